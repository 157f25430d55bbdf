"""Vendor files and tables to ticks."""
