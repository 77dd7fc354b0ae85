"""Raw readings, kept in compressed columns."""

import sqlite3
from collections.abc import Collection
from itertools import pairwise

import numpy as np

from logger_bridge.core.samples import Samples
from logger_bridge.storage.documents import pack, unpack
from logger_bridge.storage.names import Names
from logger_bridge.times import DAY

_LONGEST_SEGMENT = 3600
_FLOAT, _INT = "<f8", "<i8"


class RawStore:
    """Append-only segments, each within one UTC day. Of two values the earlier segment's wins."""

    def __init__(self, db: sqlite3.Connection, names: Names) -> None:
        self._db, self._names = db, names

    def append(self, station: str, source: str, samples: Samples) -> None:
        """`samples` are in time order."""
        number = self._names.assign(station, source)
        new_days = np.flatnonzero(np.diff(samples.t // DAY)) + 1
        cuts = {*new_days.tolist(), *range(0, len(samples), _LONGEST_SEGMENT), len(samples)}
        for first, last in pairwise(sorted(cuts)):
            part = samples.take(slice(first, last))
            content = _encode(part)
            self._db.execute(
                "INSERT INTO raw VALUES (NULL, ?, ?, ?, ?, ?)",
                (number, part.t[0], part.t[-1], len(content), content),
            )

    def parts(
        self, station: str, source: str, start: float, end: float, fields: Collection[str]
    ) -> list[Samples]:
        """The readings in `(start, end]`, for `Samples.merge`, with only the fields asked for."""
        rows = self._db.execute(
            "SELECT id, samples FROM raw "
            "WHERE source = ? AND last > ? AND last <= ? AND first <= ?",
            (self._names.find(station, source), start, end + DAY, end),
        )
        parts = [(id_, _decode(content).only(fields).between(start, end)) for id_, content in rows]
        return [part for _, part in sorted(parts, key=lambda pair: pair[0])]

    def days(self, station: str, source: str) -> list[int]:
        """The starts of the UTC days that hold any reading."""
        rows = self._db.execute(
            "SELECT DISTINCT CAST(last / ? AS INTEGER) FROM raw WHERE source = ? ORDER BY 1",
            (DAY, self._names.find(station, source)),
        )
        return [day * DAY for (day,) in rows]

    def size(self) -> int:
        return int(self._db.execute("SELECT total(size) FROM raw").fetchone()[0])

    def remove_before(self, station: str, time: float) -> None:
        """`time` is a midnight, so no segment lies across it."""
        self._db.execute(
            "DELETE FROM raw WHERE last < ? AND source IN (SELECT id FROM names WHERE station = ?)",
            (time, station),
        )

    def oldest(self) -> tuple[str, float] | None:
        """The station with the oldest reading, and that reading's time."""
        row = self._db.execute(
            "SELECT station, (SELECT min(last) FROM raw WHERE source = names.id) AS time "
            "FROM names WHERE time IS NOT NULL ORDER BY time LIMIT 1"
        ).fetchone()
        return (row[0], row[1]) if row else None


def _encode(samples: Samples) -> bytes:
    return pack(
        {
            "t": samples.t.astype(_FLOAT).tobytes(),
            "interval": samples.interval.astype(_FLOAT).tobytes(),
            "values": {name: v.astype(_FLOAT).tobytes() for name, v in samples.values.items()},
            "flags": {name: f.astype(_INT).tobytes() for name, f in samples.flags.items()},
            "bursts": {
                name: [(time, burst.astype(_FLOAT).tobytes()) for time, burst in bursts.items()]
                for name, bursts in samples.bursts.items()
            },
        }
    )


def _decode(content: bytes) -> Samples:
    stored = unpack(content)
    return Samples(
        np.frombuffer(stored["t"], _FLOAT),
        np.frombuffer(stored["interval"], _FLOAT),
        {name: np.frombuffer(column, _FLOAT) for name, column in stored["values"].items()},
        {name: np.frombuffer(column, _INT) for name, column in stored["flags"].items()},
        {
            name: {time: np.frombuffer(burst, _FLOAT) for time, burst in bursts}
            for name, bursts in stored["bursts"].items()
        },
    )
