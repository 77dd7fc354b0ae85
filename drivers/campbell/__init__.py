"""Campbell loggers, by their web API and by PakBus. Nothing here changes a logger."""
