"""Irradiance instruments to InfluxDB over MQTT, with online corrections and sensor alarms."""
