"""What the settings of every correction model have in common."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from drivers.settings import Settings
from logger_bridge.config.channels import Quantity, Signal
from logger_bridge.config.problems import Problem

if TYPE_CHECKING:
    from logger_bridge.config.station import Station


@dataclass(frozen=True)
class Comparison:
    """Channels to score: `after` against `reference`, and `before` where there is one."""

    before: str | None
    after: str
    reference: str


class CorrectionSettings(Settings):
    """The keys of one correction. Register a subclass under `logger_bridge.models`.

    `check` and the collector import it, so it must not import NumPy or pvlib.
    """

    implementation: ClassVar[str]
    """`module:Class` of the `Correction` that does the work."""
    channel_keys: ClassVar[tuple[str, ...]] = ("input", "reference")
    """The keys whose values name channels."""

    model: str
    input: str
    """The channel to correct."""
    reference: str | None = None
    """The channel that the output is scored against and, if the model learns, taught by."""

    def named_channels(self) -> dict[str, str]:
        """Channel names by the key that gives them."""
        return {key: name for key in self.channel_keys if (name := getattr(self, key))}

    def outputs(self, station: "Station") -> dict[str, Signal]:
        """The channels it makes, by suffix: "" for the main one, "_dhi" and so on for others."""
        return {"": station.signal(self.input)}

    def comparisons(self, name: str, station: "Station") -> list[Comparison]:
        """What is scored, for the correction called `name`."""
        return [Comparison(self.input, name, self.reference)] if self.reference else []

    def problems(self, station: "Station") -> Iterator[Problem]:
        """Faults that show only beside the station. Every named channel exists by now."""
        yield from ()

    def ancillary(self, station: "Station", key: str, quantity: Quantity) -> str | None:
        """The channel named at `key`, or else the station's only one of that quantity."""
        named: str | None = getattr(self, key)
        found = station.measuring(quantity)
        return named or (found[0] if len(found) == 1 else None)

    def ancillary_problems(
        self, station: "Station", key: str, quantity: Quantity
    ) -> Iterator[Problem]:
        """Report a named channel of the wrong quantity, or several to choose from."""
        if getattr(self, key):
            yield from self.require(station, key, quantities={quantity})
        elif len(found := station.measuring(quantity)) > 1:
            yield Problem(
                (),
                f"{' and '.join(found)} all measure {quantity}, so none is used; "
                f"name one, as in `{key}: {found[0]}`",
                warning=True,
            )

    def require(
        self,
        station: "Station",
        key: str,
        *,
        quantities: Collection[str] = (),
        sensors: Collection[str] = (),
    ) -> Iterator[Problem]:
        """Report the channel named at `key`, if any, unless it is of the given kinds."""
        if not (name := getattr(self, key)):
            return
        signal = station.signal(name)
        for attribute, wanted in (("quantity", quantities), ("sensor", sensors)):
            actual = getattr(signal, attribute)
            if wanted and actual not in wanted:
                has = f"{attribute} {actual}" if actual else f"no {attribute}"
                yield Problem(
                    (key,),
                    f"{name!r} has {has}, but {self.model} needs {' or '.join(sorted(wanted))} "
                    f"here; name another channel or set its `{attribute}`",
                )

    def require_same_light(self, station: "Station") -> Iterator[Problem]:
        """Report a reference that faces another way than the input, or sees other light."""
        if self.reference:
            one, other = station.signal(self.input), station.signal(self.reference)
            quantities = {one.quantity, other.quantity}
            alike = len(quantities) == 1 or quantities == {"ghi", "poa_global"}
            if not (alike and one.is_parallel_to(other)):
                yield Problem(
                    ("reference",),
                    f"{self.reference!r} does not see the same light as {self.input!r}; "
                    "name a sensor of the same quantity, tilt and azimuth",
                )
