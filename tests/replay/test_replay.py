"""`replay` itself, and its agreement with the live path."""

import pandas as pd
import pytest

from tests.support import sites
from tests.support.bridge import Site
from tests.support.replay import invoke, replay, write_config
from tests.support.servers import wait_for

CORRECTIONS = {
    "as_cell": {"model": "lillo_bravo", "input": "pyr", "reference": "cell", "learn": True},
    "line": {"model": "karki", "input": "cell", "reference": "pyr"},
    "as_pyr": {"model": "peterson", "input": "cell", "reference": "pyr"},
    "power": sites.lindsay(input="pyr"),
}
FIELDS = ["mean", "min", "max", "std", "count", "coverage", "qc"]


def stored(influxdb, length):
    rows = pd.DataFrame(
        influxdb.query(f"SELECT * FROM window_{length}"), columns=["time", "channel", *FIELDS]
    )
    return rows.assign(time=pd.to_datetime(rows.time, unit="s", utc=True))


def assert_same(influxdb, replayed):
    for length in ("1m", "10m"):
        expected = replayed.table(length).set_index(["time", "channel"])[FIELDS].sort_index()
        wait_for(lambda n=length, e=expected: len(stored(influxdb, n)) >= len(e), "every window")
        found = stored(influxdb, length).set_index(["time", "channel"]).sort_index()
        assert found.index.tolist() == expected.index.tolist()
        assert found.to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-6)


def test_the_nist_day_sent_live_gives_the_same_numbers(tmp_path, mosquitto, influxdb):
    stations = {"nist": sites.nist(CORRECTIONS)}
    replayed = replay(tmp_path / "replay", stations)
    with Site(tmp_path / "live", stations, mosquitto, influxdb) as site:
        site.start("process")
        site.start("collect")
        assert_same(influxdb, replayed)
        query = (
            "SELECT last(rmsd_after) FROM score WHERE channel = 'as_cell' AND \"window\" = '10m'"
        )
        (score,) = wait_for(lambda: influxdb.query(query))
    expected = replayed.scores.query("channel == 'as_cell' and window == '10m'").rmsd_after.iloc[-1]
    assert score["last"] == pytest.approx(expected)


def test_replay_can_write_to_influxdb_and_leaves_the_state_alone(tmp_path, influxdb):
    keys = {"influxdb": {"url": influxdb.url, "bucket": "solar"}}
    replayed = replay(tmp_path, {"nist": sites.nist(CORRECTIONS)}, "--influxdb", **keys)
    assert_same(influxdb, replayed)
    score = replayed.scores.iloc[-1]
    before, after = 100 * score[["rmsd_before", "rmsd_after"]] / score.reference_mean
    assert f"{before:.2f} -> {after:.2f}" in replayed.output
    assert not (tmp_path / "state").exists()


def test_ten_minute_windows_are_those_of_pandas(tmp_path):
    station = sites.nist({})
    data = pd.read_csv(station["sources"]["ws"]["path"], index_col=0, parse_dates=True).tz_convert(
        "UTC"
    )
    groups = data.Pyra1_Wm2_Avg.resample("10min", closed="right", label="right")
    table = replay(tmp_path, {"nist": station}).table("10m").query("channel == 'pyr'")
    assert table.time.tolist() == groups.mean().index.tolist()
    for field in ("mean", "min", "max", "count"):
        assert table[field].to_numpy() == pytest.approx(groups.agg(field).to_numpy(), abs=1e-6)
    assert table["std"].to_numpy() == pytest.approx(groups.std(ddof=0).to_numpy(), abs=1e-6)


@pytest.mark.parametrize(
    ("argument", "words"),
    [
        ("logger=none.csv", "no file"),
        ("loger=a.csv", "use one of logger"),
        ("a.csv", "SOURCE=PATH"),
        ("logger=a.csv", "did you mean 'ghi'"),
    ],
)
def test_mistakes_name_their_cure(tmp_path, monkeypatch, argument, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text("time,ghi\n2026-06-01T12:00Z,1\n2026-06-01T12:01Z,2\n")
    station = {"latitude": 0, "longitude": 0, "sources": {"logger": {"driver": "mqtt"}}}
    config = write_config(
        tmp_path, {"s": station | {"channels": {"x": sites.channel("logger.ghii", "ghi")}}}
    )
    result = invoke("replay", "-c", config, "--out", "out", argument)
    assert result.exit_code == 1
    assert words in result.output
