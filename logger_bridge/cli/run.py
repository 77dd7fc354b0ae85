from logger_bridge.cli.serving import service_command

command = service_command("run", "Run everything on one box.", "collector", "processor")
