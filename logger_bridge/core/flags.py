"""The bits of a window's `qc` field. They are stored by users: add bits, never renumber."""

from enum import IntFlag

QC_VERSION = 1


class Flag(IntFlag):
    """Why a window is doubtful. 0 means that nothing failed."""

    LOW_COVERAGE = 1 << 0
    DEVICE_STATUS = 1 << 1
    RAIL = 1 << 2
    CLOCK = 1 << 3
    IMPOSSIBLE = 1 << 4
    RARE = 1 << 5
    K_TEST = 1 << 6
    CLOSURE = 1 << 7
    TRACKER_OFF = 1 << 8
    STUCK = 1 << 9
    STEP = 1 << 10
    NIGHT_OFFSET = 1 << 11
    BAND_STALLED = 1 << 12
    TWIN = 1 << 13
    REDUNDANCY = 1 << 14
    PAIR = 1 << 15
    DRIFT = 1 << 16
    RANGE = 1 << 17
    MAINTENANCE = 1 << 18
    UNCOMPENSATED = 1 << 19
    PROVISIONAL = 1 << 20
    OUTSIDE_MODEL = 1 << 21
    WITHDRAWN = 1 << 22
    SOLAR_TIME = 1 << 23
