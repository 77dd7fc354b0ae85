"""The tables of alarms and their audit trail, as the store's first version has them."""

ALARM_TABLES = """
CREATE TABLE alarms (
    id INTEGER PRIMARY KEY, station TEXT NOT NULL, channel TEXT NOT NULL, "check" TEXT NOT NULL,
    state TEXT NOT NULL, alarm TEXT NOT NULL);
CREATE UNIQUE INDEX open_alarms ON alarms (station, channel, "check") WHERE state != 'normal';
CREATE TABLE events (
    id INTEGER PRIMARY KEY, microseconds INTEGER NOT NULL, station TEXT NOT NULL,
    channel TEXT NOT NULL, action TEXT NOT NULL, operator TEXT NOT NULL, comment TEXT NOT NULL,
    about TEXT NOT NULL, "check" TEXT NOT NULL, alarm INTEGER);
CREATE INDEX events_by_alarm ON events (alarm);
CREATE INDEX events_by_subject ON events (station, channel, "check", microseconds);
CREATE TRIGGER events_never_change BEFORE UPDATE ON events
    BEGIN SELECT raise(ABORT, 'the audit trail is append-only'); END;
CREATE TRIGGER events_never_go BEFORE DELETE ON events
    BEGIN SELECT raise(ABORT, 'the audit trail is append-only'); END;
"""
