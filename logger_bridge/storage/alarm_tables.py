"""The tables of alarms and their audit trail, as the store's first version has them."""

ALARM_TABLES = ""
