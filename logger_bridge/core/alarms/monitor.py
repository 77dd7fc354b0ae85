"""Turns a station's findings into one condition per fault."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import cast

from logger_bridge.config.quality import Check
from logger_bridge.config.station import Station
from logger_bridge.core.alarms.condition import Condition
from logger_bridge.core.alarms.policy import Kind, policies, spoken
from logger_bridge.core.alarms.trigger import Edge, Trigger
from logger_bridge.core.findings import Finding
from logger_bridge.core.frame import Frame, State

_ACCOUNTS_FOR = {
    Kind.CAUSE: {Kind.CAUSE, Kind.SYMPTOM, Kind.TREND},
    Kind.SYMPTOM: {Kind.SYMPTOM, Kind.TREND},
    Kind.TREND: set(),
    Kind.SUPPLY: set(),
}


@dataclass
class _Fault:
    """An active condition, and what keeps it so."""

    condition: Condition
    kind: Kind
    spoils: list[str]
    """The channels that it makes wrong, its own included."""
    triggers: list[str]
    """It clears when none of these is left."""


class Monitor:
    """The alarm conditions of one station. It only runs forward, and skips what it has seen."""

    def __init__(self, name: str, station: Station) -> None:
        self._name = name
        self._station = station
        self._policies = policies(station.qc)
        self._periods = {
            name: station.sources[channel.source].sample_period() or 0.0
            for name, channel in station.channels.items()
        }
        self._triggers: dict[str, Trigger] = {}
        self._faults: dict[str, _Fault] = {}

    def observe(self, frame: Frame, findings: list[Finding]) -> list[Condition]:
        """The changes that a frame brings, in time order. Give the shortest windows first."""
        edges: list[tuple[Edge, Finding]] = []
        for finding in findings:
            if (key := _key(finding)) not in self._triggers:
                self._triggers[key] = Trigger()
            policy, period = self._policies[finding.check], self._periods.get(finding.channel, 0)
            edges += [
                (e, finding) for e in self._triggers[key].advance(frame, finding, policy, period)
            ]
        edges.sort(key=lambda pair: (pair[0].row, self._policies[pair[1].check].kind.value))
        changes: list[Condition] = []
        for edge, finding in edges:
            handle = self._confirm if edge.holds else self._release
            changes += handle(finding, edge, float(frame.end[edge.row]))
        return changes

    def active(self) -> list[Condition]:
        """The conditions that hold now."""
        return [fault.condition for fault in self._faults.values()]

    def state(self) -> State:
        return {
            "triggers": {
                key: list(vars(trigger).values()) for key, trigger in self._triggers.items()
            },
            "faults": {
                key: {
                    "condition": asdict(fault.condition)
                    | {"related": list(fault.condition.related)},
                    "spoils": list(fault.spoils),
                    "triggers": list(fault.triggers),
                }
                for key, fault in self._faults.items()
            },
        }

    def restore(self, state: State) -> None:
        """Carry on from a snapshot, without what the configuration no longer provides for."""
        self._triggers = {
            key: Trigger(*numbers) for key, numbers in state["triggers"].items() if self._runs(key)
        }
        self._faults = {}
        for key, saved in state["faults"].items():
            related = tuple(saved["condition"]["related"])
            condition = Condition(**saved["condition"] | {"related": related})
            triggers = [trigger for trigger in saved["triggers"] if trigger in self._triggers]
            if triggers and self._runs(key) and set(related) <= set(self._station.signals):
                kind = self._policies[cast(Check, condition.check)].kind
                self._faults[key] = _Fault(condition, kind, list(saved["spoils"]), triggers)

    def _runs(self, key: str) -> bool:
        check, _, name = key.partition("/")
        channel = self._station.channels.get(name)
        names = (name, channel.source if channel else name)
        return (
            check in self._policies
            and names[1] in self._station.sources
            and all(self._station.qc.runs(cast(Check, check), each) for each in names)
        )

    def _confirm(self, finding: Finding, edge: Edge, time: float) -> Iterator[Condition]:
        key, kind = _key(finding), self._policies[finding.check].kind
        fault = self._faults.get(key) or self._accounting_for(finding, kind)
        if fault is None:
            condition = self._condition(finding, edge, time)
            fault = _Fault(condition, kind, [finding.channel, *finding.spoils], [key])
            yield from self._supersede(fault)
            self._faults[key] = fault
            yield condition
        elif fault.kind is kind and finding.channel in fault.spoils:
            if key not in fault.triggers:
                fault.triggers.append(key)
            if edge.severe and fault.condition.severity != "critical":
                message = self._condition(finding, edge, time).message
                fault.condition = replace(
                    fault.condition, time=time, severity="critical", message=message
                )
                yield fault.condition

    def _release(self, finding: Finding, edge: Edge, time: float) -> Iterator[Condition]:
        for key, fault in list(self._faults.items()):
            if _key(finding) in fault.triggers:
                fault.triggers.remove(_key(finding))
                if not fault.triggers:
                    yield self._clear(key, time)

    def _accounting_for(self, finding: Finding, kind: Kind) -> _Fault | None:
        """The fault, if any, of which a finding is one more sign."""
        for fault in self._faults.values():
            if kind in _ACCOUNTS_FOR[fault.kind] and finding.channel in fault.spoils:
                return fault
        return None

    def _supersede(self, cause: _Fault) -> Iterator[Condition]:
        """Clear the symptoms whose cause is now known."""
        if cause.kind is Kind.CAUSE:
            for key, fault in list(self._faults.items()):
                if fault.kind is Kind.SYMPTOM and fault.condition.channel in cause.spoils:
                    yield self._clear(key, cause.condition.time)

    def _clear(self, key: str, time: float) -> Condition:
        condition = self._faults.pop(key).condition
        return replace(condition, time=max(time, condition.time), active=False)

    def _condition(self, finding: Finding, edge: Edge, time: float) -> Condition:
        evidence, cause = finding.explain(edge.row)
        return Condition(
            time=time,
            station=self._name,
            channel=finding.channel,
            check=finding.check,
            active=True,
            severity="critical" if edge.severe else self._policies[finding.check].severity,
            message=f"{evidence} for {spoken(time - edge.since)}: {cause}",
            since=edge.since,
            related=finding.related,
        )


def _key(finding: Finding) -> str:
    return f"{finding.check}/{finding.channel}"
