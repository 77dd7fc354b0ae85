"""Settings of the quality checks and their alarms."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from drivers.settings import Settings
from logger_bridge.config.problems import Problem

if TYPE_CHECKING:
    from logger_bridge.config.station import Station


class QualitySettings(Settings):
    """A station's checks. All that its channels allow are on by default."""

    def problems(self, station: "Station") -> Iterator[Problem]:
        yield from ()
