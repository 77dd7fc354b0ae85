"""What a process costs, and how figures are shown."""

import re
import time
from pathlib import Path

import psutil

DURABLE = {"commit_every": "2s"}  # the default, which the tests shorten


class Meter:
    """Counts from when it is made."""

    def __init__(self, process):
        self._process = psutil.Process(process.process.pid)
        self._start = self._totals()

    def _totals(self):
        return sum(self._process.cpu_times()[:2]), self._process.io_counters().write_bytes

    @property
    def cpu_seconds(self):
        return self._totals()[0] - self._start[0]

    @property
    def bytes_written(self):
        return self._totals()[1] - self._start[1]

    @property
    def megabytes(self):
        return self._process.memory_info().rss / 1e6

    @property
    def peak_megabytes(self):
        status = Path(f"/proc/{self._process.pid}/status").read_text()
        return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) * 1024 / 1e6


def wait_calmly(condition, timeout=1800):
    """Asks seldom, so that asking costs nothing that counts."""
    deadline = time.monotonic() + timeout
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.5)


def show(label, figure, target=""):
    print(f"{label:<62}{figure:>16}   {target}", flush=True)
