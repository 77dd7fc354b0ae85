"""What a correction model offers."""

from dataclasses import dataclass, field
from typing import Protocol

from logger_bridge.core.frame import Frame, State, Stateful
from logger_bridge.physics.arrays import Floats, Ints


@dataclass(frozen=True)
class Output:
    """One output channel for every window of a frame."""

    mean: Floats
    """NaN where there is no sound value: that window is left out."""
    slope: Floats | None = None
    """Change of output per change of `source`, to carry over its min, max and std."""
    source: str | None = None
    """The channel whose count, coverage and flags it inherits; by default the input."""
    qc: Ints | None = None
    """Further flags, such as `Flag.PROVISIONAL`."""


@dataclass(frozen=True)
class Corrected:
    """A model's answer to a frame."""

    outputs: dict[str, Output]
    """By the suffixes that the settings' `outputs` lists."""
    parameters: dict[str, Floats] = field(default_factory=dict)
    """Learned values in force at each window. `gain` is the overall learned factor, if any."""


class Correction(Stateful, Protocol):
    """Made as `Class(settings, station, seconds)`: each window length has its own instance."""

    def correct(self, frame: Frame) -> Corrected:
        """Correct each window with what was learned before it, and learn from the sound ones."""


class Stateless:
    """The base of a model that learns nothing."""

    def state(self) -> State:
        return {}

    def restore(self, state: State) -> None:
        """There is nothing to carry on from."""
