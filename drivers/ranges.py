"""Input ranges of ADAM-4000 style analog modules, by the code that the module reports.

Every voltage is given in mV, so that a change of range leaves a channel's calibration right.
"""

from typing import NamedTuple


class InputRange(NamedTuple):
    low: float
    high: float
    units: str = "mV"


INPUT_RANGES = {
    0x00: InputRange(-15, 15),
    0x01: InputRange(-50, 50),
    0x02: InputRange(-100, 100),
    0x03: InputRange(-500, 500),
    0x04: InputRange(-1000, 1000),
    0x05: InputRange(-2500, 2500),
    0x06: InputRange(-20, 20, "mA"),
    0x07: InputRange(4, 20, "mA"),
    0x08: InputRange(-10_000, 10_000),
    0x09: InputRange(-5000, 5000),
    0x0A: InputRange(-1000, 1000),
    0x0B: InputRange(-500, 500),
    0x0C: InputRange(-150, 150),
    0x0D: InputRange(-20, 20, "mA"),
    # Thermocouples J, K, T, E, R, S, B. Only the span of T is verified.
    0x0E: InputRange(0, 760, "deg C"),
    0x0F: InputRange(0, 1370, "deg C"),
    0x10: InputRange(-100, 400, "deg C"),
    0x11: InputRange(0, 1000, "deg C"),
    0x12: InputRange(500, 1750, "deg C"),
    0x13: InputRange(500, 1750, "deg C"),
    0x14: InputRange(500, 1800, "deg C"),
    0x48: InputRange(0, 10_000),
    0x4A: InputRange(0, 1000),
    0x4B: InputRange(0, 500),
    0x4C: InputRange(0, 150),
    0x4D: InputRange(0, 20, "mA"),
}
