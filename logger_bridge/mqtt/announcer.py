"""Health over MQTT."""

import time
from collections.abc import Collection, Iterator

import msgspec

from logger_bridge.health import Health, Trouble
from logger_bridge.mqtt import topics
from logger_bridge.mqtt.link import Link

_EVERY = 30.0
_BROKER_GRACE = 30.0


class Announcer:
    """Publishes each station's part of a `Health`: when it has news, and twice a minute."""

    def __init__(self, link: Link, stations: Collection[str]) -> None:
        self._link, self._stations = link, stations
        self._gist: object = None
        self._last = 0.0

    def announce(self, health: Health) -> None:
        gist = (self._link.connections, health.gist())
        if self._link.ready and (gist != self._gist or time.monotonic() - self._last >= _EVERY):
            self._gist, self._last = gist, time.monotonic()
            for name in self._stations:
                own = msgspec.structs.replace(
                    health,
                    metrics=[
                        m for m in health.metrics if m.labels.get("station") in (None, "", name)
                    ],
                    sources=[source for source in health.sources if source.station == name],
                )
                self._link.publish(topics.health(name, health.role), msgspec.json.encode(own), 0)


def link_troubles(link: Link, *, critical: bool) -> Iterator[Trouble]:
    if not link.ready and time.monotonic() - link.down_since > _BROKER_GRACE:
        yield Trouble("broker_down", f"no connection to the broker: {link.error}", critical)
