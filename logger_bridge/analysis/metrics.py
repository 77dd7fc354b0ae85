"""How far a series is from its reference, by the measures of Lillo-Bravo et al."""

from dataclasses import dataclass

import numpy as np

from logger_bridge.physics.arrays import Floats, Ints


def ksi(values: Floats, reference: Floats) -> float:
    """The area between the two cumulative distributions (eq. 16), for series of one length."""
    return float(np.abs(np.sort(values) - np.sort(reference)).mean()) if len(values) else np.nan


def ramp_rates(values: Floats, end: Ints, seconds: int) -> Floats:
    """The absolute change per minute between neighbouring windows (eq. 17)."""
    return np.asarray(np.abs(np.diff(values))[np.diff(end) == seconds] * 60 / seconds)


@dataclass(frozen=True)
class Deviation:
    """In the series' unit, and `ramp_ksi` in that per minute."""

    count: int
    reference_mean: float
    bias: float
    mad: float
    rmsd: float
    ksi: float
    ramp_ksi: float


def deviation(values: Floats, reference: Floats, end: Ints, seconds: int) -> Deviation:
    """Of at least one window."""
    error = values - reference
    return Deviation(
        len(error),
        float(reference.mean()),
        float(error.mean()),
        float(np.abs(error).mean()),
        float(np.sqrt((error**2).mean())),
        ksi(values, reference),
        ksi(ramp_rates(values, end, seconds), ramp_rates(reference, end, seconds)),
    )
