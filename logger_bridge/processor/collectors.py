"""What the collectors say about themselves."""

import contextlib
import time

import msgspec

from logger_bridge.health import Health, Metric

_FORGOTTEN_AFTER = 180.0
_LARGEST_REPORT = 200_000
_MOST_REPORTS = 1000


class Collectors:
    """Their reports come a station at a time, and are put together by box."""

    def __init__(self) -> None:
        self._parts: dict[tuple[str, str], tuple[float, Health]] = {}

    def hear(self, station: str, payload: bytes) -> None:
        with contextlib.suppress(ValueError, RecursionError):
            health = msgspec.json.decode(payload[:_LARGEST_REPORT], type=Health)
            self._parts.pop((health.box, station), None)
            if health.role == "collector" and len(self._parts) < _MOST_REPORTS:
                self._parts[health.box, station] = (time.monotonic(), health)

    def reports(self) -> list[Health]:
        oldest = time.monotonic() - _FORGOTTEN_AFTER
        self._parts = {key: part for key, part in self._parts.items() if part[0] > oldest}
        boxes: dict[str, list[Health]] = {}
        for _, health in self._parts.values():
            boxes.setdefault(health.box, []).append(health)
        return [_joined(parts) for parts in boxes.values()]


def _joined(parts: list[Health]) -> Health:
    newest = parts[-1]
    metrics = {
        (m.name, *m.labels.values()): Metric(m.name, m.value, {**m.labels, "box": newest.box})
        for part in parts
        for m in part.metrics
    }
    sources = [source for part in parts for source in part.sources]
    return msgspec.structs.replace(newest, metrics=list(metrics.values()), sources=sources)
