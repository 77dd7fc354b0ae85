"""MQTT to InfluxDB: take readings in, keep them, drive the core, and deliver its results."""
