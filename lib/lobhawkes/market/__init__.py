"""Simulated markets with a known truth."""
