"""Instruments to MQTT: poll, spool, publish, and keep until confirmed. It never loads NumPy."""
