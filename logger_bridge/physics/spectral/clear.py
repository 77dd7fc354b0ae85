"""Clear-sky spectra, by Bird and Riordan's SPECTRL2 as pvlib has it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from pvlib import atmosphere, spectrum

from logger_bridge.physics.arrays import Floats

# The atmosphere of ASTM G173.
STANDARD_ZENITH = 48.236
STANDARD_PRESSURE = 101325.0
STANDARD_WATER = 1.4164
STANDARD_AOD = 0.084
ANGSTROM_EXPONENT = 1.14
_OZONE, _ALBEDO, _MEAN_DISTANCE_DAY = 0.3438, 0.2, 94

WAVELENGTHS: Floats = spectrum.spectrl2(0, 0, 0, 0, 1e5, 1, 1, 0.3, 0.1, 1)["wavelength"]
"""The 122 wavelengths, from 300 to 4000 nm, at which spectra are given."""


@dataclass(frozen=True)
class Spectra:
    """Spectral irradiance [W/m2/nm]; the last axis follows `WAVELENGTHS`."""

    dni: Floats
    dhi: Floats
    cos_zenith: Floats

    @property
    def ghi(self) -> Floats:
        return self.dhi + self.dni * self.cos_zenith[..., None]


def integrate(spectral: Floats) -> Floats:
    """Broadband irradiance [W/m2]."""
    return np.asarray(np.trapezoid(spectral, WAVELENGTHS))


def clear_sky(
    zenith: ArrayLike = STANDARD_ZENITH,
    *,
    aod: ArrayLike = STANDARD_AOD,
    water: ArrayLike = STANDARD_WATER,
    pressure: ArrayLike = STANDARD_PRESSURE,
    day_of_year: ArrayLike = _MEAN_DISTANCE_DAY,
    angstrom_exponent: float = ANGSTROM_EXPONENT,
) -> Spectra:
    """For an apparent zenith below 90 deg, AOD at 500 nm, precipitable water [cm] and Pa.

    The arguments broadcast. Their defaults are the conditions of ASTM G173.
    """
    inputs = np.broadcast_arrays(zenith, aod, water, pressure, day_of_year)
    z, depth, vapour, pascals, day = (np.ravel(each).astype(float) for each in inputs)
    mass = atmosphere.get_relative_airmass(z)
    result = spectrum.spectrl2(
        z, z, 0, _ALBEDO, pascals, mass, vapour, _OZONE, depth, day, alpha=angstrom_exponent
    )
    shape = inputs[0].shape
    dni, dhi = (result[name].T.reshape(*shape, len(WAVELENGTHS)) for name in ("dni", "dhi"))
    return Spectra(dni, dhi, np.cos(np.radians(z)).reshape(shape))


def standard_tilted() -> Floats:
    """The spectrum of standard test conditions, from the same model so that its bias cancels."""
    conditions = (STANDARD_PRESSURE, 1.5, STANDARD_WATER, _OZONE, STANDARD_AOD, _MEAN_DISTANCE_DAY)
    result = spectrum.spectrl2(STANDARD_ZENITH, STANDARD_ZENITH - 37, 37, _ALBEDO, *conditions)
    return np.asarray(result["poa_global"]).ravel()
