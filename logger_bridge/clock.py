"""Notice when the system clock is set."""

import time

_SMALLEST_STEP = 2.0


class StepDetector:
    """Compares the wall clock with one that cannot be set. Waking from suspend is a step too."""

    def __init__(self) -> None:
        self._offset = _offset()

    def step(self) -> float:
        """Seconds by which the clock has jumped since the last call; 0 if it has not."""
        before, self._offset = self._offset, _offset()
        return self._offset - before if abs(self._offset - before) >= _SMALLEST_STEP else 0.0


def _offset() -> float:
    while True:  # a thread can be held up between the two readings
        first, wall, second = time.monotonic(), time.time(), time.monotonic()
        if second - first < 0.1:
            return wall - first
