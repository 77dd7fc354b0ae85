from logger_bridge.cli.serving import service_command

command = service_command("process", "Run only the half from MQTT to InfluxDB.", "processor")
