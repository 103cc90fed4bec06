"""Catastrophe work on the events that a book's years are sums of."""

from stresslib.events.curves import Exceedance, exceedance
from stresslib.events.frequency import ChangedRates, frequency
from stresslib.events.loss_tables.event_set import EventSet
from stresslib.events.severities import ScaleEvents
from stresslib.events.tables import from_table

__all__ = [
    "ChangedRates",
    "EventSet",
    "Exceedance",
    "ScaleEvents",
    "exceedance",
    "frequency",
    "from_table",
]
