"""Proposing a mapping for a table in no known format, from its names and values."""
