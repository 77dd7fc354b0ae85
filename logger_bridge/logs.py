"""The service's log: on standard error, and quiet about a fault that keeps repeating."""

import logging
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import structlog
from structlog.typing import EventDict, Processor

_SPELL = 600.0
_LINES_PER_SPELL = 3
_MOST_KINDS = 1000


@dataclass
class _Spell:
    start: float
    lines: int = 0


class RepeatLimiter:
    """Lets a few like warnings through in ten minutes; the next says how many were left out."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._spells: dict[tuple[Any, ...], _Spell] = {}
        self._lock = threading.Lock()

    def __call__(self, _: object, level: str, event: EventDict) -> EventDict:
        if level in ("debug", "info"):
            return event
        kind = tuple(event.get(key) for key in ("event", "reason", "station", "source"))
        with self._lock:
            if len(self._spells) >= _MOST_KINDS and kind not in self._spells:
                kind = kind[:1]
            now = self._clock()
            spell = self._spells.setdefault(kind, _Spell(now))
            if now - spell.start >= _SPELL:
                if spell.lines > _LINES_PER_SPELL:
                    event["repeats_left_out"] = spell.lines - _LINES_PER_SPELL
                spell.start, spell.lines = now, 0
            spell.lines += 1
            if spell.lines > _LINES_PER_SPELL:
                raise structlog.DropEvent
        return event


class _StandardError:
    """A full disk or a closed pipe under the log must not stop the service."""

    def _write(self, line: str) -> None:
        try:
            sys.stderr.write(f"{line}\n")
            sys.stderr.flush()
        except (OSError, ValueError):
            return

    debug = info = warning = error = critical = _write


def configure_logging(level: str = "info", *, json: bool = False) -> None:
    # Tracebacks are plain: the richer kind prints local variables, and so secrets.
    renderer: Processor = structlog.dev.ConsoleRenderer(
        colors=sys.stderr.isatty(), exception_formatter=structlog.dev.plain_traceback
    )
    structlog.configure(
        processors=[
            RepeatLimiter(),
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper("%Y-%m-%dT%H:%M:%SZ"),
            structlog.processors.format_exc_info,
            structlog.processors.JSONRenderer() if json else renderer,
        ],
        wrapper_class=structlog.make_filtering_bound_logger(getattr(logging, level.upper())),
        logger_factory=lambda *_: _StandardError(),
    )
