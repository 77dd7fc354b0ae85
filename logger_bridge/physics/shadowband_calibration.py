"""Least-squares calibration of a shadowband irradiometer against thermopiles."""

import numpy as np

from logger_bridge.physics.arrays import Bools, Floats
from logger_bridge.physics.components import Sky
from logger_bridge.physics.sun import Sun

_MAX_ZENITH, _MIN_HORIZONTAL, _MIN_DNI, _MAX_DEVIATION = 85.0, 10.0, 300.0, 0.25


def fit_for_calibration(sensor: Sky, reference: Sky, sun: Sun) -> Bools:
    """Forstinger et al.'s filters. A component that is NaN on either side is not tested."""
    fit = (sun.zenith < _MAX_ZENITH) & (sensor.ghi > 0) & (reference.ghi > _MIN_HORIZONTAL)
    fit &= ~(reference.dhi <= _MIN_HORIZONTAL) & ~(reference.dni <= _MIN_DNI)
    for one, other in zip(vars(sensor).values(), vars(reference).values(), strict=True):
        fit &= ~(np.abs(one - other) > _MAX_DEVIATION * other)
    return fit


def best_gain(values: Floats, reference: Floats) -> float:
    """The factor with the least RMSD."""
    return float(values @ reference / (values @ values))


def calibration_sums(ghi: Floats, dhi: Floats, true_ghi: Floats, dni: Floats, mu: Floats) -> Floats:
    """All that `g_and_d` needs of uncalibrated GHI and DHI and of the references. Sums add up."""
    held = np.isfinite(dhi + dni)
    diffuse, whole = dhi[held] / mu[held], ghi[held] / mu[held]
    return np.array(
        [ghi @ ghi, ghi @ true_ghi, diffuse @ diffuse, diffuse @ whole, diffuse @ dni[held]]
    )


def g_and_d(sums: Floats) -> tuple[float, float]:
    """g for the least RMSD of GHI, then d for that of DNI; d is NaN without a reference for it."""
    square, product, diffuse_square, with_ghi, with_dni = sums.tolist()
    g = product / square
    return g, (g * with_ghi - with_dni) / diffuse_square if diffuse_square else np.nan
