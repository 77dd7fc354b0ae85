"""What both state files report about themselves."""

import shutil
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from logger_bridge.health import Metric, Trouble
from logger_bridge.storage.database import Layout, damaged_files, is_damage
from logger_bridge.storage.letters import Letters

_LOW_DISK = 200 * 10**6
_RESERVE = 30 * 10**6


def disk_troubles(folder: Path, layout: Layout) -> Iterator[Trouble]:
    if (free := shutil.disk_usage(folder).free) < _LOW_DISK:
        yield Trouble(
            "disk_low",
            f"{free / 1e6:.0f} MB are free under {folder}; make room, or lower the budgets",
        )
    if damaged := damaged_files(folder, layout):
        yield Trouble(
            f"{Path(layout.file_name).stem}_damaged",
            f"{layout.file_name} was damaged, and what could not be read of it is missing; it is "
            f"kept as {damaged[-1]}. Check the SD card, then move that file away",
        )


def room_to_grow(folder: Path, layout: Layout) -> int:
    """The size that a file may reach and still leave the disk some working space."""
    size = (folder / layout.file_name).stat().st_size
    return max(size + shutil.disk_usage(folder).free - _RESERVE, _RESERVE)


def write_trouble(folder: Path, layout: Layout, error: Exception, outcome: str) -> Trouble:
    cure = "it is being recovered" if is_damage(error) else "free some space, or check the disk"
    message = f"cannot write {folder / layout.file_name} ({error}): {outcome}; {cure}"
    return Trouble(f"{Path(layout.file_name).stem}_unwritable", message, critical=True)


def discard_metrics(db: sqlite3.Connection) -> Iterator[Metric]:
    letters = Letters(db)
    yield Metric("dead_letters", len(letters))
    for reason, station, source, count in letters.counts():
        labels = {"reason": reason, "station": station, "source": source}
        yield Metric("discarded_total", count, labels)
