"""The pure core: readings to windows to flags, corrections and alarms. No I/O, no clock."""
