"""The published curves in `curves/`. The first line of each file gives its credit."""

from importlib.resources import files

import numpy as np

from logger_bridge.physics.arrays import Floats


def published(name: str) -> Floats:
    """A row for each column of the file; the first holds the wavelengths."""
    lines = (files(__package__) / "curves" / f"{name}.csv").read_text().splitlines()
    return np.loadtxt(lines[2:], delimiter=",", unpack=True)
