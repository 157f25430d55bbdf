"""This package turns events into pair counts, which summarise one day and add over days."""
