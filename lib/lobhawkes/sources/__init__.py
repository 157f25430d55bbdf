"""Finding files and tables, indexing them, and reading each day's rows."""
