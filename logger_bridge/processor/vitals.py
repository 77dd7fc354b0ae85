"""The metrics and troubles of an engine."""

from collections.abc import Iterator

from logger_bridge.core.flags import QC_VERSION
from logger_bridge.health import Metric, SourceHealth, Trouble
from logger_bridge.processor.engine import Engine
from logger_bridge.storage.database import used_bytes
from logger_bridge.storage.layouts import STORE
from logger_bridge.storage.upkeep import discard_metrics, disk_troubles
from logger_bridge.times import HOUR


def metrics(engine: Engine, now: float) -> Iterator[Metric]:
    store = engine.store
    yield Metric("qc_version", QC_VERSION)
    yield Metric("store_bytes", used_bytes(store.db))
    yield Metric("windows_total", engine.publisher.windows)
    yield Metric("revisions_total", engine.publisher.revisions)
    for state, count in store.alarms.counts().items():
        yield Metric("alarms", count, {"state": state})
    for name, station in engine.stations.items():
        if station.position:
            behind = station.position - (station.progress.revise_from or station.position)
            yield Metric("window_lag_seconds", now - station.position, {"station": name})
            yield Metric("revision_backlog_seconds", behind, {"station": name})
    for (name, source), intake in engine.intakes.items():
        labels = {"station": name, "source": source}
        yield Metric("readings_total", intake.stored, labels)
        if intake.watermark.newest:
            yield Metric("lag_seconds", now - intake.watermark.newest, labels)
    yield from discard_metrics(store.db)


def sources(engine: Engine) -> list[SourceHealth]:
    return [SourceHealth(*key, i.watermark.newest or None) for key, i in engine.intakes.items()]


def troubles(engine: Engine, now: float) -> Iterator[Trouble]:
    yield from disk_troubles(engine.config.state_dir, STORE)
    if (letter := engine.store.letters.newest()) and now - letter.time < HOUR:
        yield Trouble(
            "data_refused",
            f"data was set aside as {letter.reason}: {letter.message}. See `logger-bridge letters`",
        )
    failures = [
        f"{name}/{correction} ({error})"
        for name, station in engine.stations.items()
        for correction, error in station.failures.items()
    ]
    if failures:
        yield Trouble(
            "correction_failed",
            f"no output from {', '.join(failures)}; the log has the details. "
            "Once it is mended, `reprocess` fills the gap",
        )
