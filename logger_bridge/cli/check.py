from pathlib import Path

import click

from logger_bridge.cli.options import config_option


@click.command("check")
@config_option
def command(config_path: Path) -> None:
    """Validate the configuration and list every fault."""
    from logger_bridge.config.loader import load_with_warnings

    config, warnings = load_with_warnings(config_path, strict=True)
    for warning in warnings:
        click.echo(warning, err=True)
    click.echo(f"{config_path} is valid.")
    for name, station in config.stations.items():
        click.echo(f"  {name}: sources {', '.join(station.sources)}")
        click.echo(f"  {' ' * len(name)}  channels {', '.join(station.signals) or 'none yet'}")
