"""Catastrophe work on the events that a book's years are sums of."""

from stresslib.events.severities import ScaleEvents
from stresslib.events.tables import from_table

__all__ = ["ScaleEvents", "from_table"]
