"""The lines of a plan for the shock that asks what a stress could not answer."""

from __future__ import annotations

import json
from collections.abc import Sequence
from itertools import groupby

import stresslib as sl
from stresslib._format import joined
from stresslib.diagnostics import rests_on_one
from stresslib.shocks import Shock
from stresslib.shocks.suggestions import shocks_for
from tasks.findings.context import Context
from tasks.findings.outcome import paragraph


def in_a_plan(shocks: Sequence[Shock], context: Context) -> str:
    """A sentence that gives ``shocks`` as one analysis, or nothing if they do not fit in one."""
    keys = [
        (key, list(group)) for key, group in groupby(shocks, lambda x: type(x).__name__.lower())
    ]
    if not keys or len(dict(keys)) < len(keys):
        return ""
    written = ", ".join(f"{key}: {{{', '.join(map(_entry, group))}}}" for key, group in keys)
    if not all(context.unit(x) for one in shocks for x in one.targets):
        written += ", follow: linear"  # A risk factor reaches the total in no other way.
    if (own := (context.plan.analyses or {}).get(context.name)) and own.after:
        written += f", after: {_quoted(own.after)}"
    return f"In a plan, that shock is {{kind: shock, {written}}}."


def shock_in_its_place(stressed: sl.Stressed, context: Context) -> list[str]:
    """A caution with the shock that asks the same, if the capital under a stress is withheld."""
    if not rests_on_one(stressed, context.roles.total, context.plan.capital.confidence):
        return []
    shocks = shocks_for(stressed.baseline, stressed.views)
    asks = joined([one.describe() for one in shocks], len(shocks))
    return (
        [paragraph(f"A shock can ask the same: {asks}.", in_a_plan(shocks, context))]
        if shocks
        else []
    )


def _entry(shock: Shock) -> str:
    if isinstance(shock, sl.Reorder):
        columns = ", ".join(map(_quoted, shock.targets))
        return f"columns: [{columns}], correlation: {shock.correlation}"
    assert isinstance(shock, sl.Add | sl.Scale | sl.Spread)
    return f"{_quoted(shock.x)}: {shock.amount if isinstance(shock, sl.Add) else shock.factor:.12g}"


def _quoted(name: str) -> str:
    return json.dumps(name, ensure_ascii=False)
