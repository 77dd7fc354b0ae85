"""A PV module as one diode, from its datasheet alone.

Lindsay et al., "Errors in PV power modelling due to the lack of spectral and angular details of
solar irradiance inputs", sections 3.3.1 and 3.3.2.
"""

from dataclasses import dataclass

import numpy as np
from scipy import constants

from logger_bridge.physics.arrays import Floats

_VOLTS_PER_KELVIN = constants.k / constants.e
_STC_KELVIN = 298.15
_PEAK_RESISTANCE = 0.4  # of Voc / Isc; Green's formula holds below


def cell_temperature(
    poa: Floats, temp_air: Floats, wind_speed: Floats, a: float, b: float, delta: float
) -> Floats:
    """[deg C], by King et al. (eqs. 7 and 8)."""
    return np.asarray(temp_air + poa * np.exp(a + b * wind_speed) + poa / 1000 * delta)


def fill_factor(voltage: Floats, resistance: Floats) -> Floats:
    """By Green (1982), from a cell's Voc in thermal volts and its Rs over Voc / Isc."""
    ideal = (voltage - np.log(voltage + 0.72)) / (voltage + 1)
    return np.asarray(ideal * (1 - 1.1 * resistance) + resistance**2 / 5.4)


@dataclass(frozen=True)
class Diode:
    """Ideality 1, constant series resistance and no shunt."""

    cells: int
    """In series."""
    p_mp: float
    v_oc: float
    i_sc: float
    alpha_sc: float
    """[%/K]"""
    band_gap: float
    """[eV]"""

    @property
    def series_resistance(self) -> float:
        """[ohm] of the module: what gives the datasheet's fill factor."""
        voltage = self.v_oc / self.cells / (_VOLTS_PER_KELVIN * _STC_KELVIN)
        ideal = float(fill_factor(np.array(voltage), np.array(0.0)))
        lost = ideal - self.p_mp / (self.v_oc * self.i_sc)
        share = 2.7 * (1.1 * ideal - np.sqrt(1.21 * ideal**2 - lost / 1.35))
        return float(share * self.v_oc / self.i_sc)

    def operate(self, suns: Floats, celsius: Floats) -> tuple[Floats, Floats, Floats]:
        """Pmp, Isc and Voc (eqs. 3, 5 and 6). `suns` is the photocurrent over that at STC."""
        kelvin = celsius + constants.zero_Celsius
        i_sc = self.i_sc * np.maximum(suns, 0) * (1 + self.alpha_sc / 100 * (celsius - 25))
        lit = np.maximum(i_sc / self.i_sc, 1e-30)
        deficit = (self.band_gap - self.v_oc / self.cells) * kelvin / _STC_KELVIN
        thermal = _VOLTS_PER_KELVIN * kelvin
        per_cell = self.band_gap - deficit + thermal * np.log(lit * (_STC_KELVIN / kelvin) ** 3)
        v_oc = self.cells * np.maximum(per_cell, 0.0)
        share = np.minimum(self.series_resistance * i_sc / np.maximum(v_oc, 1e-9), _PEAK_RESISTANCE)
        return v_oc * i_sc * fill_factor(v_oc / self.cells / thermal, share), i_sc, v_oc
