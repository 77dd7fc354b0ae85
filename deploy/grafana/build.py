"""Write `dashboards/*.json` with Grafana's foundation SDK: `python deploy/grafana/build.py`."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from grafana_foundation_sdk.builders import dashboard, table, timeseries
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import dashboard as model

SOURCE = model.DataSourceRef(type_val="influxdb", uid="logger-bridge")
STATION = '"station" =~ /^${station:regex}$/'
CHANNEL = f'{STATION} AND "channel" =~ /^${{channel:regex}}$/'
WINDOWS = '"window_${window}"'
SCORED = f"{CHANNEL} AND \"window\" = '${{window}}' AND $timeFilter"
BY_CHANNEL = 'GROUP BY time($__interval), "station", "channel" fill(none)'
BY_PAIR = 'GROUP BY "station", "channel", "reference"'


@dataclass
class InfluxQL:
    """A raw query; the SDK has no builder for this data source."""

    query: str
    shape: str
    alias: str = ""

    def build(self) -> dict[str, Any]:
        keys = {"query": self.query, "resultFormat": self.shape, "alias": self.alias}
        return {"refId": "A", "datasource": SOURCE, "rawQuery": True, **keys}


def plot(
    title: str, query: str, alias: str = "$tag_station $tag_channel", unit: str = "", span: int = 12
) -> timeseries.Panel:
    panel = timeseries.Panel().title(title).datasource(SOURCE).unit(unit).span(span)
    panel.insert_nulls(30 * 60_000)  # no line is drawn across an outage
    return panel.height(11 if span == 24 else 8).with_target(InfluxQL(query, "time_series", alias))


def listing(title: str, query: str) -> table.Panel:
    panel = table.Panel().title(title).datasource(SOURCE).span(24).height(8).no_value("none")
    return panel.with_target(InfluxQL(query, "table"))


def linked_to_console(panel: table.Panel) -> table.Panel:
    """A plain link, unlike a panel's actions, works for Viewers too."""
    link = {"title": "Acknowledge", "url": "${__data.fields.url:raw}", "targetBlank": True}
    links = [model.DynamicConfigValue(id_val="links", value=[link])]
    return panel.override_by_name("url", links).override_by_name("message", links)


def windows(title: str, field: str, more: str = "", **style: Any) -> timeseries.Panel:
    query = f"SELECT {field} FROM {WINDOWS} WHERE {CHANNEL}{more} AND $timeFilter {BY_CHANNEL}"
    return plot(title, query, **style).interval("$window")


def health(title: str, field: str, tags: list[str], unit: str = "") -> timeseries.Panel:
    groups = ", ".join(f'"{tag}"' for tag in tags)
    query = f'SELECT {field} FROM "bridge" WHERE $timeFilter GROUP BY time($__interval), {groups}'
    return plot(title, f"{query} fill(none)", " ".join(f"$tag_{tag}" for tag in tags), unit)


def percentages(*measures: str) -> str:
    return ", ".join(
        f'100 * "{measure}_{stage}" / "reference_mean" AS "{measure} {stage} %"'
        for measure in measures
        for stage in ("before", "after")
    )


def variable(name: str, query: str) -> dashboard.QueryVariable:
    choices = dashboard.QueryVariable(name).datasource(SOURCE).query(query).multi(True)
    everything = model.VariableOption(text="All", value="$__all")
    return (
        choices.include_all(True)
        .current(everything)
        .refresh(model.VariableRefresh.ON_DASHBOARD_LOAD)
    )


def board(uid: str, title: str, *panels: Any, by_channel: bool = True) -> model.Dashboard:
    result = dashboard.Dashboard(title).uid(f"logger-bridge-{uid}").tags(["logger-bridge"])
    result.time("now-12h", "now").refresh("1m").tooltip(model.DashboardCursorSync.CROSSHAIR)
    result.link(
        dashboard.DashboardLink("")
        .type(model.DashboardLinkType.DASHBOARDS)
        .tags(["logger-bridge"])
        .include_vars(True)
        .keep_time(True)
    )
    if by_channel:
        values = "SHOW TAG VALUES FROM /^window_/ WITH KEY ="
        result.with_variable(variable("station", f'{values} "station"'))
        result.with_variable(variable("channel", f'{values} "channel" WHERE {STATION}'))
        lengths = dashboard.QueryVariable("window").datasource(SOURCE).regex("/^window_(.+)/")
        lengths.query("SHOW MEASUREMENTS WITH MEASUREMENT =~ /^window_/")
        lengths.current(model.VariableOption(text="1m", value="1m"))
        result.with_variable(lengths.refresh(model.VariableRefresh.ON_DASHBOARD_LOAD))
    for panel in panels:
        result.with_panel(panel)
    return result.build()


def dashboards() -> dict[str, str]:
    """JSON by file name."""
    latest = 'SELECT last("mean") AS "mean", "min", "max", "coverage", "qc"'
    alarm = '"severity", "raised", "message", "url"'
    # Each event is a point, so an alarm's state is its last one, however long ago.
    last_events = (
        f'SELECT last("state") AS "state", {alarm} FROM "alarm" WHERE {STATION} GROUP BY *'
    )
    boards = [
        board(
            "live",
            "Live irradiance",
            windows("Means", 'mean("mean")', span=24),
            listing(
                "Newest windows",
                f"{latest} FROM {WINDOWS} WHERE {CHANNEL} AND $timeFilter "
                'GROUP BY "station", "channel"',
            ),
        ),
        board(
            "corrections",
            "Corrections and scores",
            listing(
                "Scores since the start, in % of the reference's mean",
                f'SELECT "count", {percentages("bias", "mad", "rmsd")} FROM "score" '
                f"WHERE {SCORED} {BY_PAIR} ORDER BY time DESC LIMIT 1",
            ),
            plot(
                "Running RMSD",
                f'SELECT {percentages("rmsd")} FROM "score" WHERE {SCORED} {BY_PAIR}',
                "$tag_station $tag_channel $col",
                "percent",
            ),
            plot(
                "Learned gain",
                f'SELECT mean("gain") FROM "model" WHERE {SCORED} {BY_CHANNEL}',
            ),
            windows("Raw and corrected channels", 'mean("mean")', span=24),
        ),
        board(
            "quality",
            "Quality and alarms",
            linked_to_console(
                listing(
                    "Open alarms",
                    f'SELECT "state", {alarm}, "station", "channel", "check" FROM ({last_events}) '
                    "WHERE \"state\" != 'normal'",
                )
            ),
            windows("Flagged windows", 'count("qc")', ' AND "qc" > 0'),
            windows("Coverage", 'min("coverage")', unit="percentunit"),
            linked_to_console(
                listing(
                    "Audit trail",
                    'SELECT "station", "channel", "check", "action", "operator", "comment", '
                    f'"message", "url" FROM "alarm" WHERE {STATION} AND $timeFilter '
                    "ORDER BY time DESC LIMIT 500",
                )
            ),
        ),
        board(
            "health",
            "Bridge health",
            health(
                "Age of each source's newest reading",
                'max("lag_seconds")',
                ["station", "source"],
                "s",
            ),
            health("Readings not yet confirmed", 'max("spool_readings")', ["box", "role"]),
            health("Items in the outbox", 'max("outbox_items")', ["box", "destination"]),
            health("Failed reads", 'max("read_failures_total")', ["station", "source"]),
            health("Dead letters", 'max("dead_letters")', ["box", "role"]),
            health("Size of the store", 'max("store_bytes")', ["box"], "decbytes"),
            by_channel=False,
        ),
    ]
    return {
        f"{each.uid}.json": json.dumps(each, cls=JSONEncoder, sort_keys=True) + "\n"
        for each in boards
    }


if __name__ == "__main__":
    for name, text in dashboards().items():
        (Path(__file__).parent / "dashboards" / name).write_text(text)
