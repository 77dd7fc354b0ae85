import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.shadowband_simulator import Shadowband
from logger_bridge.physics.sweep import analyse_sweep

BAND = Shadowband()


def test_dhi_is_recovered_from_clear_to_overcast():
    chance, used = random.Random(1), []
    for _ in range(400):
        zenith, clear = chance.uniform(0, 85), chance.choice([0, 0.003, 0.01, 0.03, 0.1, 0.5, 1])
        dhi = chance.uniform(60, 130 + 350 * (1 - clear)) * np.cos(np.radians(zenith)) ** 0.7
        band = Shadowband(width=chance.uniform(14, 28), samples=chance.choice([400, 1000, 1500]))
        sky = {"off_axis": chance.uniform(0, 360), "aureole": chance.uniform(0, 0.3) * (clear > 0)}
        samples = band.sweep(950 * clear, dhi, zenith, **sky, noise=1.0, chance=chance)
        used.append(abs(analyse_sweep(np.array(samples)).dhi - dhi) / max(0.02 * dhi, 2))
    print(f"\nof the tolerance: median {np.nanmedian(used):.2f}, most {np.nanmax(used):.2f}")
    print(f"within the tolerance: {np.less(used, 1).sum()} of {len(used)}")
    assert np.nanmax(used) < 2
    assert np.less(used, 1).mean() > 0.975


def test_the_minimum_alone_would_read_low():
    samples = np.array(BAND.sweep(900, 100, 30))
    assert samples.min() < 93
    assert analyse_sweep(samples).dhi == pytest.approx(100, abs=0.5)


def test_overcast_sky_is_told_from_a_band_that_stands_still():
    noise = np.random.default_rng(1).normal(0, 1, 1000)
    assert analyse_sweep(BAND.sweep(0, 300, 40) + noise / 2).kind == "overcast"
    assert analyse_sweep(300 + noise).kind == "flat"


@pytest.mark.parametrize(
    ("start", "stop"), [(100, 1000), (560, 1000), (680, 1000), (0, 300), (400, 620), (150, 300)]
)
def test_a_cloud_edge_never_gives_a_wrong_value(start, stop):
    sunny, dimmed = (np.array(BAND.sweep(dni, 150, 40, noise=1)) for dni in (850, 600))
    sunny[start:stop] = dimmed[start:stop]
    sweep = analyse_sweep(sunny)
    assert sweep.kind == "cloud_edge" or sweep.dhi == pytest.approx(150, rel=0.02)


def test_a_sweep_that_ends_in_the_shadow_is_rejected():
    assert np.isnan(analyse_sweep(np.array(BAND.sweep(900, 100, 0))[:505]).dhi)


@pytest.mark.filterwarnings("error")
@given(
    st.lists(st.floats(-1e4, 1e4) | st.just(np.nan), max_size=8), st.integers(0, 90), st.randoms()
)
def test_any_samples_give_an_answer(values, repeats, chance):
    samples = np.repeat(values, [chance.randint(0, repeats) for _ in values] or 0)
    sweep = analyse_sweep(samples)
    assert np.isnan(sweep.dhi) or sweep.dhi <= np.nanmax(samples) + 1e-6
