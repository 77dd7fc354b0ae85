"""What checks report about windows, and what alarms are made of."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from logger_bridge.config.quality import Check
from logger_bridge.core.flags import Flag
from logger_bridge.physics.arrays import Bools, Ints
from logger_bridge.physics.quality import Verdict


@dataclass(frozen=True)
class Finding:
    """What one check makes of one sensor, in every window of a frame."""

    check: Check
    channel: str
    """The measured channel that an alarm would name, or the source if it is at fault as a whole."""
    verdict: Verdict
    """A window passes only if the fault would have shown in it."""
    explain: Callable[[int], tuple[str, str]]
    """The evidence and the likely cause, for a row that failed."""
    marks: dict[str, list[tuple[Flag, Bools]]] = field(default_factory=dict)
    """By channel, the flags to set and where. Doubt is enough for a flag, but not for an alarm."""
    severe: Bools | None = None
    """Where a failure makes the reading useless, not just inaccurate."""
    related: tuple[str, ...] = ()
    """The other channels that the verdict rests on."""
    spoils: tuple[str, ...] = ()
    """The other channels that this fault makes wrong."""

    def flags(self) -> dict[str, Ints]:
        """The bits to add to `qc`, by channel. Channels that get none are left out."""
        flags: dict[str, Ints] = {}
        for channel, marks in self.marks.items():
            for flag, where in marks:
                if np.count_nonzero(where):
                    flags[channel] = flags.get(channel, 0) | where * np.int64(flag)
        return flags
