"""Quality checks: they flag windows, and report what alarms are made of."""

from logger_bridge.core.qc.inspector import Inspector

__all__ = ["Inspector"]
