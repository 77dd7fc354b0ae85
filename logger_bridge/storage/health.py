"""The last `Health` of a collector or processor, kept in its state file for `status`."""

import math
import sqlite3
import time
from contextlib import closing
from pathlib import Path

import msgspec

from logger_bridge.errors import BridgeError
from logger_bridge.health import Health, Role, Trouble
from logger_bridge.storage.database import Layout, open_as_guest
from logger_bridge.storage.documents import Documents
from logger_bridge.storage.layouts import SPOOL, STORE
from logger_bridge.storage.lock import is_running
from logger_bridge.storage.upkeep import discard_metrics, disk_troubles

_EVERY = 10.0
_STALE = 150.0


class HealthRecorder:
    """Writes when there is news, and otherwise seldom, to spare the SD card."""

    def __init__(self, documents: Documents) -> None:
        self._documents = documents
        self._gist: object = None
        self._time = -math.inf

    def record(self, health: Health, *, last: bool = False) -> None:
        if last or health.gist() != self._gist or abs(health.time - self._time) >= _EVERY:
            self._gist, self._time = health.gist(), health.time
            self._documents.put("health", health)


class Status(msgspec.Struct):
    """A collector or a processor, seen from outside."""

    running: bool
    health: Health


def read_status(folder: Path) -> list[Status]:
    """One for each half that has ever run in this folder."""
    halves: dict[Role, Layout] = {"collector": SPOOL, "processor": STORE}
    return [
        _status(folder, role, layout)
        for role, layout in halves.items()
        if (folder / layout.file_name).exists()
    ]


def _status(folder: Path, role: Role, layout: Layout) -> Status:
    running, health = is_running(folder, role), Health(role, time.time())
    try:
        with closing(open_as_guest(folder, layout)) as db:
            health = Documents(db).get("health", Health) or health
            others = [
                m for m in health.metrics if m.name not in ("dead_letters", "discarded_total")
            ]
            health = msgspec.structs.replace(health, metrics=[*others, *discard_metrics(db)])
    except (BridgeError, sqlite3.Error) as error:
        health.troubles.append(Trouble("unreadable", str(error), critical=True))
    if running and abs(time.time() - health.time) > _STALE:
        message = "it runs but no longer writes its state; is the disk full? See its log"
        health.troubles.append(Trouble("silent", message, critical=True))
    known = {trouble.check for trouble in health.troubles}
    health.troubles.extend(t for t in disk_troubles(folder, layout) if t.check not in known)
    return Status(running, health)
