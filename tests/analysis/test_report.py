import re

import numpy as np
import pytest
from scipy.stats import wasserstein_distance

from logger_bridge.analysis.metrics import deviation
from tests.support import sites
from tests.support.replay import invoke, replay


def cells(page, label):
    row = re.search(rf"<tr><th>{label}</th>(.*?)</tr>", page, re.S)[1]
    return [float(text.replace(",", "")) for text in re.findall(r"-?\d[\d,.]*", row)]


def test_ksi_is_the_area_between_the_distributions_and_ramps_skip_gaps():
    values, reference = np.random.default_rng(1).uniform(0, 900, (2, 200))
    end = 600 * np.r_[0:100, 150:250]
    found = deviation(values, reference, end, 600)
    ramps = [np.delete(np.abs(np.diff(each)), 99) / 10 for each in (values, reference)]
    assert found.ksi == pytest.approx(wasserstein_distance(values, reference))
    assert found.ramp_ksi == pytest.approx(wasserstein_distance(*ramps))


def test_the_page_stands_alone_and_has_the_figures_of_the_windows(tmp_path):
    station = sites.salem({"<b>$x$": {"model": "karki", "input": "diode", "reference": "pyr"}})
    run, out = replay(tmp_path, {"salem": station}), tmp_path / "report.html"
    assert invoke("report", "-c", run.config, "--replayed", run.folder, "-o", out).exit_code == 0
    page = out.read_text()
    assert "&lt;b&gt;$x$ against pyr" in page
    assert {source[:14] for source in re.findall(r'(?:src|href)="([^"]*)', page)} == {
        "data:image/png"
    }

    score = run.scores.query("window == '1m'").iloc[-1]
    figures = [
        100 * score[f"{name}_{stage}"] / score.reference_mean
        for name in ("bias", "mad", "rmsd")
        for stage in ("before", "after")
    ]
    assert cells(page, "All")[2:8] == pytest.approx(figures, abs=0.006)
    by_airmass = [cells(page, label)[0] for label in re.findall(r"<th>(Air mass[^<]*)", page)]
    assert sum(by_airmass) == cells(page, "Summer")[0] + cells(page, "Winter")[0] == score["count"]

    table = sites.with_zenith(run.windows(), station)
    energy = table.pyr[table.zenith < 90].clip(lower=0).tz_convert("-08:00") / 60_000
    assert cells(page, "2021-09")[0] == pytest.approx(energy.sum(), abs=0.001)
    assert cells(page, "2021-09-10")[0] == pytest.approx(energy["2021-09-10"].sum(), abs=0.001)

    period = ["--from", "2021-09-21T08:00Z", "--to", "2021-10-11T08:00Z"]
    invoke("report", "-c", run.config, "--replayed", run.folder, "-o", out, *period)
    assert cells(out.read_text(), "pyr")[0] == pytest.approx(50, abs=0.5)
