"""Where the sun is, and how it meets a plane."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pvlib import atmosphere, irradiance, spa

from logger_bridge.physics.arrays import Bools, Floats, Ints

# pvlib's defaults for `get_solarposition`.
_MEAN_TEMPERATURE = 12.0
_DELTA_T = 67.0
_REFRACTION_AT_HORIZON = 0.5667


@dataclass(frozen=True)
class Sun:
    """The sun at a series of times."""

    time: Floats
    """Unix seconds."""
    zenith: Floats
    """Apparent zenith angle, refraction included [deg]."""
    azimuth: Floats
    """[deg] east of north."""

    def take(self, which: Bools | Ints | slice) -> "Sun":
        """The sun at some of the times."""
        return Sun(self.time[which], self.zenith[which], self.azimuth[which])

    @cached_property
    def elevation(self) -> Floats:
        """Apparent elevation [deg]."""
        return 90.0 - self.zenith

    @cached_property
    def cos_zenith(self) -> Floats:
        """Zero while the sun is down."""
        return np.maximum(np.cos(np.radians(self.zenith)), 0.0)

    @cached_property
    def day_of_year(self) -> Ints:
        """1 on 1 January, UTC."""
        days = self.time.astype("datetime64[s]").astype("datetime64[D]")
        return np.asarray(days - days.astype("datetime64[Y]"), dtype=np.int64) + 1

    @cached_property
    def dni_extra(self) -> Floats:
        """Extraterrestrial normal irradiance [W/m2]."""
        return np.asarray(irradiance.get_extra_radiation(self.day_of_year), dtype=float)

    @cached_property
    def airmass(self) -> Floats:
        """Relative air mass (Kasten and Young 1989); NaN while the sun is down."""
        return np.asarray(atmosphere.get_relative_airmass(self.zenith), dtype=float)


def locate_sun(time: Floats, latitude: float, longitude: float, altitude: float = 0.0) -> Sun:
    """The sun at `time` [Unix seconds] by NREL's SPA, as pvlib's `get_solarposition` gives it."""
    time = np.asarray(time, dtype=float)
    millibars = atmosphere.alt2pres(altitude) / 100
    zenith, _, _, _, azimuth, _ = spa.solar_position(
        time,
        latitude,
        longitude,
        altitude,
        millibars,
        _MEAN_TEMPERATURE,
        _DELTA_T,
        _REFRACTION_AT_HORIZON,
    )
    return Sun(time, zenith, azimuth)
