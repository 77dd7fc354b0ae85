"""InfluxDB: its line protocol, and delivery to it."""
