"""The spectral response of a sensor or cell."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pvlib import spectrum

from logger_bridge.physics.arrays import Floats
from logger_bridge.physics.spectral.clear import WAVELENGTHS, integrate
from logger_bridge.physics.spectral.published import published

_SHIFT = 0.45  # nm/K
_FINE = np.arange(300, 4000.25, 0.5)


@dataclass(frozen=True)
class Response:
    """Signal per unit of light, on any scale: straight between the points and zero outside."""

    nm: tuple[float, ...]
    values: tuple[float, ...]

    @classmethod
    def of(cls, nm: ArrayLike, values: ArrayLike) -> Self:
        """From rising wavelengths and the response at each."""
        return cls(*(tuple(np.asarray(each, dtype=float).tolist()) for each in (nm, values)))

    @classmethod
    def named(cls, name: str) -> Self:
        """One of `li200r`, `imt`, `c-Si`, `glass_dome` and `flat`."""
        if name == "flat":
            return cls((200.0, 4000.0), (1.0, 1.0))
        if name == "c-Si":
            curve = spectrum.get_example_spectral_response()
            return cls.of(curve.index, curve)
        nm, values = published(name)
        return cls.of(nm, values)

    def __call__(self, nm: Floats) -> Floats:
        return np.interp(nm, self.nm, self.values, left=0.0, right=0.0)

    def at_temperature(self, celsius: float) -> Self:
        """Of silicon, by Hishikawa et al.: quantum efficiency beyond its peak moves 0.45 nm/K."""
        efficiency = self(_FINE) / _FINE
        peak = _FINE[efficiency.argmax()]
        origin = np.where(peak < _FINE, np.maximum(_FINE - _SHIFT * (celsius - 25), peak), _FINE)
        return self.of(_FINE, np.interp(origin, _FINE, efficiency) * _FINE)

    def weights(self) -> Floats:
        """`spectrum @ weights` is the signal, with the response taken at 0.5 nm steps."""
        fine = self(_FINE) * 0.5
        fine[[0, -1]] /= 2
        left = np.minimum(WAVELENGTHS.searchsorted(_FINE, "right"), len(WAVELENGTHS) - 1) - 1
        share = (_FINE - WAVELENGTHS[left]) / np.diff(WAVELENGTHS)[left]
        return np.asarray(
            np.bincount(left, fine * (1 - share), len(WAVELENGTHS))
            + np.bincount(left + 1, fine * share)
        )

    def responsivity(self, spectral: Floats) -> Floats:
        """Signal per W/m2 of a spectrum (Forstinger et al., eq. 2.3)."""
        return np.asarray(spectral @ self.weights() / integrate(spectral))
