"""What clouds do to a clear-sky spectrum."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from logger_bridge.physics.arrays import Floats
from logger_bridge.physics.spectral.clear import WAVELENGTHS, Spectra, integrate
from logger_bridge.physics.spectral.published import published

CloudModel = Literal["droplet", "sedes2", "grey"]

THICKEST = 0.02
"""The least clear-sky index that the models are asked about."""

_DROPLET_RADIUS = 10_000.0  # nm
_ASYMMETRY = 0.85
_SEDES2_LOWEST_COSINE = np.cos(np.radians(80))  # its modifier turns negative near 84 degrees


def _droplet_absorption() -> Floats:
    """Per unit of optical thickness, in a two-stream cloud."""
    nm, imaginary = published("water")
    coefficient = 4 * np.pi * np.exp(np.interp(WAVELENGTHS, nm, np.log(imaginary))) / WAVELENGTHS
    co_albedo = np.minimum(0.5, 0.85 * 2 / 3 * coefficient * _DROPLET_RADIUS)
    return np.asarray(np.sqrt(3 * co_albedo * (1 - _ASYMMETRY)))


_ABSORPTION = _droplet_absorption()
_nm, *_columns = published("sedes2")
_SEDES2 = [np.interp(WAVELENGTHS, _nm, column) for column in _columns]


def droplet_modifier(index: Floats) -> Floats:
    """Transmission through absorbing droplets, relative to clear ones, by clear-sky index."""
    thickness = (1 / np.clip(index, THICKEST, 1) - 1) / 0.11
    path = np.clip(thickness[..., None] * _ABSORPTION, 1e-9, 500)
    return np.asarray(path / np.sinh(path))


def sedes2_modifier(index: Floats, cos_zenith: Floats) -> Floats:
    """Nann and Riordan's cloud cover modifier, by clear-sky index."""
    a1, a2, b1, b2, c1, c2 = _SEDES2
    k, mu = index[..., None], np.maximum(cos_zenith, _SEDES2_LOWEST_COSINE)[..., None]
    return np.asarray(np.maximum(a1 + a2 / mu + (b1 + b2 / mu) * k + (c1 + c2 / mu) * k**2, 0.0))


def clouded(clear: Spectra, index: Floats, model: CloudModel) -> Floats:
    """The global spectrum, with an integral of 1, at a clear-sky index up to 1."""
    spectral = clear.ghi * np.ones_like(index)[..., None]
    if model == "droplet":
        spectral = spectral * droplet_modifier(index)
    elif model == "sedes2":
        spectral = spectral * sedes2_modifier(index, clear.cos_zenith)
    return spectral / integrate(spectral)[..., None]


def all_sky(
    clear: Spectra, ghi: ArrayLike, dni: ArrayLike, model: CloudModel = "droplet"
) -> Spectra:
    """Spectra that add up to the measured GHI and DNI [W/m2].

    As in Forstinger et al., clouds are grey to the beam, light above the clear sky's is
    scattered beam (their eq. 2.2), and the diffuse light is what remains. Droplets absorb
    only from the diffuse share, since the beam has passed between them.
    """
    measured, normal = np.asarray(ghi, dtype=float), np.asarray(dni, dtype=float)
    beam, clear_ghi = clear.dni / integrate(clear.dni)[..., None], integrate(clear.ghi)
    index = measured / clear_ghi
    direct = normal * clear.cos_zenith
    untouched = direct * (model == "droplet")
    whole = np.where(
        (index > 1)[..., None],
        clear.ghi + beam * (measured - clear_ghi)[..., None],
        clouded(clear, np.clip(index, THICKEST, 1), model) * (measured - untouched)[..., None]
        + clear.ghi * (untouched / clear_ghi)[..., None],
    )
    diffuse = np.maximum(whole - beam * direct[..., None], 0.0)
    scale = np.maximum(measured - direct, 0.0) / np.maximum(integrate(diffuse), 1e-12)
    return Spectra(beam * normal[..., None], diffuse * scale[..., None], clear.cos_zenith)
