"""Guess channels from the names and units of a source's fields, for `probe` to print."""

import json
import re
from collections.abc import Mapping

_BY_NAME = {
    "dni": r"dni|direct|pyrh|beam",
    "dhi": r"dhi|diff",
    "poa_global": r"poa|gti|tilt",
}
_PASCALS = {"pa": 1, "hpa": 100, "mbar": 100, "mb": 100, "kpa": 1000}


def channel_block(source: str, units: Mapping[str, str]) -> str:
    """YAML to paste under a station."""
    lines = ["    channels:  # the quantities are guesses: check them, and add each `sensor`"]
    taken: set[str] = set()
    for field, unit in units.items():
        name = re.sub(r"\W+", "_", field.lower()).strip("_")[:90] or "field"
        if name == "record":
            continue
        while name in taken:
            name += "_"
        taken.add(name)
        keys = _guess(name, re.sub(r"[\s^°]|deg(rees?)?(?=.*c)", "", unit.lower()))
        origin, note = json.dumps(f"{source}.{field}"), " ".join(unit.split())
        lines.append(
            f"      {json.dumps(name)}: {{from: {origin}, {keys}}}" + f"  # {note}" * bool(note)
        )
    return "\n".join(lines)


def _guess(name: str, unit: str) -> str:
    if unit in _PASCALS:
        return f"quantity: pressure, scale: {_PASCALS[unit]}"
    quantity = "other"
    if unit in ("w/m2", "w/m²") or (not unit and re.search(r"wm2|irrad|ghi|dni|dhi|poa", name)):
        quantity = next((q for q, words in _BY_NAME.items() if re.search(words, name)), "ghi")
    elif unit == "c" or (not unit and "temp" in name):
        kinds = {"temp_cell": "cell", "temp_module": "mod", "temp_air": "air|amb"}
        quantity = next((q for q, words in kinds.items() if re.search(words, name)), "other")
    elif unit in ("%", "") and re.search(r"^rh|_rh|hum", name):
        quantity = "relative_humidity"
    elif unit in ("m/s", "meters/second"):
        quantity = "wind_speed"
    elif re.search(r"wind.*dir|^wd", name):
        quantity = "wind_direction"
    return f"quantity: {quantity}"
