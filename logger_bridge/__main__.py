from logger_bridge.cli import main

main()
