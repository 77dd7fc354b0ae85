"""What is kept in `state_dir`, in SQLite, and the readers of stored results."""
