"""Solar spectra under any sky, and what a sensor makes of them. Wavelengths are in nm."""

from logger_bridge.physics.spectral.clear import WAVELENGTHS, Spectra, clear_sky, integrate
from logger_bridge.physics.spectral.clouds import CloudModel, all_sky
from logger_bridge.physics.spectral.response import Response
from logger_bridge.physics.spectral.table import Responsivity, ResponsivityTable

__all__ = [
    "WAVELENGTHS",
    "CloudModel",
    "Response",
    "Responsivity",
    "ResponsivityTable",
    "Spectra",
    "all_sky",
    "clear_sky",
    "integrate",
]
