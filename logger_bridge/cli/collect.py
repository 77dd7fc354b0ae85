from logger_bridge.cli.serving import service_command

command = service_command("collect", "Run only the half from instruments to MQTT.", "collector")
