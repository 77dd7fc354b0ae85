"""Run `logger-bridge replay` and read what it wrote."""

import json
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from click.testing import CliRunner

from logger_bridge.cli import main


def write_config(folder, stations, **keys):
    """JSON is YAML with every string in quotes."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / "config.yaml"
    path.write_text(json.dumps({**keys, "stations": stations}, default=str, indent=1))
    return path


def invoke(*arguments, **options):
    """Run a command in this process."""
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False, **options)


@dataclass
class Replayed:
    config: Path
    folder: Path
    output: str

    def table(self, length="1m"):
        return pd.read_csv(self.folder / f"windows_{length}.csv", parse_dates=["time"])

    def windows(self, length="1m", field="mean"):
        """One field, by time and channel."""
        return self.table(length).pivot(index="time", columns="channel", values=field)

    @property
    def alarms(self):
        alarms = pd.read_csv(self.folder / "alarms.csv")
        times = {name: pd.to_datetime(alarms[name], utc=True) for name in ("raised", "cleared")}
        return alarms.assign(**times)

    @property
    def scores(self):
        return pd.read_csv(self.folder / "scores.csv")


def replay(folder, stations, *arguments, **keys):
    config = write_config(folder, stations, **keys)
    result = invoke("replay", "-c", config, "--out", folder / "out", *arguments)
    assert result.exit_code == 0, result.output
    return Replayed(config, folder / "out", result.output)
