"""Modbus polls for each CPU second of a collector that spools, publishes and is confirmed."""

import itertools
import subprocess
import sys
import time

from drivers.modbus.simulator import ModbusSimulator, SimulatedUnit
from tests.benchmarks.meter import DURABLE, Meter, show
from tests.support.bridge import Site
from tests.support.engine import PLACE
from tests.support.plant import cell_source
from tests.support.servers import Mosquitto

SECONDS = 20
BARE = f"""
import sys, time
from pymodbus.client import ModbusTcpClient
client, polls = ModbusTcpClient("127.0.0.1", port=int(sys.argv[1])), 0
client.connect()
start, end = time.process_time(), time.monotonic() + {SECONDS}
while time.monotonic() < end:
    client.read_input_registers(0, count=8, device_id=1).registers[0]
    polls += 1
print(polls / (time.process_time() - start))
"""


def collector_rate(folder, bus, polls, units):
    sources = {f"s{unit}": cell_source(bus, unit, "100ms") for unit in range(1, units + 1)}
    stations = {"roof": {**PLACE, "sources": sources}}
    with Mosquitto(folder) as broker, Site(folder, stations, broker, None, DURABLE) as site:
        site.start("process")
        meter, before = Meter(site.start("collect")), next(polls)
        time.sleep(SECONDS)
        return (next(polls) - before) / meter.cpu_seconds, meter.peak_megabytes


def run(folder):
    polls = itertools.count()

    def measure():
        return {"irradiance": next(polls) % 12000 / 10, "temp_cell": 40}

    with ModbusSimulator(
        dict.fromkeys(range(1, 201), SimulatedUnit("imt_si_rs485", measure))
    ) as bus:
        bare = float(subprocess.check_output([sys.executable, "-c", BARE, str(bus.port)]))
        show("bare pymodbus loop, polls per CPU second", f"{bare:,.0f}")
        for units in (20, 200):
            rate, memory = collector_rate(folder / str(units), bus, polls, units)
            show(f"collector, {units} units at 10 Hz", f"{rate:,.0f}", f"{memory:.0f} MB")
            show("  against the bare loop", f"{rate / bare:.2f} x", "at least 0.5 x")
