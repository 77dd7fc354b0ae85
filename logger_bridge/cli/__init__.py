"""The `logger-bridge` command. Each subcommand is the `command` of the module with its name."""

from importlib import import_module

import click

from logger_bridge.errors import BridgeError

COMMANDS = (
    "demo",
    "check",
    "probe",
    "run",
    "collect",
    "process",
    "status",
    "alarms",
    "maintenance",
    "operators",
    "replay",
    "export",
    "report",
    "calibrate",
    "reprocess",
    "letters",
    "backup",
    "restore",
    "schema",
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = import_module(f"{__name__}.{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except BridgeError as error:
            raise click.ClickException(str(error)) from None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="logger-bridge")
def main() -> None:
    """Irradiance instruments to InfluxDB, corrected and checked on the way.

    Start with `logger-bridge demo`.
    """
