"""The long-running process: its workers, signals, reloads and word to systemd."""
