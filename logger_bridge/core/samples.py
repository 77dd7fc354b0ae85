"""Readings in columns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from drivers import Reading
from logger_bridge.core.flags import Flag
from logger_bridge.physics.arrays import Bools, Floats, Ints

_FLAG_BITS = {"rail": Flag.RAIL, "status": Flag.DEVICE_STATUS, "clock": Flag.CLOCK}


@dataclass(frozen=True)
class Series:
    """One channel's values in time order, all finite."""

    t: Floats
    value: Floats
    interval: Floats
    """Length of the mean that ends at `t`; 0 for an instantaneous value."""
    flags: Ints


@dataclass(frozen=True)
class Samples:
    """The raw readings of one source. NaN marks a field that a reading does not hold."""

    t: Floats
    interval: Floats
    """0 for an instantaneous reading."""
    values: dict[str, Floats] = field(default_factory=dict)
    flags: dict[str, Ints] = field(default_factory=dict)
    """Only for fields that have any."""
    bursts: dict[str, dict[float, Floats]] = field(default_factory=dict)
    """Fields that hold many samples at once, by the reading's time."""

    def __len__(self) -> int:
        return len(self.t)

    @classmethod
    def of(cls, readings: Sequence[Reading]) -> Self:
        """Columns from readings, in their order."""
        samples = cls(
            np.array([reading.t for reading in readings], dtype=float),
            np.array([reading.interval or 0.0 for reading in readings], dtype=float),
        )
        rows = [reading.values for reading in readings]
        for name in sorted(set[str]().union(*rows)):
            column = [row.get(name, np.nan) for row in rows]
            if list in set(map(type, column)):
                samples.bursts[name] = {
                    reading.t: np.array(value, dtype=float)
                    for reading, value in zip(readings[::-1], column[::-1], strict=True)
                    if isinstance(value, list)
                }
                column = [np.nan if isinstance(value, list) else value for value in column]
            samples.values[name] = np.array(column, dtype=float)
        for row, reading in enumerate(readings):
            for name, flag in reading.flags.items():
                if name not in samples.flags:
                    samples.flags[name] = np.zeros(len(readings), dtype=np.int64)
                samples.flags[name][row] = _FLAG_BITS[flag]
        return samples

    def take(self, which: Bools | Ints | slice) -> Self:
        t = self.t[which]
        times = set(t.tolist()) if self.bursts else set()
        return type(self)(
            t,
            self.interval[which],
            {name: column[which] for name, column in self.values.items()},
            {name: column[which] for name, column in self.flags.items()},
            {
                name: {time: burst for time, burst in bursts.items() if time in times}
                for name, bursts in self.bursts.items()
            },
        )

    def between(self, start: float, end: float) -> Self:
        """Those in `(start, end]`, if they are in time order."""
        return self.take(slice(*np.searchsorted(self.t, [start, end], side="right")))

    def series(self, name: str) -> Series:
        """One field, where it has a value."""
        value = self.values.get(name, np.full(len(self), np.nan))
        flags = self.flags.get(name, np.zeros(len(self), dtype=np.int64))
        held = np.isfinite(value)
        return Series(self.t[held], value[held], self.interval[held], flags[held])
