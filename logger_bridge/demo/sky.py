"""Made-up weather, at a place where it is late morning now."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from logger_bridge.physics.sun import locate_sun
from logger_bridge.times import DAY, HOUR

LATITUDE, ALTITUDE, TILT = 15.0, 300.0, 20.0
_SOLAR_TIME = 10.5 * HOUR


@dataclass(frozen=True)
class Conditions:
    """In pvlib's units. `cloud` runs from 0 to 1."""

    zenith: float
    cloud: float
    dni: float
    dhi: float
    ghi: float
    poa: float
    temp_air: float
    wind_speed: float


class SimulatedSky:
    """Sun and passing clouds, as a function of time."""

    def __init__(self, now: float) -> None:
        self.longitude = round(((_SOLAR_TIME - now) / DAY * 360 + 180) % 360 - 180, 2)

    def at(self, time: float) -> Conditions:
        zeniths, toward_south = _sun_in_hour(int(time // HOUR), self.longitude)
        minute, share = divmod(time % HOUR / 60, 1)
        zenith, south = (
            path[int(minute)] * (1 - share) + path[int(minute) + 1] * share
            for path in (zeniths, toward_south)
        )
        up = max(math.cos(math.radians(zenith)), 0.0)
        cloud = min(max(1.5 * math.sin(time / 310) + 0.7 * math.sin(time / 127) - 1.0, 0.0), 1.0)
        dni = 1080 * math.exp(-0.15 / up) * (1 - 0.9 * cloud) if up > 0.01 else 0.0
        dhi = (105 + 190 * cloud) * up**0.7
        tilt = math.radians(TILT)
        facing = max(up * math.cos(tilt) + south * math.sin(tilt), 0.0)
        poa = dni * facing + dhi * (1 + math.cos(tilt)) / 2
        temp_air, wind = 19 + 9 * up + 0.3 * math.sin(time / 200), 2.5 + math.sin(time / 71)
        return Conditions(zenith, cloud, dni, dhi, dhi + dni * up, poa, temp_air, wind)


@lru_cache(maxsize=4)
def _sun_in_hour(hour: int, longitude: float) -> tuple[list[float], list[float]]:
    """For each minute: the zenith, and the southward part of the sun's direction."""
    sun = locate_sun(hour * HOUR + np.arange(61.0) * 60, LATITUDE, longitude, ALTITUDE)
    south = -np.sin(np.radians(sun.zenith)) * np.cos(np.radians(sun.azimuth))
    return sun.zenith.tolist(), south.tolist()
