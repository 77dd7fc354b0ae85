"""A station-year through `replay`, beside a script that does the least an analyst would."""

import os
import subprocess
import sys

import pandas as pd

from tests.benchmarks.meter import show
from tests.benchmarks.weather import ALL_CORRECTIONS, station, weather
from tests.support.engine import PLACE
from tests.support.replay import write_config

START, YEAR = 1420070400, 365 * 86400
SCRIPT = f"""
import sys, pandas as pd, pvlib
from pvanalytics.quality import irradiance as qcrad
data = pd.read_csv(sys.argv[1], index_col=0, parse_dates=True)
sun = pvlib.solarposition.get_solarposition(data.index, **{PLACE})
zenith, extra = sun["apparent_zenith"], pvlib.irradiance.get_extra_radiation(data.index)
for _, day in zenith[zenith < 90].groupby(lambda time: time.month):
    mass, number = pvlib.atmosphere.get_relative_airmass(day.values), day.index.dayofyear.values
    pvlib.spectrum.spectrl2(day.values, day.values, 0, 0.2, 99500, mass, 1.4, 0.3, 0.1, number)
qcrad.check_irradiance_limits_qcrad(zenith, extra, data["ghi"], data["dhi"], data["dni"])
qcrad.check_irradiance_consistency_qcrad(zenith, data["ghi"], data["dhi"], data["dni"])
data.resample("10min", closed="right", label="right").agg(["mean", "min", "max", "std", "count"])
"""
# A child's peak counts its parent's memory at the fork, so a small process stands between.
TIMER = """
import os, subprocess, sys, time
start = time.monotonic()
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(time.monotonic() - start, __import__("resource").getrusage(-1).ru_maxrss * 1024 / 1e6)
"""


def timed(*arguments):
    """Seconds and peak megabytes."""
    command = [sys.executable, "-c", TIMER, sys.executable, *map(os.fspath, arguments)]
    return map(float, subprocess.check_output(command).split())


def replayed(folder, years):
    path = folder / f"{years}.csv"
    table = weather(range(START + 60, START + years * YEAR + 1, 60)).iloc[:, :8]
    table.index = pd.to_datetime(table.index, unit="s", utc=True).rename("time")
    table.to_csv(path)
    roof = station({"driver": "file", "path": path}, 8, ALL_CORRECTIONS)
    config = write_config(folder, {"roof": roof})
    return timed("-m", "logger_bridge", "replay", "-c", config, "--out", folder / "out")


def run(folder):
    seconds, memory = replayed(folder, 1)
    least, its_memory = timed("-c", SCRIPT, folder / "1.csv")
    show("pandas and pvlib script, one year", f"{least:.1f} s", f"{its_memory:.0f} MB")
    show("replay with QC and six corrections", f"{seconds:.1f} s", f"{memory:.0f} MB; under 500")
    show("  against the script", f"{seconds / least:.2f} x", "at most 3 x")
    if not os.environ.get("QUICK"):
        tenfold, memory = replayed(folder, 10)
        show("replay of ten years", f"{tenfold / seconds:.1f} x one", f"{memory:.0f} MB")
