"""The analyses that run when a plan names none, each sized so that the sample can bear it."""

from __future__ import annotations

import itertools
from typing import Any

from pydantic import TypeAdapter

from data_contracts.analyses import AnalysisSpec, Roles
from data_contracts.lake.manifest import REVISION
from data_contracts.plan.capital import CapitalSpec
from data_contracts.plan.schema import AnyAnalysis, Plan
from stresslib import Scenarios
from stresslib._format import percentage
from stresslib.allocation.node_tree import dividing_dimensions
from stresslib.diagnostics import FEW_IN_TAIL, effective_count

_RISES = (0.1, 0.05, 0.02, 0.01)
_LOWER_LEVELS = (0.99, 0.95, 0.9, 0.75)
# A chi-squared budget b raises the mean by about √b standard deviations, however heavy the tail.
_WORST_CASE_BUDGET = 0.1


def standard_set(
    plan: Plan, book: Scenarios, roles: Roles, revision: int = REVISION
) -> dict[str, AnalysisSpec]:
    """The set of an earlier ``revision`` is for repeating a run of that time."""
    total = roles.total
    wanted: dict[str, dict[str, Any] | None] = {}
    if book.sd(total) > 0:
        wanted["mean-up"] = _mean_up(book, total)
        wanted["tail-up"] = _tail_up(book, total, plan.capital.confidence)
        wanted["worst-case"] = {
            "kind": "worst_case",
            "title": "Worst case for the mean",
            "budget": _WORST_CASE_BUDGET,
            "divergence": "chi2",
        }
        if dividing_dimensions(book, total):
            wanted["breakdown"] = {"kind": "breakdown", "title": "Breakdown of the requirement"}
        if len(roles.parts) > 1:
            wanted["allocation"] = _allocation(plan.capital, revision)
        if revision > 1 and is_of_catastrophes(plan) and book.events is not None:
            wanted["exceedance"] = {"kind": "exceedance", "title": "Exceedance curves"}
    if plan.capital.own_funds:
        wanted["reverse"] = {"kind": "reverse_stress", "title": "Reverse stress test"}
    wanted["stability"] = {"kind": "stability", "title": "Stability of the capital figure"}
    specs: TypeAdapter[AnalysisSpec] = TypeAdapter(AnyAnalysis)
    wanted = {name: keys for name, keys in wanted.items() if keys}
    of_model = plan.model.standard_analyses() if plan.model else {}
    return {name: specs.validate_python(keys) for name, keys in (of_model | wanted).items()}


def is_of_catastrophes(plan: Plan) -> bool:
    """Whether any events that the book has are a catastrophe model's, and not many small claims."""
    return plan.model is None or plan.model.kind == "event_set"


def _allocation(capital: CapitalSpec, revision: int) -> dict[str, Any]:
    euler = {"kind": "allocation", "methods": ["euler"], "level": capital.confidence}
    if revision == 1:
        return euler | {"title": "The tail by line"}
    basis = {"measure": capital.measure, "less_mean": capital.less_mean}
    return euler | basis | {"title": "The requirement by line"}


def _stress(title: str, **view: object) -> dict[str, Any]:
    return {"kind": "stress", "title": title, "views": [view]}


def _mean_up(book: Scenarios, total: str) -> dict[str, Any] | None:
    """A round percentage, if one is neither trivial nor extreme beside the spread."""
    mean, sd = book.mean(total), book.sd(total)
    room = min(0.6 * sd, (book.quantile(total, 1) - mean) / 2)
    for rise in _RISES:
        if 0.01 * sd < rise * abs(mean) < room:
            return _stress(f"Mean up {percentage(rise)}", measure="mean", by=rise)
    if sd / 4 < room:
        return _stress("Mean up a quarter of an SD", measure="mean", to=mean + sd / 4)
    return None


def _tail_up(book: Scenarios, total: str, capital_level: float) -> dict[str, Any] | None:
    """The largest rise that the sample can bear, in the VaR nearest to the capital's."""
    values, p = book[total], book.probabilities
    levels = (capital_level, *(x for x in _LOWER_LEVELS if x < capital_level))
    for rise, level in itertools.product(_RISES, levels):
        var = book.value_at_risk(total, level)
        move = rise * abs(var)
        beyond = values > var + move
        # A VaR is a scenario's value, so one has to lie just under the target.
        reachable = p[(values > var + 0.95 * move) & ~beyond].any()
        if reachable and effective_count(book, p, beyond) >= FEW_IN_TAIL:
            title = f"{percentage(level)} VaR up {percentage(rise)}"
            return _stress(title, measure="value_at_risk", level=level, by=rise)
    return None
