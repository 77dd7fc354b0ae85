import numpy as np
import pandas as pd
import pytest
from pvanalytics.quality import irradiance as oracle

from logger_bridge.physics import quality

RANDOM = np.random.default_rng(3)
ZENITH = RANDOM.uniform(0, 92, 3000)
COSINE = np.maximum(np.cos(np.radians(ZENITH)), 0)
EXTRA = np.full(len(ZENITH), 1367.0)


def outcome(verdict):
    return "pass" if verdict.passed[0] else "fail" if verdict.failed[0] else "not tested"


def arrays(*values):
    return [np.array([value], dtype=float) for value in values]


@pytest.mark.parametrize("rare", [False, True])
@pytest.mark.parametrize("component", ["ghi", "dhi", "dni"])
def test_the_limits_are_those_of_pvanalytics(component, rare):
    value = RANDOM.uniform(0, 2000, len(ZENITH))
    check = getattr(oracle, f"check_{component}_limits_qcrad")
    limits = "extreme" if rare else "physical"
    expected = check(*map(pd.Series, (value, ZENITH, EXTRA)), limits=limits)
    assert ((value < quality.upper_limit(component, COSINE, EXTRA, rare=rare)) == expected).all()


def test_closure_is_that_of_pvanalytics_where_both_test():
    dni, dhi = RANDOM.uniform(0, 900, len(ZENITH)), RANDOM.uniform(60, 300, len(ZENITH))
    ghi = (dhi + dni * COSINE) * RANDOM.uniform(0.84, 1.2, len(ZENITH))
    series = dict(zip(("ghi", "dhi", "dni"), map(pd.Series, (ghi, dhi, dni)), strict=True))
    expected, _ = oracle.check_irradiance_consistency_qcrad(
        solar_zenith=pd.Series(ZENITH), **series
    )
    verdict = quality.closure(ghi, dni, dhi, ZENITH)
    assert verdict.tested.all()
    assert (verdict.passed == expected)[ZENITH < 90].all()


@pytest.mark.parametrize(
    ("ghi", "keys", "expected"),
    [
        (50, {}, "not tested"),
        (np.nan, {}, "not tested"),
        (115, {}, "fail"),
        (115, {"floor": 20}, "pass"),
        (115, {"slack": 10}, "not tested"),
    ],
)
def test_closure_has_three_answers(ghi, keys, expected):
    assert outcome(quality.closure(*arrays(ghi, 100, 50, 60), **keys)) == expected


# At a zenith of 60 degrees, 1400 W/m2 above the air is 700 W/m2 on the horizontal.
@pytest.mark.parametrize(
    ("test", "ghi", "dni", "dhi", "expected"),
    [
        ("kn_kt", 401, 800, 50, "pass"),
        ("kn_kt", 399, 800, 50, "fail"),
        ("kn_kt", 399, 0, 50, "not tested"),
        ("kn", 700, 1129, 50, "pass"),
        ("kn", 700, 1131, 50, "fail"),
        ("kt", 944, 0, 0, "pass"),
        ("kt", 946, 0, 0, "fail"),
        ("k", 200, 0, 209, "pass"),
        ("k", 200, 0, 211, "fail"),
        ("k", 49, 0, 211, "not tested"),
        ("k_kt", 500, 0, 479, "pass"),
        ("k_kt", 500, 0, 481, "fail"),
        ("k_kt", 419, 0, 419, "not tested"),
    ],
)
def test_the_k_tests_at_their_limits(test, ghi, dni, dhi, expected):
    assert outcome(quality.k_tests(*arrays(ghi, dni, dhi, 60, 1400), 1000)[test]) == expected


@pytest.mark.parametrize(
    ("ghi", "dni", "expected"), [(380, 23, "fail"), (380, 25, "pass"), (370, 0, "not tested")]
)
def test_tracker_off_at_its_limits(ghi, dni, expected):
    assert outcome(quality.tracker_off(*arrays(ghi, dni, 60, 1400))) == expected


def test_the_clean_sky_is_brighter_than_the_standard_one_and_dimmer_than_space():
    ghi, dni = quality.clean_sky(*arrays(48.2, 1367))
    assert 703 < ghi[0] < 780  # ASTM G173 gives 703 and 900 W/m2
    assert 900 < dni[0] < 1000
    ghi, dni = quality.clean_sky(ZENITH, EXTRA, 5000)
    assert (ghi < EXTRA * COSINE + 3).all()
    assert (dni < EXTRA).all()
