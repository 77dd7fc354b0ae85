"""The configuration: its typed form, and the loader that reports every fault at once."""
