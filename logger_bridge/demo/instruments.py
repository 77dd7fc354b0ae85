"""The demo's instruments: one simulator for each protocol, all under one sky."""

import math
import random
from contextlib import ExitStack
from pathlib import Path

from drivers.campbell.pakbus_simulator import PakBusSimulator
from drivers.campbell.simulator import SimulatedLogger, SimulatedTable
from drivers.campbell.web_simulator import WebApiSimulator
from drivers.dcon.simulator import DconSimulator, SimulatedModule
from drivers.modbus.simulator import ModbusSimulator, SimulatedUnit
from drivers.shadowband_simulator import Shadowband
from logger_bridge.demo.sky import Conditions, SimulatedSky
from logger_bridge.times import format_time

_SOILING, _SOILED_AFTER = 0.22, 20 * 60
_SWEEP_EVERY, _WEATHER_EVERY = 30, 5
_BAND = Shadowband(samples=400)
_PLUS_MINUS_15_MV, _PLUS_MINUS_100_MV = 0x00, 0x02
_TWINS = {"A": 1.0, "B": 1.004}


class Instruments:
    """They show the plant as it is at the time last given to `advance`."""

    def __init__(self, sky: SimulatedSky, start: int, folder: Path) -> None:
        self._sky, self._start, self._time = sky, start, start
        self._now = sky.at(start)
        self._chance = random.Random(start)
        weather = {"DNI": "W/m^2", "DHI": "W/m^2", "AirT": "Deg C", "RH": "%", "Wind": "m/s"}
        self._weather = SimulatedTable(weather, _WEATHER_EVERY, size=2000)
        self._seconds = SimulatedTable({f"GHI_{twin}": "mV" for twin in _TWINS}, 1, size=10_000)
        sweeps = {f"Sweep_{twin}": "mV" for twin in _TWINS}
        lengths = dict.fromkeys(sweeps, _BAND.samples)
        self._sweeps = SimulatedTable(sweeps, 0, lengths=lengths, size=300)
        self._inverter = folder / "inverter.csv"
        self._inverter.write_text("time,power\n")

    def serve(self, stack: ExitStack) -> dict[str, str]:
        """Start the simulators, until `stack` closes. Returns their URLs."""
        cell = SimulatedUnit("imt_si_rs485", self._cell)
        module = SimulatedUnit("adam_4118", self._thermopiles, range_code=_PLUS_MINUS_15_MV)
        smart = SimulatedUnit("kipp_zonen_smp", self._smart)
        atersa = SimulatedModule(self._atersa, _PLUS_MINUS_100_MV)
        station = SimulatedLogger({"Weather": self._weather})
        rsi = SimulatedLogger({"Seconds": self._seconds, "Sweeps": self._sweeps})
        return {
            "modbus_tcp": stack.enter_context(ModbusSimulator({1: cell, 2: module})).url,
            "modbus_rtu": stack.enter_context(ModbusSimulator({1: smart}, "serial")).url,
            "dcon": stack.enter_context(DconSimulator({1: atersa})).url,
            "web_api": stack.enter_context(WebApiSimulator(station)).url,
            "pakbus": stack.enter_context(PakBusSimulator(rsi)).url,
        }

    def advance(self, time: float) -> None:
        """Let the loggers record each second up to this time."""
        for second in range(self._time + 1, int(time) + 1):
            self._time, self._now = second, self._sky.at(second)
            self._record(second, self._now)

    def _record(self, second: int, now: Conditions) -> None:
        # A photodiode misses much of a blue sky, and over-reads a grey one.
        dni, dhi = now.dni * 1.035, now.dhi * (0.83 + 0.2 * now.cloud)
        ghi = dhi + dni * max(math.cos(math.radians(now.zenith)), 0.0)
        millivolts = {twin: 0.009 * gain for twin, gain in _TWINS.items()}
        self._seconds.append(
            second, {f"GHI_{t}": self._noisy(ghi) * m for t, m in millivolts.items()}
        )
        if second % _SWEEP_EVERY == 0 and now.zenith < 90:
            sweep = _BAND.sweep(dni, dhi, now.zenith, aureole=0.2, noise=0.3, chance=self._chance)
            bursts = {f"Sweep_{t}": [each * m for each in sweep] for t, m in millivolts.items()}
            self._sweeps.append(second, bursts)
        if second % _WEATHER_EVERY == 0:
            light = {"DNI": self._noisy(now.dni), "DHI": self._noisy(now.dhi)}
            air = {"AirT": now.temp_air, "RH": 110 - 2.5 * now.temp_air, "Wind": now.wind_speed}
            self._weather.append(second, light | air)
            power = 0.24 * now.poa * (1 - 0.0045 * (now.temp_air + 0.035 * now.poa - 25))
            with self._inverter.open("a") as file:
                file.write(f"{format_time(second)},{power:.2f}\n")

    def _noisy(self, irradiance: float) -> float:
        return irradiance + self._chance.gauss(0, 0.4)

    def _cell(self) -> dict[str, float]:
        now = self._now
        seen = now.ghi * (0.955 + 0.02 * now.cloud - 0.1 * (now.zenith / 90) ** 4)
        return {"irradiance": self._noisy(seen), "temp_cell": now.temp_air + 0.025 * now.ghi}

    def _thermopiles(self) -> dict[str, float]:
        clean = 1 - _SOILING * (self._time > self._start + _SOILED_AFTER)
        ghi = self._now.ghi
        return {"ch0": self._noisy(ghi) * 0.00912, "ch1": self._noisy(ghi * clean) * 0.00987}

    def _smart(self) -> dict[str, float]:
        return {"irradiance": self._noisy(self._now.ghi * 1.003), "temp_body": self._now.temp_air}

    def _atersa(self) -> dict[str, float]:
        return {"ch0": self._noisy(self._now.poa * 0.98) * 0.065}
