"""The demo as a new user meets it, and Grafana's queries on the InfluxDB that it fills."""

import json
import re
import runpy
import sys

import pandas as pd
import pytest

from tests.support.bridge import Bridge
from tests.support.replay import invoke
from tests.support.servers import InfluxDB, free_port, wait_for
from tests.support.shared import ROOT

GRAFANA = ROOT / "deploy/grafana"
VARIABLES = {
    "${station:regex}": "demo",
    "${channel:regex}": "(pyr|pyr_spare|pyr_as_cell|cell_as_pyr)",
    "${window}": "1m",
    "$timeFilter": "time >= now() - 12h AND time <= now() + 1m",
    "$__interval": "1m",
}


def interpolated(query):
    for name, value in VARIABLES.items():
        query = query.replace(name, value)
    assert not re.search(r"\$[\w{]", query)
    return query


def check_terminal(output, config):
    assert "All data is simulated" in output
    assert "warning" not in output
    rows = re.findall(r"^\S+Z +([\d.]+) +([\d.]+) +([\d.]+)", output, re.M)
    assert len(rows) >= 3
    for pyr, corrected, cell in (map(float, row) for row in rows):
        assert pyr > 100
        assert abs(corrected - cell) < abs(pyr - cell)
    alarms = json.loads(invoke("alarms", "-c", config, "--json").stdout)["alarms"]
    assert [(each["channel"], each["check"]) for each in alarms] == [("pyr_spare", "redundancy")]


def check_probe_and_report(config):
    probed = invoke("probe", "-c", config, "adam", "band", "logger", "inverter")
    assert probed.exit_code == 0, probed.output
    assert re.search(r"Sweep_A = 400 samples", probed.output)
    millivolts = float(re.search(r"ch0 = ([\d.]+) mV", probed.output)[1])
    watts = float(re.search(r"pyr +adam.ch0 +([\d.]+) W", probed.output)[1])
    assert watts == pytest.approx(millivolts / 0.00912, abs=0.01)
    assert invoke("report", "-c", config, "-o", config.with_name("report.html")).exit_code == 0
    assert "rsi_fixed_dni against dni" in config.with_name("report.html").read_text()


def check_grafana(influxdb, config):
    boards = [json.loads(path.read_text()) for path in GRAFANA.glob("dashboards/*.json")]
    queries = {
        p["title"]: interpolated(p["targets"][0]["query"]) for b in boards for p in b["panels"]
    }
    queries |= {
        v["name"]: interpolated(v["query"]) for b in boards for v in b["templating"].get("list", [])
    }
    found = {
        title: pd.DataFrame(wait_for(lambda query=query: influxdb.query(query), title, 150))
        for title, query in queries.items()
    }
    assert set(found["station"].value) == {"demo"}
    assert {"pyr", "expected_ratio"} < set(found["channel"].value)
    assert set(found["window"].name) == {"window_1m", "window_10m"}
    assert found["Means"]["mean"].max() > 400
    assert len(found["Newest windows"]) == 4
    scores = found["Scores since the start, in % of the reference's mean"]
    assert len(scores) == 2
    assert (scores["rmsd after %"] < scores["rmsd before %"]).all()
    assert found["Learned gain"]["mean"].between(0.9, 1.1).all()
    assert found["Flagged windows"].query("channel == 'pyr_spare'")["count"].sum() > 30
    assert found["Coverage"]["min"].max() == 1
    assert {"imt", "band"} < set(found["Age of each source's newest reading"].source)
    assert "influxdb" in set(found["Items in the outbox"].destination)
    assert found["Failed reads"]["max"].max() == 0
    assert found["Size of the store"]["max"].min() > 10_000
    ((channel, state, url),) = found["Open alarms"][["channel", "state", "url"]].values
    assert (channel, state) == ("pyr_spare", "unacknowledged")
    assert re.fullmatch(r"http://127.0.0.1:[1-9]\d+/alarms/1", url)

    assert invoke("alarms", "ack", "1", "-c", config, "--by", "day shift").exit_code == 0
    wait_for(
        lambda: [row["state"] for row in influxdb.query(queries["Open alarms"])] == ["acknowledged"]
    )
    assert influxdb.query(queries["Audit trail"])[0]["operator"] == "day shift"


def test_the_demo_corrects_alarms_and_fills_every_panel(tmp_path):
    config = tmp_path / "demo/config.yaml"
    with InfluxDB(tmp_path) as influxdb:
        words = [
            "demo",
            "--listen",
            f"127.0.0.1:{free_port()}",
            "--influxdb",
            influxdb.url,
            "--state-dir",
            config.parent,
        ]
        with Bridge([sys.executable, "-m", "logger_bridge", *words], tmp_path / "demo.log") as demo:
            demo.wait_for_log("Acknowledge it at")
            check_terminal(demo.output(), config)
            check_grafana(influxdb, config)
            check_probe_and_report(config)
            assert demo.stop() == 0
    assert "is not empty" in invoke("demo", "--state-dir", config.parent).output


def test_the_dashboards_are_those_that_the_script_builds():
    built = runpy.run_path(GRAFANA / "build.py")["dashboards"]()
    assert {path.name: path.read_text() for path in GRAFANA.glob("dashboards/*")} == built
