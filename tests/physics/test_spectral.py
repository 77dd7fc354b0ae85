import numpy as np
import pandas as pd
import pytest

from logger_bridge.physics import atmosphere
from logger_bridge.physics.components import Sky
from logger_bridge.physics.spectral import (
    WAVELENGTHS,
    Response,
    ResponsivityTable,
    all_sky,
    clear_sky,
    integrate,
)
from logger_bridge.physics.spectral.clouds import sedes2_modifier
from logger_bridge.physics.sun import Sun
from tests.support.shared import shared

LI200 = Response.named("li200r")
SMARTS_ZENITHS = {"1": 0, "1.5": 48.236, "2": 60.085, "4": 75.73}
APRIL_4 = 1_775_304_000.0


def sun_at(zenith):
    zenith = np.asarray(zenith, dtype=float)
    return Sun(zenith * 0 + APRIL_4, zenith, zenith * 0)


def test_spectrl2_follows_smarts_as_air_mass_changes():
    smarts = pd.read_csv(shared("reference/tables/smarts295_payerne.csv"), index_col=0)
    nm, keys = smarts.index.to_numpy(), {"aod": 0.27, "water": 2.298, "pressure": 95730}
    ours = clear_sky(list(SMARTS_ZENITHS.values()), **keys, angstrom_exponent=1.1)
    for part, slack in (("ghi", 0.01), ("dhi", 0.04)):
        theirs = smarts[[f"{part}_am{mass}" for mass in SMARTS_ZENITHS]].to_numpy().T
        expected = np.trapezoid(theirs * LI200(nm), nm) / np.trapezoid(theirs, nm)
        ratio = LI200.responsivity(getattr(ours, part)) / expected
        assert ratio / ratio[1] == pytest.approx(1, abs=slack)
    assert integrate(ours.ghi)[1] == pytest.approx(647.5, rel=0.03)


def test_sedes2_gives_the_references_values():
    modifier = sedes2_modifier(np.array(0.3), np.array(0.5))
    assert modifier[np.isin(WAVELENGTHS, [400, 550])] == pytest.approx([1.17970, 1.02893], abs=1e-5)


@pytest.mark.parametrize("clouds", ["droplet", "sedes2", "grey"])
def test_spectra_add_up_to_the_measurements_and_the_table_gives_their_responsivity(clouds):
    chance = np.random.default_rng(1)
    zenith, aod, water, index, beam = chance.uniform(
        [0, 0.02, 0.3, 0.05, -1], [80, 0.8, 5, 1.3, 1], (300, 5)
    ).T
    clear = clear_sky(zenith, aod=aod, water=water)
    ghi = index * integrate(clear.ghi)
    dni = np.maximum(beam, 0) * np.clip(2 * index - 1, 0, 0.9) * integrate(clear.dni)
    spectra, sky = all_sky(clear, ghi, dni, clouds), Sky(ghi, dni, ghi - dni * clear.cos_zenith)
    assert spectra.dhi.min() >= 0
    assert integrate(spectra.ghi) == pytest.approx(ghi)
    assert integrate(spectra.dni) == pytest.approx(dni)
    found = ResponsivityTable([LI200], clouds=clouds).lookup(sun_at(zenith), sky, aod, water)
    away = np.abs(index - 1) > 0.01  # SEDES2 jumps at 1
    assert found.ghi[0][away] == pytest.approx(LI200.responsivity(spectra.ghi)[away], rel=0.004)
    assert found.dhi[0][away] == pytest.approx(LI200.responsivity(spectra.dhi)[away], rel=0.012)


def test_light_above_the_clear_skys_is_scattered_beam():
    clear = clear_sky()
    excess = all_sky(clear, integrate(clear.ghi) + 100, integrate(clear.dni)).ghi - clear.ghi
    assert excess == pytest.approx(100 * clear.dni / integrate(clear.dni))


def test_warmth_moves_only_the_long_edge():
    warm, nm = LI200.at_temperature(65), np.array([500.0, 900, 1060])
    assert warm(nm) == pytest.approx([*LI200(nm[:2]), LI200(1042.0) * 1060 / 1042], rel=1e-3)


def test_precipitable_water():
    water = atmosphere.precipitable_water(np.array([20, 30]), np.array([50, 70]), 101325)
    assert water == pytest.approx([1.868, 4.42], abs=0.005)


def test_aerosol_from_the_beam_of_smarts():
    smarts = pd.read_csv(shared("reference/tables/smarts295_payerne.csv"), index_col=0)
    dni = np.array([np.trapezoid(smarts[f"dni_am{mass}"], smarts.index) for mass in SMARTS_ZENITHS])
    linke = atmosphere.linke_turbidity(dni, sun_at(list(SMARTS_ZENITHS.values())), 95730, 491)
    assert atmosphere.aod550(linke, 2.298, 95730) == pytest.approx(
        [0.235, 0.246, 0.244, 0.214], abs=0.002
    )
