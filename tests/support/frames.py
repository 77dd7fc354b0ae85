"""Frames for testing checks and models without the rest of the bridge."""

from itertools import pairwise

import numpy as np

from logger_bridge.config.station import Station
from logger_bridge.core.frame import Frame
from logger_bridge.core.windows import Windows
from logger_bridge.physics.sun import locate_sun


def make_station(channels, latitude=39.1374, longitude=-77.2187, altitude=150, **more):
    """A station whose channels come from one source, unless they say otherwise."""
    channels = {name: {"from": f"logger.{name}", **keys} for name, keys in channels.items()}
    sources = {keys["from"].partition(".")[0]: {"driver": "mqtt"} for keys in channels.values()}
    place = {"latitude": latitude, "longitude": longitude, "altitude": altitude}
    return Station.model_validate({**place, "sources": sources, "channels": channels, **more})


def make_windows(end, mean, qc=0):
    """One record in each window whose mean is not NaN."""
    mean = np.broadcast_to(np.asarray(mean, dtype=float), len(end)).copy()
    held = np.isfinite(mean)
    qc = np.where(held, qc, 0).astype(np.int64)
    return Windows(end, mean, mean, mean, mean * 0, held.astype(np.int64), held * 1.0, qc)


def make_frame(station, end, means, seconds=60, qc=None, maintenance=()):
    end = np.asarray(end, dtype=np.int64)
    channels = {
        name: make_windows(end, means.get(name, np.nan), (qc or {}).get(name, 0))
        for name in station.channels
    }
    sun = locate_sun(end - seconds / 2, station.latitude, station.longitude, station.altitude)
    return Frame(seconds, end, sun, channels, list(maintenance))


def split_frame(frame, cuts):
    """The same windows as several frames, cut before the given rows."""
    edges = sorted({0, len(frame), *(cut for cut in cuts if 0 < cut < len(frame))})
    for first, last in pairwise(edges):
        rows = slice(first, last)
        after = frame.end[first - 1] if first else -np.inf
        sun = frame.sun
        yield Frame(
            frame.seconds,
            frame.end[rows],
            type(sun)(sun.time[rows], sun.zenith[rows], sun.azimuth[rows]),
            {name: windows.take(rows) for name, windows in frame.channels.items()},
            [work for work in frame.maintenance if after < work.time <= frame.end[last - 1]],
        )
