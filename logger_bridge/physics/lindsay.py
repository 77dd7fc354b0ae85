"""The light that reaches a module's cells.

Lindsay et al., "Errors in PV power modelling due to the lack of spectral and angular details of
solar irradiance inputs", section 3.3.3.
"""

from dataclasses import dataclass

import numpy as np
from pvlib import iam

from logger_bridge.physics.arrays import Floats
from logger_bridge.physics.components import Sky, transpose
from logger_bridge.physics.spectral.response import Response
from logger_bridge.physics.spectral.table import Responsivity
from logger_bridge.physics.sun import Sun

NM_EV = 1239.842
"""A photon's wavelength times its energy."""

_GLASS = 1.526
_PEREZ_FROM_ZENITH = 70.0


def ideal_response(band_gap: float) -> Response:
    """Eq. 2 [A/W], for a band gap in eV."""
    return Response.of([200, NM_EV / band_gap], [200 / NM_EV, 1 / band_gap])


def glass_transmission(aoi: Floats) -> Floats:
    """One minus eq. 12, as a share of the same at normal incidence, where a datasheet holds."""
    return np.asarray(np.nan_to_num(iam.physical(aoi, n=_GLASS, K=0)))


@dataclass(frozen=True)
class OnModule:
    """Beam, sky and ground light [W/m2]."""

    beam: Floats
    sky: Floats
    ground: Floats

    @property
    def total(self) -> Floats:
        return self.beam + self.sky + self.ground

    def signals(self, responsivity: Responsivity) -> Floats:
        """A row for each response. The ground is grey."""
        r = responsivity
        return np.asarray(self.beam * r.dni + self.sky * r.dhi + self.ground * r.ghi)


def light_on_module(
    sky: Sky, sun: Sun, tilt: Floats, azimuth: Floats, albedo: float, *, perez: bool = False
) -> tuple[OnModule, OnModule]:
    """The light on the glass and behind it.

    Badescu's view factors serve for a sun higher than 20 degrees, unless `perez` is set.
    """
    light, doubled = transpose(sky, sun, tilt, azimuth, albedo), np.cos(np.radians(2 * tilt))
    badescu = (sun.zenith < _PEREZ_FROM_ZENITH) & (tilt <= 90) & (not perez)
    diffuse = np.where(badescu, sky.dhi * (3 + doubled) / 4, light.sky_diffuse)
    ground = np.where(badescu, sky.ghi * albedo * (1 - doubled) / 4, light.ground)
    # Brandemuehl and Beckman's effective angles.
    sky_angle = 59.68 - 0.1388 * tilt + 0.001497 * tilt**2
    ground_angle = 90 - 0.5788 * tilt + 0.002693 * tilt**2
    behind = OnModule(
        light.beam * glass_transmission(light.aoi),
        diffuse * glass_transmission(sky_angle),
        ground * glass_transmission(ground_angle),
    )
    return OnModule(light.beam, diffuse, ground), behind
