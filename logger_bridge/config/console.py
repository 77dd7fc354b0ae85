"""Settings of the console and of alarm notifications."""

from drivers.settings import Settings


class ConsoleSettings(Settings):
    """The operators' web console."""

    listen: str = "127.0.0.1:8750"
    """`host:port`."""


class WebhookSettings(Settings):
    """Where changes of alarms are posted."""

    url: str
    """The receiver."""
