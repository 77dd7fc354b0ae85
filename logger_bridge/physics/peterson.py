"""How a reference cell and a pyranometer each see the light in their plane.

Peterson et al., "Equating reference cell and broadband pyranometer data".
"""

from functools import cache, partial

import numpy as np
from pvlib import iam

from logger_bridge.physics.arrays import Floats
from logger_bridge.physics.components import InPlane
from logger_bridge.physics.spectral.table import Responsivity

_TILTS = np.array([0, 2, 5, 10, 15, 20, 30, 40, 50, 60, 75, 90, 120, 150, 180], dtype=float)


@cache
def _marion(region: str, refractive_index: float) -> Floats:
    glass = partial(iam.physical, n=refractive_index)
    steps = 360 if region == "horizon" else 90
    return np.array([iam.marion_integrate(glass, tilt, region, steps) for tilt in _TILTS])


def behind_glass(light: InPlane, tilt: Floats, refractive_index: float = 1.526) -> InPlane:
    """Eq. 2 with Marion's modifiers; beam and circumsolar light get the sun's, as in figure 3."""
    direct = np.nan_to_num(iam.physical(light.aoi, n=refractive_index))
    dome, horizon, ground = (
        np.interp(tilt, _TILTS, _marion(region, refractive_index))
        for region in ("sky", "horizon", "ground")
    )
    return InPlane(
        light.aoi,
        light.beam * direct,
        light.circumsolar * direct,
        light.dome * dome,
        light.horizon * horizon,
        light.ground * ground,
    )


def signal(light: InPlane, responsivity: Responsivity, row: int) -> Floats:
    """The sum of response times spectral irradiance, each component with its own spectrum."""
    return np.asarray(
        light.beam * responsivity.dni[row]
        + light.sky_diffuse * responsivity.dhi[row]
        + light.ground * responsivity.ghi[row]
    )
