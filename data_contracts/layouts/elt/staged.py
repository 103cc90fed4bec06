"""The library's event set, from the columns that the layout holds."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from data_contracts.layouts.elt.roles import ROLES
from stresslib.events import EventSet
from stresslib.events.loss_tables.rows import marked


def event_set_of(held: Mapping[str, Any], dispersion: float = 1.0) -> EventSet:
    """Roles go in brackets, since a part or a label may have a role's name."""
    parts, labels = marked(held, "loss"), marked(held, "label")
    named: dict[str, Any] = {role: f"({role})" for role in ROLES if role in held}
    table = {name: held[role] for role, name in named.items()} | parts | labels
    named |= {"loss": list(parts)} if parts else {}
    return EventSet(table, **named, labels=list(labels), dispersion=dispersion)
