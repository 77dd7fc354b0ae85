"""Logger files: CSV, TOA5, TOB1 and TOB3, read once or followed as they grow."""
