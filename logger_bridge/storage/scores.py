"""The latest running score of each correction."""

import json
import sqlite3

from logger_bridge.core.scores import Score


def save_score(db: sqlite3.Connection, station: str, score: Score) -> None:
    """Keeps the stored score if that is of a later time."""
    db.execute(
        "INSERT INTO scores VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET "
        "reference = excluded.reference, time = excluded.time, figures = excluded.figures "
        "WHERE excluded.time >= time",
        (
            station,
            score.channel,
            score.seconds,
            score.reference,
            score.time,
            json.dumps(score.figures),
        ),
    )


def latest_scores(db: sqlite3.Connection, station: str) -> list[Score]:
    rows = db.execute(
        "SELECT time, channel, reference, seconds, figures FROM scores WHERE station = ?",
        (station,),
    )
    return [
        Score(time, channel, reference, seconds, json.loads(figures))
        for time, channel, reference, seconds, figures in rows
    ]
