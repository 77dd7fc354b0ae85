"""What the checks hand to the alarm life cycle. It needs no NumPy, so the CLI may import it."""

from dataclasses import dataclass
from typing import Literal

Severity = Literal["info", "warning", "critical"]


@dataclass(frozen=True)
class Condition:
    """A fault appears, changes severity or clears. On and off delays have been applied."""

    time: float
    station: str
    channel: str
    """The channel at fault; the source for a silent source; "" for the bridge itself."""
    check: str
    active: bool
    severity: Severity
    message: str
    """The evidence and the likely cause."""
    since: float | None = None
    """When the fault was first seen, before the on delay."""
    related: tuple[str, ...] = ()
    """Other channels that belong in the evidence plot."""
