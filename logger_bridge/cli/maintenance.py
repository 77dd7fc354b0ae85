import time
from typing import Any

import click

from logger_bridge.cli import desk
from logger_bridge.cli.options import moment
from logger_bridge.times import format_time

_KINDS = {
    "cleaning": "Log that a sensor was cleaned.",
    "swap": "Log that a sensor was replaced.",
    "out_of_service": "Take a channel or a source out of service.",
    "in_service": "Return a channel or a source to service.",
}


@click.group("maintenance", invoke_without_command=True)
@desk.config_option
@click.pass_context
def command(context: click.Context) -> None:
    """Log cleanings, sensor swaps and spells out of service.

    Checks and learning models respect them. Without a subcommand it shows the log.
    """
    if context.invoked_subcommand is None:
        context.invoke(show_log)


@command.command("list")
@desk.config_option
@desk.station_option
@click.option("--limit", type=click.IntRange(1, 10**9), default=50, help="So many.  [default: 50]")
@desk.json_option
def show_log(station: str | None, limit: int, as_json: bool) -> None:
    """The latest entries, and what is out of service."""
    from logger_bridge.storage.maintenance import out_of_service
    from logger_bridge.storage.trail import Trail

    with desk.open_store(station) as (config, db):
        desk.print_events(Trail(db).of_work(station, limit), config, as_json=as_json)
        for name in [] if as_json else [station] if station else config.stations:
            for channel, since in out_of_service(db, name).items():
                click.echo(f"{name}/{channel} is out of service since {format_time(since)}.")


def _add_subcommand(kind: Any, summary: str) -> None:
    @command.command(kind.replace("_", "-"), help=summary)
    @desk.config_option
    @click.option("--at", metavar="TIME", help="When; UTC unless it has an offset.  [default: now]")
    @desk.signed
    @click.argument("station")
    @click.argument("channels", nargs=-1, required=True, metavar="CHANNEL...")
    def log(
        station: str, channels: tuple[str, ...], at: str | None, operator: str, comment: str
    ) -> None:
        from logger_bridge.core.maintenance import Maintenance
        from logger_bridge.storage.database import transaction
        from logger_bridge.storage.trail import sign
        from logger_bridge.storage.work import log_work

        by, now = sign(operator, comment), time.time()
        when = moment("--at", at) if at else now
        with desk.open_store(station) as (config, db), transaction(db):
            names = [
                work.channel
                for name in dict.fromkeys(channels)
                for work in log_work(db, config, station, Maintenance(when, name, kind), by, now)
            ]
        what = kind.replace("_", " ")
        click.echo(f"Logged for {station} at {format_time(when)}, {what}: {', '.join(names)}.")


for _kind, _summary in _KINDS.items():
    _add_subcommand(_kind, _summary)
