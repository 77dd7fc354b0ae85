"""A Twin RSI's raw GHI and sweeps, from a logger's files to windows and alarms."""

import numpy as np
import pandas as pd
import pytest

from drivers.shadowband_simulator import Shadowband
from logger_bridge.core.flags import Flag
from logger_bridge.physics.sun import locate_sun
from tests.support.replay import replay

PLACE = {"latitude": 37.09, "longitude": -2.36}
NOON = 1_781_870_400
SECONDS = NOON + np.arange(1, 3601)
SUN = locate_sun(SECONDS, **PLACE)
SENSOR = {"quantity": "ghi", "sensor": "li200", "microamps_at_1000": 90, "shunt": 100}
TABLES = {
    name: {"driver": "file", "path": f"{name}.csv", "label": "instant"}
    for name in ("fast", "sweeps")
}


def twin_rsi(folder, dni, dhi, sweep=None, gain_b=1.0):
    dhi, chance = dhi + 20 * np.sin(SECONDS / 400), np.random.default_rng(1)
    ghi = dhi + dni * SUN.cos_zenith
    fast = {"A": ghi, "B": gain_b * ghi}
    pd.DataFrame(fast, pd.to_datetime(SECONDS, unit="s", utc=True).rename("time")).mul(
        0.009
    ).to_csv(folder / "fast.csv")
    rows = range(29, 3600, 30)
    sweeps = np.array([Shadowband(samples=400).sweep(dni, dhi[n], SUN.zenith[n]) for n in rows])
    sweeps = (sweep(sweeps) if sweep else sweeps) + chance.normal(0, 0.5, sweeps.shape)
    names = [f"{sensor}({n + 1})" for sensor in "AB" for n in range(400)]
    index = pd.to_datetime(SECONDS[rows], unit="s", utc=True).rename("time")
    pd.DataFrame(np.hstack([sweeps, gain_b * sweeps]) * 0.009, index, names).to_csv(
        folder / "sweeps.csv"
    )
    channels = {"A": {"from": "fast.A", **SENSOR}, "B": {"from": "fast.B", **SENSOR, "twin": "A"}}
    for sensor in "AB":
        for quantity in ("dhi", "dni"):
            channels[f"{sensor}_{quantity}"] = {
                "from": f"sweeps.{sensor}",
                "quantity": quantity,
                "shadowband": sensor,
            }
    return replay(folder, {"rsi": {**PLACE, "sources": TABLES, "channels": channels}}), dhi.reshape(
        60, 60
    ).mean(1)


@pytest.mark.parametrize(("dni", "dhi"), [(900, 110), (0, 300)])
def test_both_sensors_give_the_minutes_dhi_and_dni_and_no_alarm(tmp_path, dni, dhi):
    result, true = twin_rsi(tmp_path, dni, dhi)
    means = result.windows()
    for sensor in "AB":
        assert means[f"{sensor}_dhi"].to_numpy() == pytest.approx(true, rel=0.01)
        assert means[f"{sensor}_dni"].to_numpy() == pytest.approx(dni, abs=2.5)
    assert (result.windows(field="count") == 60).all().all()
    assert result.alarms.empty


def test_a_stalled_band_is_flagged_and_is_one_alarm(tmp_path):
    def stall(sweeps):
        sweeps[40:] = sweeps[40:, :1]
        return sweeps

    result, _ = twin_rsi(tmp_path, 900, 110, stall)
    stalled = result.windows(field="qc")["A_dni"] & Flag.BAND_STALLED.value > 0
    assert stalled.tolist() == [False] * 20 + [True] * 40
    assert result.alarms.check.tolist() == ["band_stalled"]


def test_a_spoiled_sweep_is_counted_and_bridged(tmp_path):
    def cloud_edge(sweeps):
        sweeps[50, 260:] *= 0.7
        return sweeps

    result, true = twin_rsi(tmp_path, 900, 110, cloud_edge)
    assert result.windows()["A_dhi"].to_numpy() == pytest.approx(true, rel=0.01)
    assert "cloud_edge" in result.output


def test_twins_that_disagree_are_one_alarm(tmp_path):
    assert twin_rsi(tmp_path, 900, 110, gain_b=0.88)[0].alarms[
        ["channel", "check"]
    ].values.tolist() == [["B", "twin"]]


def test_dni_follows_from_the_loggers_own_dhi(tmp_path):
    (tmp_path / "fast.csv").write_text(
        "time,G,D\n" + "".join(f"2026-06-19T12:0{n}:00Z,{900 + n},100\n" for n in range(1, 5))
    )
    channels = {
        "ghi": {"from": "fast.G", "quantity": "ghi", "sensor": "li200"},
        "dhi": {"from": "fast.D", "quantity": "dhi", "shadowband": "ghi"},
        "dni": {"from": "fast.D", "quantity": "dni", "shadowband": "ghi"},
    }
    station = {
        **PLACE,
        "sources": {"fast": {"driver": "file", "path": "fast.csv"}},
        "channels": channels,
    }
    assert replay(tmp_path, {"rsi": station}).windows().dni.to_numpy() == pytest.approx(
        np.arange(801, 805) / SUN.cos_zenith[29:240:60], rel=1e-4
    )
