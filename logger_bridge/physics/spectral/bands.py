"""Fine spectra from irradiance in a few bands (Lindsay et al., eq. 11)."""

from collections.abc import Sequence

import numpy as np

from logger_bridge.physics.arrays import Floats
from logger_bridge.physics.spectral.clear import STANDARD_PRESSURE, WAVELENGTHS, clear_sky
from logger_bridge.physics.spectral.response import Response
from logger_bridge.physics.spectral.table import Responsivity

_ZENITHS = np.array([0, 20, 35, *range(45, 70, 5), *range(70, 90, 2)], dtype=float)
_TRACE = 1e-12  # where the reference has no light, a band's energy is spread evenly


def refine(
    energy: Floats, bands: Sequence[tuple[float, float]], reference: Floats
) -> tuple[Floats, Floats]:
    """Give each band the shape of a reference spectrum, and keep its energy [W/m2].

    Returns the edges of steps of at most 1 nm, and the spectrum [W/m2/nm] between them.
    """
    limits = np.ravel(bands)
    edges = np.union1d(np.arange(limits.min(), limits.max()), limits)
    middle, width = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    shape = np.interp(middle, WAVELENGTHS, reference, left=0, right=0) + _TRACE
    spectral = np.zeros(len(middle))
    for watts, (low, high) in zip(energy, bands, strict=True):
        inside = (middle > low) & (middle < high)
        spectral[inside] += watts * shape[inside] / (shape @ (width * inside))
    return edges, spectral


class BandTable:
    """Responsivities to light in bands, refined with the clear sky of each zenith."""

    def __init__(
        self,
        responses: Sequence[Response],
        bands: Sequence[tuple[float, float]],
        pressure: float = STANDARD_PRESSURE,
    ) -> None:
        def per_watt(reference: Floats, band: tuple[float, float]) -> list[float]:
            edges, spectral = refine(np.ones(1), [band], reference)
            middle = (edges[1:] + edges[:-1]) / 2
            return [float(each(middle) @ (spectral * np.diff(edges))) for each in responses]

        clear = clear_sky(_ZENITHS, pressure=pressure)
        self._beam, self._diffuse = (
            np.array([[per_watt(reference, band) for band in bands] for reference in component])
            for component in (clear.dni, clear.dhi)
        )

    def lookup(self, zenith: Floats, beam: Floats, diffuse: Floats) -> Responsivity:
        """From horizontal beam and diffuse irradiance [W/m2], with a row for each band."""
        position = np.interp(zenith, _ZENITHS, np.arange(len(_ZENITHS)))
        below = np.minimum(position.astype(np.int64), len(_ZENITHS) - 2)
        share = (position - below)[:, None, None]

        def signals(table: Floats, energy: Floats) -> Floats:
            per_watt = table[below] * (1 - share) + table[below + 1] * share
            return np.asarray((per_watt * energy.T[..., None]).sum(axis=1).T)

        def per_total(signal: Floats, energy: Floats) -> Floats:
            return np.asarray(signal / np.maximum(energy.sum(axis=0), _TRACE))

        direct, scattered = signals(self._beam, beam), signals(self._diffuse, diffuse)
        return Responsivity(
            per_total(direct + scattered, beam + diffuse),
            per_total(direct, beam),
            per_total(scattered, diffuse),
        )
