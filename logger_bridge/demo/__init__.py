"""A simulated plant, for `logger-bridge demo`."""
