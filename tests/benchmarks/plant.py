"""A plant in real time: its load, its memory, its writes and how late its windows are."""

import os
import time
from contextlib import ExitStack

import numpy as np

from drivers.modbus.schema import RegisterMap
from drivers.modbus.simulator import ModbusSimulator, SimulatedUnit
from tests.benchmarks.meter import DURABLE, Meter, show
from tests.benchmarks.weather import ALL_CORRECTIONS, CHANNELS, station, weather
from tests.support.bridge import Site
from tests.support.servers import InfluxDB, Mosquitto

MAP = {"fields": {name: {"address": 2 * n, "type": "float32"} for n, name in enumerate(CHANNELS)}}


def measure_plant(folder, size, minutes, storage=DURABLE):
    now = int(time.time())
    longitude = 180 - now % 86400 / 240  # where it is noon, so that the models have work
    rows = weather(range(now, now + 3600), longitude).to_dict("index")
    unit = SimulatedUnit(RegisterMap.model_validate(MAP), lambda: rows[int(time.time())])
    with ExitStack() as stack:
        buses = [stack.enter_context(ModbusSimulator({1: unit})) for _ in range(size)]
        sources = [{"driver": "modbus", "url": bus.url, "map": MAP} for bus in buses]
        stations = {
            f"s{n}": station(source, 10, ALL_CORRECTIONS, longitude=longitude)
            for n, source in enumerate(sources)
        }
        broker = stack.enter_context(Mosquitto(folder / "broker"))
        influxdb = stack.enter_context(InfluxDB(folder / "influxdb"))
        site = stack.enter_context(Site(folder, stations, broker, influxdb, storage))
        processes = site.start("process"), site.start("collect")
        time.sleep(90 - time.time() % 60)
        processor, collector = map(Meter, processes)
        start, delays = time.time(), []
        for _ in range(minutes):
            time.sleep(60 - time.time() % 60)
            delays += window_delays(influxdb, int(time.time() // 60 * 60), size)
        time.sleep(max(0, start + 60 * minutes - time.time()))
        seconds = time.time() - start
        for name, meter in (("processor", processor), ("collector", collector)):
            daily = meter.bytes_written / seconds * 0.0864
            cost = f"{meter.peak_megabytes:.0f} MB, writes {daily:,.0f} MB a day"
            show(
                f"{size} stations: {name}",
                f"{100 * meter.cpu_seconds / seconds:.1f} % of a core",
                cost,
            )
        show("  a window's end to InfluxDB, p99", f"{np.percentile(delays, 99):.1f} s")


def window_delays(influxdb, end, size):
    """For each station, the seconds until its last channel was there."""
    delays, query = [], f"SELECT mean FROM window_1m WHERE time = {end}s AND channel = 'power'"
    while len(delays) < size and time.time() < end + 55:
        delays += [time.time() - end] * (len(influxdb.query(query)) - len(delays))
        time.sleep(0.1)
    return delays + [60] * (size - len(delays))


def run(folder):
    print("targets for 20: under 10 % together, 250 MB and 60 MB, and 5 s")
    quick = bool(os.environ.get("QUICK"))
    measure_plant(folder / "plant", 20, 2 if quick else 10)
    if not quick:
        measure_plant(folder / "tenfold", 200, 3)
        print("with commit_every: 10s")
        measure_plant(folder / "sparing", 20, 10, {"commit_every": "10s"})
