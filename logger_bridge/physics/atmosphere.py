"""Water vapour, turbidity, aerosol and cloud thickness from ground measurements."""

import numpy as np

from logger_bridge.physics.arrays import Floats
from logger_bridge.physics.sun import Sun

_SEA_LEVEL = 101325.0


def precipitable_water(temp_air: Floats, relative_humidity: Floats, pressure: Floats) -> Floats:
    """[cm], by Garrison and Adler (1990)."""
    vapour = relative_humidity / 100 * 0.6108 * np.exp(17.27 * temp_air / (temp_air + 237.3))
    return np.asarray((0.14 * vapour * pressure / 1000 + 2.1) / 10)


def linke_turbidity(dni: Floats, sun: Sun, pressure: Floats, altitude: float) -> Floats:
    """Ineichen and Perez' (2002) clear beam, solved for the turbidity. NaN without a beam."""
    top = (0.664 + 0.163 * np.exp(altitude / 8000)) * sun.dni_extra
    mass = sun.airmass * pressure / _SEA_LEVEL
    return np.asarray(1 + np.log(top / np.where(dni > 0, dni, np.nan)) / (0.09 * mass))


def aod550(linke: Floats, water: Floats, pressure: Floats) -> Floats:
    """Aerosol optical depth at 550 nm, by Ineichen (2008); never negative."""
    q = _SEA_LEVEL / pressure
    clean = 0.376 * np.log(water) + 2 + 0.54 * q - 0.5 * q**2 + 0.16 * q**3
    return np.asarray(np.maximum((linke - clean) / (3.91 * np.exp(0.689 * q)), 0.0))


def cloud_optical_thickness(ghi: Floats, clear_ghi: Floats, sun: Sun, albedo: float) -> Floats:
    """Of an overcast sky, by Barnard and Long (2004, eq. 9). NaN where that is not defined."""
    with np.errstate(invalid="ignore", divide="ignore"):
        argument = 1 - 1.74 * ghi / (clear_ghi * sun.cos_zenith**0.25)
        argument = np.where(np.abs(argument) < 1, argument, np.nan)
    return np.asarray(np.exp(2.15 + albedo + 1.91 * np.arctanh(argument)))
