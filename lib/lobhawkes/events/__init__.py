"""Ticks to order book events, and events to the components of a model."""
