"""From a sensor's electrical signal to what it measures."""

import numpy as np

from logger_bridge.physics.arrays import Floats

_ZERO_CELSIUS = 273.15


def thermistor_temperature(ohms: Floats) -> Floats:
    """Temperature [deg C] of a 10 k thermistor (YSI 44031), by Steinhart and Hart's equation.

    NaN for a short or an open circuit.
    """
    log = np.log(np.where((ohms > 100) & (ohms < 2e6), ohms, np.nan))
    return np.asarray(1 / (1.0295e-3 + 2.391e-4 * log + 1.568e-7 * log**3) - _ZERO_CELSIUS)


def pt100_temperature(ohms: Floats) -> Floats:
    """Temperature [deg C] of a Pt100, by the Callendar-Van Dusen quadratic.

    The further term for frost is left out: it is under 0.02 K down to -45 deg C.
    NaN for a short or an open circuit.
    """
    a, b = 3.9083e-3, -5.775e-7
    ratio = np.where((ohms > 50) & (ohms < 200), ohms / 100, np.nan)
    return np.asarray((np.sqrt(a * a - 4 * b * (1 - ratio)) - a) / (2 * b))
