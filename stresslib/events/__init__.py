"""Catastrophe work on the events that a book's years are sums of."""

from stresslib.events.tables import from_table

__all__ = ["from_table"]
