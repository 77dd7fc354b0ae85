"""The empirical correction of an LI-200 shadowband by King and Myers, Augustyn and Vignola.

Its form is eq. 1.1 of Forstinger et al. The coefficients come from the caller.
"""

from collections.abc import Sequence

import numpy as np

from logger_bridge.physics.arrays import Floats

_CAT_EAR = (75.0, 81.0, 83.2)
_BRIGHT = 865.2


def ghi_divisor(
    airmass: Floats,
    zenith: Floats,
    spectral: Sequence[float],
    cosine: Sequence[float],
    cat_ear: tuple[Sequence[float], Sequence[float]],
) -> Floats:
    """F_A F_B F_C, by absolute air mass and zenith. Polynomials have their highest power first."""
    start, peak, end = _CAT_EAR
    ear = np.select(
        [(zenith > start) & (zenith < peak), (zenith >= peak) & (zenith < end)],
        [np.polyval(side, zenith) for side in cat_ear],
        1.0,
    )
    return np.asarray(np.polyval(spectral, airmass) * np.polyval(cosine, zenith) * ear)


def diffuse_deficit(ghi: Floats, dim: Sequence[float], bright: Sequence[float]) -> Floats:
    """What the raw DHI lacks [W/m2], from the corrected GHI."""
    ghi = np.maximum(ghi, 0.0)
    return np.asarray(ghi * np.where(ghi <= _BRIGHT, np.polyval(dim, ghi), np.polyval(bright, ghi)))
