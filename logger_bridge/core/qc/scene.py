"""A frame as the checks see it."""

from functools import cached_property

import numpy as np

from logger_bridge.config.channels import IRRADIANCES, Plane
from logger_bridge.config.quality import Check
from logger_bridge.config.station import Station
from logger_bridge.core.findings import Finding
from logger_bridge.core.flags import Flag
from logger_bridge.core.frame import Frame
from logger_bridge.core.qc.memory import Memory
from logger_bridge.physics.arrays import Bools, Floats

BROKEN = int(
    Flag.LOW_COVERAGE
    | Flag.DEVICE_STATUS
    | Flag.RAIL
    | Flag.IMPOSSIBLE
    | Flag.STUCK
    | Flag.RANGE
    | Flag.MAINTENANCE
    | Flag.BAND_STALLED
    | Flag.TRACKER_OFF
)
"""A window with one of these is no witness against another sensor."""

_NEIGHBOUR = 900
_DEGREES_PER_SECOND = 360 / 86400


class Scene:
    """A frame, the flags found so far and what several checks need to know."""

    def __init__(self, station: Station, frame: Frame, memory: Memory) -> None:
        self.station = station
        self.settings = station.qc
        self.frame = frame
        self.sun = frame.sun
        self.memory = memory
        self.qc = {name: windows.qc for name, windows in frame.channels.items()}
        self.out_of_service: dict[str, Bools] = {}
        """Only for channels that are, in some window of the frame."""
        self.sweep = frame.seconds / 2 * _DEGREES_PER_SECOND
        """How far [deg] the sun can be, within a window, from where it is at the middle."""
        self._changes: dict[str, Floats] = {}
        self._incidences: dict[str, Floats] = {}

    def note(self, finding: Finding) -> None:
        """Let later checks see a finding's flags."""
        for name, bits in finding.flags().items():
            self.qc[name] = self.qc[name] | bits

    def channels(self, check: Check, quantities: frozenset[str] = IRRADIANCES) -> list[str]:
        """The measured channels of these quantities for which a check is on."""
        return [
            name
            for name, channel in self.station.channels.items()
            if channel.quantity in quantities and self.runs(check, name)
        ]

    def runs(self, check: Check, name: str) -> bool:
        """Whether a check is on for a measured channel, and for its source."""
        source = self.station.channels[name].source
        return self.settings.runs(check, name) and self.settings.runs(check, source)

    def reading(self, name: str) -> Floats:
        """A channel's means; NaN while it is out of service."""
        mean = self.frame.channels[name].mean
        away = self.out_of_service.get(name)
        return mean if away is None else np.where(away, np.nan, mean)

    def witness(self, name: str | None) -> Floats:
        """A channel's means where it is fit to be compared with others; otherwise NaN."""
        mean = self.frame.mean(name)
        return np.where(self.qc[name] & BROKEN, np.nan, mean) if name else mean

    def change(self, name: str) -> Floats:
        """A channel's rise since the window before; 0 where either is missing."""
        if name not in self._changes:
            mean = self.reading(name)
            before = self.memory.previous(f"mean/{name}", mean, self.everywhere)
            rise = mean - before
            self._changes[name] = np.where(self.follows & np.isfinite(rise), rise, 0.0)
        return self._changes[name]

    def lasted(self, key: str, holds: Bools, tested: Bools) -> Floats:
        """For how many seconds of tested windows something has held without a break."""
        count = self.memory.numbers.get(f"{key}/count", 0.0) + holds.cumsum()
        self.memory.numbers[f"{key}/count"] = float(count[-1])
        at_break = self.memory.latest(f"{key}/break", count, tested & ~holds)
        return np.asarray((count - np.fmax(at_break, 0)) * self.frame.seconds)

    def cos_incidence(self, plane: Plane) -> Floats:
        """The cosine of the sun's angle to a plane's normal; 0 from behind and at night."""
        if plane.is_horizontal:
            return self.sun.cos_zenith
        key = str(plane.tracker or (plane.tilt, plane.azimuth))
        if key not in self._incidences:
            tilt, azimuth = np.radians(self.frame.orientation(plane))
            zenith, bearing = np.radians(self.sun.zenith), np.radians(self.sun.azimuth)
            cosine = np.cos(tilt) * np.cos(zenith)
            cosine += np.sin(tilt) * np.sin(zenith) * np.cos(bearing - azimuth)
            self._incidences[key] = np.where(self.highest > 0, np.maximum(cosine, 0.0), 0.0)
        return self._incidences[key]

    @cached_property
    def everywhere(self) -> Bools:
        return np.ones(len(self.frame), dtype=bool)

    @cached_property
    def follows(self) -> Bools:
        """Where the window before is near enough to compare with."""
        gap = self.frame.end - self.memory.previous("end", self.frame.end, self.everywhere)
        return np.asarray(gap <= max(self.frame.seconds, _NEIGHBOUR))

    @cached_property
    def highest(self) -> Floats:
        """An elevation [deg] that the sun does not exceed at any time in the window."""
        return self.sun.elevation + self.sweep

    @cached_property
    def lowest(self) -> Floats:
        """An elevation [deg] that the sun keeps throughout the window."""
        return self.sun.elevation - self.sweep

    @cached_property
    def top(self) -> Floats:
        """Extraterrestrial irradiance on a horizontal plane [W/m2]."""
        return self.sun.dni_extra * self.sun.cos_zenith
