"""Stations for the shared measurements, and the figure by which they are judged."""

import numpy as np
import pvlib

from tests.support.shared import shared


def channel(origin, quantity, sensor=None, **keys):
    return {"from": origin, "quantity": quantity, **({"sensor": sensor} if sensor else {}), **keys}


def site(latitude, longitude, altitude, files, channels, corrections, **file_keys):
    sources = {
        n: {"driver": "file", "path": shared(f"data/{p}"), **file_keys} for n, p in files.items()
    }
    place = {"latitude": latitude, "longitude": longitude, "altitude": altitude}
    return {**place, "sources": sources, "channels": channels, "corrections": corrections}


def nist(corrections, without=()):
    channels = {
        "pyr": channel("ws.Pyra1_Wm2_Avg", "ghi", "thermopile"),
        "cell": channel("ws.RefCell1_Wm2_Avg", "ghi", "reference_cell"),
        "dni": channel("ws.Pyrh1_Wm2_Avg", "dni", "pyrheliometer"),
        "dhi": channel("ws.Pyrad1_Wm2_Avg", "dhi", "thermopile"),
        "air": channel("ws.AirTemp_C_Avg", "temp_air"),
        "humidity": channel("ws.RelHumid_Avg", "relative_humidity"),
        "pressure": channel("ws.AirPres_kPa_Avg", "pressure", scale=1000),
    }
    channels = {name: keys for name, keys in channels.items() if name not in without}
    files = {"ws": "nist-weather-station/onemin-WS_1-2015-07-01.csv"}
    return site(39.1374, -77.2187, 150, files, channels, corrections)


def salem(corrections):
    channels = {
        "pyr": channel("srml.ghi_cmp11", "ghi", "thermopile"),
        "diode": channel("srml.ghi_splite", "ghi", "photodiode"),
        "air": channel("srml.temp_air", "temp_air"),
    }
    files = {"srml": "srml-salem-photodiode/salem_2021-09.csv"}
    return site(44.921365, -123.0184, 47, files, channels, corrections)


def sandia(corrections):
    plane = {"tilt": 35, "azimuth": 180}
    channels = {
        "pyr": channel("pv.POAIrrad1_Avg", "poa_global", "thermopile", **plane),
        "cell1": channel("pv.RefCell1Irrad_Avg", "poa_global", "reference_cell", **plane),
        "cell2": channel("pv.RefCell2Irrad_Avg", "poa_global", "reference_cell", **plane),
    }
    files = {"pv": "sandia-rtc-baseline/Baseline6kW_2015_11_11.dat"}
    return site(35.054, -106.539, 1663, files, channels, corrections, timezone="-07:00")


def nrel_tracker(corrections):
    plane = {"tracker": {"max_angle": 50, "gcr": 0.35}}
    channels = {
        "pyr": channel("best.poa_cm11_derived", "poa_global", "thermopile", **plane),
        "cell": channel("best.poa_refcell_row3", "poa_global", "imt", **plane),
        "dni": channel("best.dni", "dni"),
        "dhi": channel("best.dhi", "dhi"),
        "air": channel("best.temp_air", "temp_air"),
    }
    files = {"best": "nrel-best-tracker-hourly/best_2021-06_2022-05_hourly.csv"}
    return site(39.742, -105.179, 1829, files, channels, corrections, label="start")


SIRTA_MODULE = {"technology": "c-Si", "area": 1.64, "cells": 60, "p_mp": 250, "alpha_sc": 0.02}
SIRTA_MODULE |= {"v_mp": 30.52, "i_mp": 8.21, "v_oc": 37.67, "i_sc": 8.64}


def lindsay(**keys):
    plane = {"tilt": 27, "azimuth": 180}
    return {"model": "lindsay", "input": "ghi", **plane, "module": SIRTA_MODULE, **keys}


def sirta(corrections, without=()):
    names = [n for n in ("ghi", "dhi", "temp_air", "wind_speed", "p_mp") if n not in without]
    channels = {name: channel(f"sirta.{name}", name) for name in names}
    return site(48.718, 2.207, 156, {"sirta": "sirta/sirta_2017-06.csv"}, channels, corrections)


def with_zenith(table, station, seconds=60):
    """Adds pvlib's apparent zenith at the middle of each window."""
    middle = table.index - np.timedelta64(seconds // 2, "s")
    place = [station[key] for key in ("latitude", "longitude", "altitude")]
    sun = pvlib.solarposition.get_solarposition(middle, *place)
    return table.assign(zenith=sun["apparent_zenith"].to_numpy())


def nrmsd(table, test, reference, *, after_gain=False):
    """In percent. Every window of the reference must have its output."""
    table = table.dropna(subset=reference)
    values, truth = table[test].to_numpy(), table[reference].to_numpy()
    if after_gain:
        values = values * truth.sum() / values.sum()
    return 100 * np.sqrt(np.mean((values - truth) ** 2)) / truth.mean()
