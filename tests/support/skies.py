"""Run a model on made-up windows."""

import pkgutil

import numpy as np

from tests.support.frames import make_frame, make_station

JUNE = 1_781_827_200  # 2026-06-19, 00:00 UTC


def minutes(days, start=JUNE, seconds=60):
    return np.arange(start + seconds, start + days * 86400 + 1, seconds)


def light(station, end, seed=1, cloudy=True, seconds=60):
    """GHI, DNI and DHI, with clouds that come and go; and the sun."""
    sun = make_frame(station, end, {}, seconds).sun
    knots = np.random.default_rng(seed).random(len(end) // 90 + 2)
    clear = np.clip(3 * np.interp(np.arange(len(end)) / 90, range(len(knots)), knots) - 0.8, 0, 1)
    clear = clear if cloudy else clear * 0 + 1
    dni = clear * 1050 * np.exp(-0.15 / np.maximum(sun.cos_zenith, 1e-3))
    dhi = (100 + 180 * (1 - clear)) * sun.cos_zenith**0.8
    return dhi + dni * sun.cos_zenith, dni, dhi, sun


def station_with(channels, correction, **place):
    return make_station(channels, corrections={"out": correction}, **place)


def model_of(station, seconds=60):
    settings = station.corrections["out"]
    return pkgutil.resolve_name(settings.implementation)(settings, station, seconds)


def correct(station, end, means, seconds=60, **frame_keys):
    return model_of(station, seconds).correct(
        make_frame(station, end, means, seconds, **frame_keys)
    )
