"""Catastrophe work on the events that a book's years are sums of."""

from stresslib.events.loss_tables.event_set import EventSet
from stresslib.events.severities import ScaleEvents
from stresslib.events.tables import from_table

__all__ = ["EventSet", "ScaleEvents", "from_table"]
