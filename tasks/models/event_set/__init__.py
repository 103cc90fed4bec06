"""An event loss table as a plan's model."""

from __future__ import annotations

import functools

from data_contracts.layouts.elt.staged import event_set_of
from data_contracts.models.event_set import EventSetSpec
from tasks.models import BuiltModel, ModelInput, model
from tasks.models.event_set.description import describe


@model(EventSetSpec)
def build(spec: EventSetSpec, drop: ModelInput | None) -> BuiltModel:
    assert drop is not None
    held = {name: drop.table[name].to_numpy() for name in drop.table.column_names}
    events = event_set_of(held, spec.dispersion or 1.0)
    return BuiltModel(
        events,
        lambda n, seed, executor: events.simulate(n, rng=seed, executor=executor),
        functools.partial(describe, events),
        events.parts,
    )
