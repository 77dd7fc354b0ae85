"""The processor's state file, with all its parts on one connection."""

import sqlite3

from logger_bridge.storage.alarms import AlarmBook
from logger_bridge.storage.documents import Documents
from logger_bridge.storage.letters import Letters
from logger_bridge.storage.names import Names
from logger_bridge.storage.outbox import Destination, Outbox
from logger_bridge.storage.raw import RawStore
from logger_bridge.storage.windows import WindowStore


class Store:
    """It remembers names that it has stored: after a rollback, make a new one."""

    def __init__(self, db: sqlite3.Connection) -> None:
        names = Names(db)
        self.db = db
        self.documents, self.letters, self.alarms = Documents(db), Letters(db), AlarmBook(db)
        self.raw, self.windows = RawStore(db, names), WindowStore(db, names)
        self.outboxes: dict[Destination, Outbox] = {
            "influxdb": Outbox(db, "influxdb"),
            "webhook": Outbox(db, "webhook"),
        }
