"""Settings for what is kept on disk, and for how time is treated."""

import re
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from drivers.settings import Duration, Settings
from logger_bridge.times import DAY, MINUTE

_BYTES = {"k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}


def _parse_size(value: object) -> int:
    match = re.fullmatch(r"(\d+(?:\.\d+)?) ?([kmgt])b", str(value).lower())
    if not match or float(match[1]) == 0:
        raise ValueError("write a size with its unit, such as 500MB or 2GB")
    return int(float(match[1]) * _BYTES[match[2]])


Size = Annotated[int, BeforeValidator(_parse_size), WithJsonSchema({"type": "string"})]


class StorageSettings(Settings):
    """Budgets and retention. Ages count back from a station's newest data."""

    commit_every: Duration = Field(default=2.0, le=MINUTE)
    """Time between writes to disk: the most polled data that a power cut can cost."""
    spool_budget: Size = 10**9
    """For readings that the processor has not confirmed."""
    raw_retention: Duration = 400.0 * DAY
    """How long raw readings stay available to `reprocess`."""
    raw_budget: Size = 4 * 10**9
    """For raw readings; past it the oldest go."""
    window_retention: Duration = 3660.0 * DAY
    """How long windows stay in the local store."""
    window_budget: Size = 4 * 10**9
    """For windows; past it the oldest of the shortest length go."""
    outbox_budget: Size = 10**9
    """For what InfluxDB has not yet taken."""
    letter_retention: Duration = 90.0 * DAY
    """How long dead letters are kept, from when they were set aside."""
    letter_budget: Size = 10**8
    """For dead letters; past it the oldest go."""
    horizon: Duration = 14.0 * DAY
    """Readings up to this far behind their source's newest revise their windows by themselves."""
    future_tolerance: Duration = 10.0 * MINUTE
    """Readings further ahead of the processor's clock are set aside."""

    @model_validator(mode="after")
    def _raw_outlasts_horizon(self) -> Self:
        if self.raw_retention < self.horizon:
            raise ValueError("revising needs raw readings; make `raw_retention` at least `horizon`")
        return self
