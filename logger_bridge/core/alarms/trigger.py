"""The on and off delays of one check on one channel."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from logger_bridge.core.alarms.policy import Policy
from logger_bridge.core.findings import Finding
from logger_bridge.core.frame import Frame
from logger_bridge.times import DAY, HOUR

_HANDOVER = 2 * DAY
"""Longer windows take over when the shorter ones have tested nothing for so long."""
_STALE = 4 * HOUR
"""Failures that did not make an alarm are forgotten after so long untested."""
_RELAPSE = 4
"""While an alarm holds, one failure takes back so many passes."""


class Edge(NamedTuple):
    """A window in which a fault is confirmed, or in which it ends."""

    row: int
    holds: bool
    severe: bool
    since: float


@dataclass
class Trigger:
    """Weighs failures against passes. Windows that are not tested count for neither."""

    cursor: float = 0.0
    """The end of the last window it has used."""
    seconds: int = 0
    """The length of the windows that drive it."""
    holds: bool = False
    since: float = 0.0
    failing: float = 0.0
    severe: float = 0.0
    passing: float = 0.0

    def advance(self, frame: Frame, finding: Finding, policy: Policy, period: float) -> list[Edge]:
        """Take in the windows it has not seen. `period` is the time between readings, or 0."""
        rows = finding.verdict.tested.nonzero()[0]
        longer = 0 < self.seconds < frame.seconds
        rows = rows[frame.end[rows] > self.cursor + longer * _HANDOVER]
        if not len(rows):
            return []
        edges = []
        if self.holds or self.failing or np.count_nonzero(finding.verdict.failed):
            edges = list(self._weigh(frame, finding, rows.tolist(), policy, period))
        self.cursor, self.seconds = float(frame.end[rows[-1]]), frame.seconds
        return edges

    def _weigh(
        self, frame: Frame, finding: Finding, rows: list[int], policy: Policy, period: float
    ) -> Iterator[Edge]:
        failed = finding.verdict.failed[rows]
        failures = failed.nonzero()[0].tolist()
        severe = failed & (False if finding.severe is None else finding.severe[rows])
        ends = frame.end[rows].tolist()
        span = max(frame.seconds, period)
        # One window, however long, never makes an alarm.
        weight = min(span, policy.on_delay / 2)
        at = 0
        while at < len(rows):
            if not (self.holds or self.failing):
                if (ahead := bisect_left(failures, at)) == len(failures):
                    return
                at = failures[ahead]
            if not self.holds and ends[at] - (ends[at - 1] if at else self.cursor) > _STALE + span:
                self.failing = self.severe = 0.0
            if failed[at]:
                if not (self.holds or self.failing):
                    self.since = ends[at] - frame.seconds
                self._fail(weight, span, bool(severe[at]), policy)
                if self.failing >= policy.on_delay:
                    self.holds = True
                    yield Edge(rows[at], True, self.severe >= policy.on_delay, self.since)
            else:
                self._pass(weight, span, policy)
                if self.passing >= policy.off_delay:
                    self.holds = False
                    self.failing = self.severe = self.passing = 0.0
                    yield Edge(rows[at], False, False, self.since)
            at += 1

    def _fail(self, weight: float, span: float, severe: bool, policy: Policy) -> None:
        self.failing = min(self.failing + weight, policy.on_delay)
        self.severe = min(max(self.severe + (weight if severe else -weight), 0), policy.on_delay)
        self.passing = max(self.passing - _RELAPSE * span, 0.0)

    def _pass(self, weight: float, span: float, policy: Policy) -> None:
        self.failing = 0.0 if policy.unbroken else max(self.failing - weight, 0.0)
        self.severe = min(max(self.severe - weight, 0.0), self.failing)
        self.passing += span * self.holds
