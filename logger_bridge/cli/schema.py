import json

import click


@click.command("schema")
def command() -> None:
    """Print the configuration's JSON Schema, for editors."""
    from logger_bridge.config.json_schema import json_schema

    click.echo(json.dumps(json_schema(), indent=1))
