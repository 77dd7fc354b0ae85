"""Every topic starts with its station, so that one ACL line gives a box its own."""

from drivers.settings import format_duration

PREFIX = "logger-bridge/v1"


def raw(station: str, source: str) -> str:
    return f"{PREFIX}/{station}/raw/{source}"


def confirm(station: str) -> str:
    return f"{PREFIX}/{station}/confirm"


def window(station: str, seconds: int) -> str:
    return f"{PREFIX}/{station}/window/{format_duration(seconds)}"


def alarm(station: str) -> str:
    return f"{PREFIX}/{station}/alarm"


def health(station: str, role: str) -> str:
    return f"{PREFIX}/{station}/health/{role}"


def split(topic: str) -> tuple[str, str, str]:
    """The station, the kind of message and the rest."""
    station, kind, rest, *_ = [*topic.removeprefix(f"{PREFIX}/").split("/", 2), "", ""]
    return station, kind, rest
