"""The collector: it polls until it is stopped, whatever becomes of the disk or the broker."""

import contextlib
import socket
import sqlite3
import threading
import time

import structlog

from logger_bridge.clock import StepDetector
from logger_bridge.collector.boot_clock import BootClock, is_synchronised
from logger_bridge.collector.buses import Buses
from logger_bridge.collector.dispatch import Dispatch
from logger_bridge.collector.tray import Load, Tray
from logger_bridge.collector.vitals import CROWDED, examine
from logger_bridge.config.schema import Config
from logger_bridge.health import Health, Metric
from logger_bridge.pace import Pace
from logger_bridge.storage.database import is_damage, open_as_owner, transaction
from logger_bridge.storage.health import HealthRecorder
from logger_bridge.storage.layouts import SPOOL
from logger_bridge.storage.spool import Spool
from logger_bridge.storage.upkeep import write_trouble

log = structlog.get_logger()

_RETRY = 3.0


class Collector:
    """`run` it in a thread, with the collector's lock held."""

    def __init__(self, config: Config) -> None:
        self.config = config
        """Assign another to reload."""
        self.health = Health("collector", time.time(), box=socket.gethostname())
        self.beat = time.monotonic()
        self._tray, self._unwritten = Tray(), Load()
        self._buses = Buses(self._tray.put, lambda: self._has_room and not self._tray.is_full)
        self._steps = StepDetector()
        self._clock: BootClock | None = None
        self._has_room = False
        self._commits = 0

    def run(self, stop: threading.Event) -> None:
        suspect = False
        try:
            while True:
                config, stopping = self.config, stop.is_set()
                try:
                    with contextlib.closing(
                        open_as_owner(config.state_dir, SPOOL, suspect=suspect)
                    ) as db:
                        suspect = False
                        if self._serve(config, Spool(db), stop):
                            return
                except (sqlite3.Error, OSError) as error:
                    if stopping:
                        raise
                    suspect = is_damage(error)
                    self._do_without_disk(config, error, stop)
        finally:
            self._buses.stop()

    def _serve(self, config: Config, spool: Spool, stop: threading.Event) -> bool:
        """Returns True when stopped, and False to reload."""
        last_seen = spool.documents.get("last_seen") or 0.0
        clock = self._clock = self._clock or BootClock(time.time(), last_seen, is_synchronised())
        self._buses.arrange(config, spool)
        recorder, checkup = HealthRecorder(spool.documents), Pace(1.0)
        due, stopped = 0.0, False
        with contextlib.closing(Dispatch(config, spool)) as dispatch:
            while not stopped and config is self.config:
                dispatch.listen(min(max(due - time.monotonic(), 0.0), 0.1))
                self.beat = time.monotonic()
                sources = self._buses.sources  # the last report still counts their reads
                if stopped := stop.is_set():
                    self._buses.stop()
                elif self.beat < due and not self._tray.is_full and not dispatch.wants_turn:
                    continue
                due = self.beat + config.storage.commit_every
                self._buses.check()
                self._empty_tray(last=stopped)
                with transaction(spool.db):
                    dispatch.write(self._unwritten)
                    if stopped or checkup.is_due():
                        with checkup:
                            self.health = examine(config, spool, dispatch, clock, sources)
                            self.health.metrics.append(Metric("commits_total", self._commits))
                        recorder.record(self.health, last=stopped)
                    if stopped or clock.last_seen - last_seen >= 60:
                        spool.documents.put("last_seen", last_seen := clock.last_seen)
                self._commits += 1
                self._unwritten = Load()
                self._has_room = dispatch.spool_size < CROWDED * dispatch.budget
                dispatch.send(self.health)
        return stopped

    def _empty_tray(self, *, last: bool = False) -> None:
        load = self._tray.take()
        if step := self._steps.step():
            log.warning("the clock was set", by_seconds=round(step))
        if clock := self._clock:
            synchronised = is_synchronised() if clock.in_doubt else None
            load.polled = clock.filter(load.polled, time.time(), step, synchronised)
            load.polled += clock.release() if last else []
        self._unwritten.extend(load)

    def _do_without_disk(self, config: Config, error: Exception, stop: threading.Event) -> None:
        outcome = "polled readings wait in memory, until it is full"
        trouble = write_trouble(config.state_dir, SPOOL, error, outcome)
        log.error("the spool cannot be written", detail=trouble.message)
        self.health = Health("collector", time.time(), troubles=[trouble], box=self.health.box)
        self.beat, self._has_room = time.monotonic(), False
        if not self._buses.sources:
            self._buses.arrange(config, None)
        stop.wait(_RETRY)
        self._empty_tray()
