"""MQTT: topics, payloads, the connection and the embedded broker."""
