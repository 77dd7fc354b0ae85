import numpy as np
import pvlib
import pytest

from logger_bridge.core.flags import Flag
from logger_bridge.physics.components import Sky, sky_from_plane, transpose
from logger_bridge.physics.peterson import behind_glass
from tests.support.skies import correct, light, minutes, station_with

PLANES = [{}, {"tilt": 35}, {"tracker": {}}]
TO_CELL = {"model": "peterson", "input": "pyr"}


def channels(plane=()):
    plane = {"quantity": "poa_global", **dict(plane)}
    return {"pyr": {**plane, "sensor": "cmp21"}, "cell": {**plane, "sensor": "imt"}}


def test_each_component_gets_pvlibs_modifier():
    end = minutes(1)[700:1300:50]
    _, dni, dhi, sun = light(station_with(channels(), TO_CELL), end)
    tilt, azimuth = np.full(len(end), 33.0), np.full(len(end), 180.0)
    front = transpose(Sky.of(dni, dhi, sun), sun, tilt, azimuth, 0.2)
    expected = pvlib.irradiance.get_total_irradiance(
        33,
        180,
        sun.zenith,
        sun.azimuth,
        dni,
        dhi + dni * sun.cos_zenith,
        dhi,
        sun.dni_extra,
        albedo=0.2,
        model="perez",
    )
    assert front.total == pytest.approx(expected["poa_global"])
    behind, marion = behind_glass(front, tilt), pvlib.iam.marion_diffuse("physical", 33)
    assert behind.beam == pytest.approx(front.beam * pvlib.iam.physical(front.aoi))
    for part, region in (("dome", "sky"), ("horizon", "horizon"), ("ground", "ground")):
        assert getattr(behind, part) == pytest.approx(
            getattr(front, part) * marion[region], rel=0.01
        )


def test_a_tilted_reading_is_split_into_the_sky_that_explains_it():
    end = minutes(1)[780:1260:20]
    ghi, *_, sun = light(station_with(channels(), TO_CELL), end)
    plane = (np.full(len(end), 30.0), np.full(len(end), 180.0), 0.2)
    poa = transpose(Sky.from_ghi(ghi, sun), sun, *plane).total
    assert sky_from_plane(poa, sun, *plane).ghi == pytest.approx(ghi, rel=0.01)  # Perez has steps


@pytest.mark.parametrize("plane", PLANES)
def test_equation_10_undoes_equation_9(plane):
    station, end = station_with(channels(plane), TO_CELL), minutes(1)
    pyr, *_, sun = light(station, end)
    cell = correct(station, end, {"pyr": pyr}).outputs[""].mean
    back = station_with(channels(plane), TO_CELL | {"input": "cell"})
    high = sun.zenith < 60
    assert 0.005 < np.abs(cell[high] / pyr[high] - 1).max() < 0.1
    assert correct(back, end, {"cell": cell}).outputs[""].mean[high] == pytest.approx(
        pyr[high], rel=0.005
    )


@pytest.mark.parametrize("freeze", [False, True])
def test_the_constants_are_tuned_from_the_first_clear_hour_and_can_be_frozen(freeze):
    keys = TO_CELL | {"reference": "cell", "freeze": freeze}
    station, end = station_with(channels(), keys), minutes(6)
    pyr, *_, sun = light(station, end, cloudy=False)
    nominal = correct(station_with(channels(), TO_CELL), end, {"pyr": pyr}).outputs[""].mean
    cell = nominal * np.where(np.arange(len(end)) < 2 * 1440, 0.96, 0.92)
    result = correct(station, end, {"pyr": pyr, "cell": cell})
    soon = 300 + np.argmax(sun.zenith[300:] < 75) + 60
    assert result.parameters["gain"][soon] == pytest.approx(0.96, abs=0.002)
    assert result.outputs[""].qc[soon] == Flag.PROVISIONAL
    assert result.outputs[""].qc[soon + 1440] == 0
    assert result.parameters["gain"][-1] == pytest.approx(0.96 if freeze else 0.92, abs=0.004)


def test_preset_constants_scale_the_output():
    end = minutes(1)[900:910]
    one, other = (
        correct(station_with(channels(), TO_CELL | keys), end, {"pyr": 800}).outputs[""].mean
        for keys in ({}, {"k_rc": 1.05, "k_py": 0.99})
    )
    assert other == pytest.approx(one * 0.99 / 1.05)
