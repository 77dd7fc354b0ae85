"""Runs a station's checks on its frames."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from logger_bridge.config.station import Station
from logger_bridge.core.findings import Finding
from logger_bridge.core.frame import Frame, State
from logger_bridge.core.qc import bounds, closure, components, corrected, delivery, motion
from logger_bridge.core.qc.memory import Memory
from logger_bridge.core.qc.redundancy import redundancy
from logger_bridge.core.qc.scene import Scene
from logger_bridge.core.qc.solar_time import solar_time
from logger_bridge.physics.arrays import Bools, Floats

# Each sees the flags of those before it, so a broken sensor is not held against a sound one.
_MEASURED: tuple[Callable[[Scene], Iterator[Finding]], ...] = (
    delivery.servicing,
    delivery.absence,
    delivery.coverage,
    delivery.reported,
    delivery.stalled_bands,
    bounds.ranges,
    motion.stuck,
    solar_time,
    bounds.limits,
    bounds.night_offset,
    motion.steps,
    motion.unlit,
    components.tracker,
    redundancy,
    closure.closure,
    closure.k_tests,
)


class Inspector:
    """The checks of one station at one window length. It is `Stateful`."""

    def __init__(self, station: Station, seconds: int) -> None:
        self._station = station
        self._memory = Memory({})
        self._scene: Scene | None = None

    def inspect_measured(self, frame: Frame) -> list[Finding]:
        """Check the measured channels, before the corrections."""
        scene = self._scene = Scene(self._station, frame, self._memory)
        scene.out_of_service = delivery.maintenance(scene)
        return [finding for check in _MEASURED for finding in _admit(scene, check(scene))]

    def inspect_corrected(
        self, frame: Frame, parameters: dict[str, dict[str, Floats]]
    ) -> list[Finding]:
        """Check the same frame again, once it holds the corrections. Only outputs are flagged."""
        scene, self._scene = self._scene, None
        if scene is None or scene.frame is not frame:
            raise ValueError("inspect_measured must see a frame first")
        return _admit(scene, [*corrected.pairs(scene), *corrected.drift(scene, parameters)])

    def state(self) -> State:
        return dict(self._memory.numbers)

    def restore(self, state: State) -> None:
        self._memory = Memory(state)


def _admit(scene: Scene, findings: Iterable[Finding]) -> list[Finding]:
    """Leave out what is turned off, respect work on the sensors, and note the flags."""
    admitted = []
    for finding in findings:
        if finding.check and not scene.runs(finding.check, finding.channel):
            continue
        if (touched := _touched(scene, finding.channel)) is not None:
            both = touched if finding.serviced is None else touched | finding.serviced
            finding = replace(finding, serviced=both)
        scene.note(finding)
        admitted.append(finding)
    return admitted


def _touched(scene: Scene, name: str) -> Bools | None:
    """Where a channel, or every channel of a source, is being worked on."""
    if not scene.out_of_service or name in scene.station.channels:
        return scene.out_of_service.get(name)
    touched = scene.everywhere
    for other, channel in scene.station.channels.items():
        if channel.source == name:
            touched = touched & scene.out_of_service.get(other, False)
    return touched
