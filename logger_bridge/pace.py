"""Chores that recur."""

import time

_IDLE_PER_BUSY = 30
_LONGEST_PAUSE = 60.0


class Pace:
    """Due at first, then every so often, and less often if the `with` block takes long."""

    def __init__(self, every: float) -> None:
        self._every = every
        self._started = self._due = 0.0

    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    def __enter__(self) -> None:
        self._started = time.thread_time()

    def __exit__(self, *_: object) -> None:
        pause = min(_IDLE_PER_BUSY * (time.thread_time() - self._started), _LONGEST_PAUSE)
        self._due = time.monotonic() + max(self._every, pause)
