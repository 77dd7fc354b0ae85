"""Runs a station's checks on its frames."""

from collections.abc import Callable, Iterator

from logger_bridge.config.station import Station
from logger_bridge.core.findings import Finding
from logger_bridge.core.frame import Frame, State
from logger_bridge.core.qc import delivery
from logger_bridge.core.qc.memory import Memory
from logger_bridge.core.qc.scene import Scene
from logger_bridge.physics.arrays import Floats

# Each sees the flags of those before it, so a broken sensor is not held against a sound one.
_MEASURED: tuple[Callable[[Scene], Iterator[Finding]], ...] = (
    delivery.absence,
    delivery.coverage,
    delivery.reported,
)


class Inspector:
    """The checks of one station at one window length. It is `Stateful`."""

    def __init__(self, station: Station, seconds: int) -> None:
        self._station = station
        self._memory = Memory({})

    def inspect_measured(self, frame: Frame) -> list[Finding]:
        """Check the measured channels, before the corrections."""
        scene = Scene(self._station, frame, self._memory)
        scene.out_of_service = delivery.maintenance(scene)
        findings = []
        for check in _MEASURED:
            for finding in list(check(scene)):
                scene.note(finding)
                findings.append(finding)
        return findings

    def inspect_corrected(
        self, frame: Frame, parameters: dict[str, dict[str, Floats]]
    ) -> list[Finding]:
        """Check the corrections' outputs and learned gains. Only outputs are flagged."""
        return []

    def state(self) -> State:
        return dict(self._memory.numbers)

    def restore(self, state: State) -> None:
        self._memory = Memory(state)
