"""The report on a period: corrections, irradiation and availability."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.dates import ConciseDateFormatter

from drivers.settings import format_duration
from logger_bridge.analysis.frames import load_frame
from logger_bridge.analysis.pages import as_data_url, panels, render
from logger_bridge.analysis.pairs import report_pair
from logger_bridge.config.channels import IRRADIANCES
from logger_bridge.config.station import Station
from logger_bridge.core.frame import Frame
from logger_bridge.errors import BridgeError
from logger_bridge.physics.sun import locate_sun
from logger_bridge.storage.history import History
from logger_bridge.times import DAY, HOUR

_OPEN_ENDED = 2.0**39


@dataclass(frozen=True)
class Irradiation:
    """kWh/m2 in daylight, by period and channel; NaN where a channel has no window."""

    periods: list[str]
    sums: dict[str, list[float]]


@dataclass(frozen=True)
class Availability:
    """Of one channel, in % of the period's windows."""

    present: float
    by_day: float
    unflagged_by_day: float


def render_report(
    history: History,
    stations: Mapping[str, Station],
    lengths: Sequence[int],
    start: float,
    end: float,
) -> str:
    """The page, for each station at the first of the `lengths` that has data."""
    sections = []
    for name, station in stations.items():
        frames = (
            load_frame(history, name, station, station.signals, s, start, end) for s in lengths
        )
        if frame := next(filter(len, frames), None):
            sections.append(_section(name, station, frame, start, end))
    if not sections:
        raise BridgeError("no window ends in that period; check --from, --to and --window")
    silent = [name for name in stations if name not in (each["name"] for each in sections)]
    return render("report.html", sections=sections, silent=silent)


def _section(
    name: str, station: Station, frame: Frame, start: float, end: float
) -> dict[str, object]:
    start = start or float(frame.end[0] - frame.seconds)
    end = end if end < _OPEN_ENDED else float(frame.end[-1])
    daily = irradiation(station, frame, "D")
    return {
        "name": name,
        "station": station,
        "start": start,
        "end": end,
        "window": format_duration(frame.seconds),
        "pairs": [report_pair(station, pair, frame) for pair in station.comparisons],
        "daily": daily,
        "monthly": irradiation(station, frame, "M"),
        "plot": _plot(daily) if len(daily.periods) > 1 and daily.sums else "",
        "availability": availability(station, frame, start, end),
    }


def irradiation(station: Station, frame: Frame, unit: str) -> Irradiation:
    """By day (`D`) or month (`M`) of mean solar time, so that no midnight cuts a day's light."""
    up = frame.sun.elevation > 0
    solar = (frame.sun.time[up] + station.longitude / 360 * DAY).astype("datetime64[s]")
    periods, which = np.unique(solar.astype(f"datetime64[{unit}]"), return_inverse=True)
    sums = {}
    for name, signal in station.signals.items():
        if signal.quantity in IRRADIANCES:
            watts = frame.mean(name)[up]
            total = np.bincount(which, np.fmax(watts, 0)) * frame.seconds / HOUR / 1000
            sums[name] = np.where(
                np.bincount(which, np.isfinite(watts)) > 0, total, np.nan
            ).tolist()
    return Irradiation([str(period) for period in periods], sums)


def availability(
    station: Station, frame: Frame, start: float, end: float
) -> dict[str, Availability]:
    seconds = frame.seconds
    first, last = int(start // seconds) + 1, int(end // seconds)
    # The sun of the windows that are missing is needed too, but only its sign.
    coarse = np.arange(start - 600, end + 1200, 600.0)
    place = (station.latitude, station.longitude, station.altitude)
    height = np.concatenate(
        [
            locate_sun(part, *place).elevation
            for part in np.array_split(coarse, len(coarse) // 20_000 + 1)
        ]
    )
    daylight = np.interp((np.arange(first, last + 1) - 0.5) * seconds, coarse, height) > 0
    up, by_day = daylight[frame.end // seconds - first], daylight.sum() or np.nan
    return {
        name: Availability(
            100 * np.isfinite(frame.mean(name)).sum() / len(daylight),
            100 * np.isfinite(frame.mean(name)[up]).sum() / by_day,
            100 * frame.sound(name)[up].sum() / by_day,
        )
        for name in (*station.channels, *station.corrections)
    }


def _plot(daily: Irradiation) -> str:
    figure, (axes,) = panels(1)
    days = np.array(daily.periods, dtype="datetime64[D]")
    for name, sums in daily.sums.items():
        axes.plot(days, sums, ".-", linewidth=0.9, ms=3, label=" " + name.replace("$", r"\$"))
    axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))  # type: ignore[no-untyped-call]
    axes.set(ylabel="kWh/m² a day", ylim=(0, None))
    figure.legend(loc="outside right upper", fontsize="small")
    return as_data_url(figure)
