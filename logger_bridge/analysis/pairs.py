"""One comparison in a report: its figures, their breakdown and its plots."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from logger_bridge.analysis.metrics import Deviation, deviation
from logger_bridge.analysis.pages import COLOURS, as_data_url, panels, scatter
from logger_bridge.config.channels import UNITS
from logger_bridge.config.corrections import Comparison
from logger_bridge.config.station import Station
from logger_bridge.core.frame import Frame
from logger_bridge.core.scores import scored_windows
from logger_bridge.physics.arrays import Bools, Floats
from logger_bridge.times import DAY, HOUR

_AIRMASS_EDGES = (0, 1.5, 2, 3, 5, 100)
_AIRMASS_LABELS = ("below 1.5", "1.5 to 2", "2 to 3", "3 to 5", "above 5")
_SCALE_HEIGHT = 8434.5  # m, in eq. 1 of Karki et al.


@dataclass(frozen=True)
class PairReport:
    pair: Comparison
    unit: str
    groups: dict[str, dict[str, Deviation]]
    """By the group of windows, then before and after. Empty if no window could be scored."""
    plot: str = ""


def report_pair(station: Station, pair: Comparison, whole: Frame) -> PairReport:
    """Over the same windows as the running score."""
    unit = UNITS[station.signal(pair.after).quantity]
    frame = whole.take(scored_windows(whole, pair))
    if not len(frame):
        return PairReport(pair, unit, {})
    named = {"before": pair.before, "after": pair.after}
    stages = {stage: frame.mean(name) for stage, name in named.items() if name}
    reference = frame.mean(pair.reference)
    airmass = frame.sun.airmass * np.exp(-station.altitude / _SCALE_HEIGHT)
    groups = {
        label: {
            stage: deviation(values[rows], reference[rows], frame.end[rows], frame.seconds)
            for stage, values in stages.items()
        }
        for label, rows in _groups(frame, airmass, station.latitude).items()
        if rows.any()
    }
    solar_time = frame.sun.time + station.longitude / 360 * DAY
    return PairReport(pair, unit, groups, _plot(stages, reference, airmass, solar_time, unit))


def _groups(frame: Frame, airmass: Floats, latitude: float) -> dict[str, Bools]:
    month = frame.end.astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12 + 1
    summer = ((month >= 4) & (month <= 9)) == (latitude >= 0)
    return {"All": np.ones(len(frame), dtype=bool), "Summer": summer, "Winter": ~summer} | {
        f"Air mass {label}": (airmass >= low) & (airmass < high)
        for label, (low, high) in zip(_AIRMASS_LABELS, pairwise(_AIRMASS_EDGES), strict=True)
    }


def _plot(
    stages: dict[str, Floats], reference: Floats, airmass: Floats, solar_time: Floats, unit: str
) -> str:
    figure, (profile, by_light, by_airmass) = panels(3)
    days = (solar_time // DAY).astype(np.int64)
    best = days == days[0] + np.bincount(days - days[0], reference).argmax()
    for stage, values in {"reference": reference, **stages}.items():
        hours = solar_time[best] % DAY / HOUR
        profile.plot(hours, values[best], color=COLOURS[stage], linewidth=0.9, label=stage)
    profile.set(xlabel=f"mean solar hour of {days[best][0].astype('datetime64[D]')}", ylabel=unit)
    profile.legend(fontsize="small")
    scatter(by_light, reference, {stage: values - reference for stage, values in stages.items()})
    by_light.set(xlabel=f"reference, {unit}", ylabel=f"deviation, {unit}")
    lit = np.maximum(reference, 0.02 * reference.max() + 1e-9)
    scatter(by_airmass, airmass, {s: 100 * (v - reference) / lit for s, v in stages.items()})
    by_airmass.set(xlabel="air mass", ylabel="deviation, %")
    return as_data_url(figure)
