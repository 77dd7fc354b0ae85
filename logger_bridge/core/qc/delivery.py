"""Checks of what arrives, and of what the instruments say about themselves."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from logger_bridge.config.quality import Check
from logger_bridge.core.findings import Finding
from logger_bridge.core.flags import Flag
from logger_bridge.core.qc.scene import Scene
from logger_bridge.physics.arrays import Bools, Floats
from logger_bridge.physics.quality import Verdict

_SLOWEST_TABLE = 600

_REPORTED: dict[Check, tuple[Flag, str, str]] = {
    "device_status": (
        Flag.DEVICE_STATUS,
        "reports an error",
        "run `logger-bridge probe` and look its status up in the instrument's manual",
    ),
    "rail": (
        Flag.RAIL,
        "is at the end of its input's range",
        "a broken wire, or an input range that is too small?",
    ),
    "uncompensated": (
        Flag.UNCOMPENSATED,
        "has had no temperature compensation",
        "its temperature probe or that probe's wiring?",
    ),
}


def maintenance(scene: Scene) -> dict[str, Bools]:
    """Note the spans out of service. Returns, by channel, the windows that work has touched."""
    touched = {}
    frame = scene.frame
    for name in scene.station.channels:
        key = f"away/{name}"
        away = np.full(len(frame), bool(scene.memory.numbers.get(key)))
        works = sorted((w for w in frame.maintenance if w.channel == name), key=lambda w: w.time)
        if not works and not away[0]:
            continue
        during = np.zeros(len(frame), dtype=bool)
        for work in works:
            row = int(np.searchsorted(frame.end, work.time))
            during[row : row + 1] |= frame.end[row : row + 1] - frame.seconds < work.time
            if work.kind in ("out_of_service", "in_service"):
                away[row:] = work.kind == "out_of_service"
        scene.memory.numbers[key] = float(away[-1])
        touched[name] = away | during
    return touched


def absence(scene: Scene) -> Iterator[Finding]:
    """A channel is missing while its source delivers others."""
    present = {name: scene.frame.channels[name].count > 0 for name in scene.station.channels}
    delivering: dict[str, Bools] = {}
    for name, channel in scene.station.channels.items():
        delivering[channel.source] = delivering.get(channel.source, False) | present[name]
    for name, channel in scene.station.channels.items():
        due = delivering[channel.source]
        if channel.shadowband or channel.quantity == "p_mp":  # bands and inverters rest at night
            due = due & (scene.lowest > 10)
        if scene.frame.seconds < _SLOWEST_TABLE:  # its records may be too long for these windows
            due = due & (scene.memory.latest(f"seen/{name}", scene.frame.end, present[name]) > 0)
        if name in scene.out_of_service:
            due = due & ~scene.out_of_service[name]
        explain = partial(
            _fixed,
            f"{name} has had no value",
            f"{channel.source} delivers its other channels, so check the sensor, its wiring "
            f"and that the field is called {channel.field!r}",
        )
        yield Finding("no_data", name, Verdict(present[name], due & ~present[name]), explain)


def coverage(scene: Scene) -> Iterator[Finding]:
    """Readings cover too little of a window. If that lasts, the source is at fault."""
    by_source: dict[str, dict[str, Floats]] = {}
    for name, channel in scene.station.channels.items():
        if scene.runs("low_coverage", name):
            share = np.where(
                np.isnan(scene.reading(name)), np.nan, scene.frame.channels[name].coverage
            )
            by_source.setdefault(channel.source, {})[name] = share
    least = scene.settings.min_coverage - 1e-9
    for source, shares in by_source.items():
        best = np.fmax.reduce(list(shares.values()))
        yield Finding(
            "low_coverage",
            source,
            Verdict(best >= least, best < least),
            partial(_explain_coverage, source, best),
            {name: [(Flag.LOW_COVERAGE, share < least)] for name, share in shares.items()},
            related=tuple(shares),
        )


def reported(scene: Scene) -> Iterator[Finding]:
    """Flags that the windows came with."""
    skewed: dict[str, Verdict] = {}
    for name, channel in scene.station.channels.items():
        qc, held = scene.frame.channels[name].qc, np.isfinite(scene.reading(name))
        sound = None if np.count_nonzero(qc) else Verdict(held, ~scene.everywhere)

        def verdict(flag: Flag) -> Verdict:
            return sound or Verdict.of(qc & int(flag) > 0, held)  # noqa: B023

        for check, (flag, evidence, cause) in _REPORTED.items():
            if check != "uncompensated" or channel.temperature:
                related = (channel.temperature,) if check == "uncompensated" else ()
                explain = partial(_fixed, f"{name} {evidence}", cause)
                yield Finding(check, name, verdict(flag), explain, related=related)
        clock = verdict(Flag.CLOCK)
        if others := skewed.get(channel.source):
            clock = Verdict.of(clock.failed | others.failed, held | others.tested)
        skewed[channel.source] = clock
    for source, clock in skewed.items():
        explain = partial(
            _fixed,
            f"the clock of {source} has been in doubt",
            "set it, and check its time server and battery",
        )
        yield Finding("clock", source, clock, explain)


def _fixed(evidence: str, cause: str, row: int) -> tuple[str, str]:
    return evidence, cause


def _explain_coverage(source: str, share: Floats, row: int) -> tuple[str, str]:
    return (
        f"{source} has delivered only {share[row]:.0%} of its readings".replace("%", " %"),
        "a poor link, or a bus too busy for its `every`?",
    )
