"""Stored windows as a frame."""

from collections.abc import Iterable

import numpy as np

from logger_bridge.config.station import Station
from logger_bridge.core.frame import Frame
from logger_bridge.physics.sun import Sun, locate_sun
from logger_bridge.storage.history import History

_AT_ONCE = 20_000  # the solar position algorithm needs kilobytes for each time


def load_frame(
    history: History,
    name: str,
    station: Station,
    channels: Iterable[str],
    seconds: int,
    start: float,
    end: float,
) -> Frame:
    """The windows that end in `(start, end]`; there may be none."""
    stored = {each: history.windows(name, each, seconds, start, end) for each in channels}
    ends = np.unique(np.concatenate([np.empty(0, np.int64), *(w.end for w in stored.values())]))
    middle, zenith, azimuth = ends - seconds / 2, np.empty(len(ends)), np.empty(len(ends))
    for first in range(0, len(ends), _AT_ONCE):
        rows = slice(first, first + _AT_ONCE)
        sun = locate_sun(middle[rows], station.latitude, station.longitude, station.altitude)
        zenith[rows], azimuth[rows] = sun.zenith, sun.azimuth
    aligned = {each: stored.pop(each).aligned(ends) for each in list(stored)}
    return Frame(seconds, ends, Sun(middle, zenith, azimuth), aligned)
