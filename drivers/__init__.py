"""Talk to instruments and yield raw readings.

A driver is a `SourceSettings` class, registered in the entry point group `logger_bridge.drivers`,
whose `open` returns a `Driver`. Scheduling, retries and spooling are the caller's job.
"""

from drivers.interface import (
    Batch,
    Browsable,
    Cursor,
    Doubting,
    Driver,
    DriverError,
    KnowsUnits,
    Reading,
    Refusal,
    SourceSettings,
    Table,
)

__all__ = [
    "Batch",
    "Browsable",
    "Cursor",
    "Doubting",
    "Driver",
    "DriverError",
    "KnowsUnits",
    "Reading",
    "Refusal",
    "SourceSettings",
    "Table",
]
