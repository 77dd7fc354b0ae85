import numpy as np
import pvlib
import pytest

from logger_bridge.core.flags import Flag
from logger_bridge.physics.lillo_bravo import PUBLISHED, cell_ratio, cluster_sums, retrain
from tests.support.skies import correct, light, minutes, station_with

CHANNELS = {
    "pyr": {"quantity": "ghi", "sensor": "cmp21"},
    "cell": {"quantity": "ghi", "sensor": "imt"},
}
MODEL = {"model": "lillo_bravo", "input": "pyr", "reference": "cell"}


def equation_8(kt, a):
    low = 0.466 * kt**2 - 0.698 * kt + 1.123
    high = (-0.0024 * a + 0.3996) * kt**2 + (0.0036 * a - 0.5713) * kt - 0.0005 * a + 1.1137
    return 0.5 * (low * (1 - np.tanh(0.18 * (a - 25))) + high * (1 + np.tanh(0.18 * (a - 25))))


def trained(ratio, size=40_000):
    chance = np.random.default_rng(1)
    kt, elevation = chance.uniform(0.02, 0.9, size), chance.uniform(3, 80, size)
    thermopile = 1360 * kt * np.sin(np.radians(elevation))
    cell = thermopile * ratio(kt, elevation) * chance.normal(1, 0.005, size)
    return retrain(cluster_sums(kt, elevation, thermopile, cell, 60)), kt, elevation


@pytest.mark.parametrize(
    ("kt", "elevation", "ratio"),
    [(0.7, 60, 0.96023), (0.55, 27.5, 0.92346), (0.3, 10, 0.95566), (0.05, 45, 1.07148)],
)
def test_equation_8(kt, elevation, ratio):
    assert cell_ratio(kt, elevation) == pytest.approx(ratio, abs=1e-5)


def test_training_on_equation_8_recovers_it():
    coefficients, kt, elevation = trained(equation_8)
    assert coefficients == pytest.approx(PUBLISHED, abs=0.01)
    assert cell_ratio(kt, elevation, coefficients) == pytest.approx(
        equation_8(kt, elevation), abs=0.002
    )


def test_training_follows_another_cell():
    def other(kt, elevation):
        return (
            equation_8(kt, elevation) + 0.05 - 0.08 * kt**2 + 0.0004 * np.maximum(elevation - 25, 0)
        )

    coefficients, kt, elevation = trained(other)
    assert cell_ratio(kt, elevation, coefficients) == pytest.approx(other(kt, elevation), abs=0.004)


def test_thin_data_keeps_the_published_coefficients():
    assert (trained(lambda kt, _: kt * 0 + 0.8, size=200)[0] == PUBLISHED).all()


def test_the_model_is_equation_9_above_two_degrees_and_the_input_below():
    station, end = station_with(CHANNELS, MODEL), minutes(1)
    ghi, *_, sun = light(station, end)
    output = correct(station, end, {"pyr": ghi - 1}).outputs[""]
    high = sun.elevation > 2
    extra = pvlib.irradiance.get_extra_radiation(sun.day_of_year)
    kt = (ghi - 1)[high] / (extra * np.sin(np.radians(sun.elevation)))[high]
    assert output.mean[high] == pytest.approx((ghi - 1)[high] * equation_8(kt, sun.elevation[high]))
    assert (output.mean[~high] == (ghi - 1)[~high]).all()
    assert ((output.qc == Flag.OUTSIDE_MODEL) == (~high & (sun.elevation > 0))).all()


def test_learning_on_site_takes_out_a_calibration_offset():
    station, end = station_with(CHANNELS, MODEL | {"learn": True}), minutes(6)
    ghi = light(station, end)[0]
    cell = 0.95 * correct(station_with(CHANNELS, MODEL), end, {"pyr": ghi}).outputs[""].mean
    result = correct(station, end, {"pyr": ghi, "cell": cell})
    assert result.outputs[""].mean[-1440:].sum() == pytest.approx(cell[-1440:].sum(), rel=0.002)
    assert result.parameters["gain"][-1] == pytest.approx(0.95)
