"""Kind ``worst_case``."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from data_contracts.analyses import Roles
from data_contracts.analyses.worst_case import WorstCaseSpec
from data_contracts.lake.results import Result
from stresslib import Scenarios, Stressed, stress, worst_case, worst_case_curve
from stresslib.charts.worst_case import against_budget
from stresslib.estimates.intervals import Estimate
from tasks.analyses import analysis, reweighting
from tasks.findings import Chart, Context, Outcome, ReportTable
from tasks.findings.measures import estimate_in
from tasks.findings.moves import move
from tasks.findings.quantities import difference, estimated, exactly, number
from tasks.findings.stress import StressFigures, divergence_name, means

# The mean grows like the root of the budget, so the default points crowd towards zero.
_SHARES_OF_BUDGET = (0, 0.02, 0.1, 0.25, 0.5, 1, 1.5, 2)


@dataclass(frozen=True)
class WorstCaseFindings:
    """``views_cost`` is the divergence of the views alone, if some budgets cannot pay for it."""

    x: str
    stress: StressFigures
    means: tuple[Estimate, Estimate]
    curve: pd.DataFrame
    views_cost: float | None


@analysis(WorstCaseSpec)
def perform(spec: WorstCaseSpec, context: Context) -> Outcome:
    found = _compute(spec, context)
    return Outcome(
        _question(found, spec),
        _answer(found, spec, context),
        results=[*_rows(found, context), *found.stress.rows(context)],
        tables=[_table(found), *found.stress.tables()],
        charts=[_chart(found, spec)],
        method=_method(spec),
        stressed=found.stress.stressed,
    )


@reweighting(WorstCaseSpec)
def apply(spec: WorstCaseSpec, book: Scenarios, roles: Roles) -> Stressed:
    x, views = str(spec.column or roles.total), [view.view(roles.total) for view in spec.views]
    return worst_case(book, x, *views, budget=spec.budget, **_options(spec))


def _options(spec: WorstCaseSpec) -> dict[str, Any]:
    return spec.model_dump(include={"divergence", "direction", "floor"})


def _compute(spec: WorstCaseSpec, context: Context) -> WorstCaseFindings:
    book, x = context.book, context.column(spec.column)
    worst = apply(spec, book, context.roles)
    asked = spec.budgets or [float(f"{spec.budget * part:.12g}") for part in _SHARES_OF_BUDGET]
    budgets, views_cost = sorted({*asked, spec.budget}), None
    if worst.views:
        needed = stress(book, *worst.views, divergence=spec.divergence, floor=spec.floor).divergence
        if budgets[0] < needed:
            views_cost = needed
            budgets = [budget for budget in budgets if budget >= min(needed, spec.budget)]
    curve = worst_case_curve(book, x, *worst.views, budgets=budgets, **_options(spec))
    return WorstCaseFindings(x, StressFigures.of(worst), means(worst, x), curve, views_cost)


def _rows(found: WorstCaseFindings, context: Context) -> Iterator[Result]:
    unit = context.unit(found.x)
    for point in found.curve.itertuples():
        mean = estimate_in(point, "mean")
        yield Result.of(found.x, "mean", mean, unit=unit, point=f"{point.Index:.12g}")


def _question(found: WorstCaseFindings, spec: WorstCaseSpec) -> str:
    end, views = "large" if spec.direction == "up" else "small", found.stress.stressed.views
    keeping = f", with {' and '.join(view.describe() for view in views)}" if views else ""
    return (
        f'How {end} could the mean of "{found.x}" be if the {divergence_name(spec.divergence)} '
        f"from the model may be up to {spec.budget:g}{keeping}?"
    )


def _answer(found: WorstCaseFindings, spec: WorstCaseSpec, context: Context) -> str:
    moved = move(context, found.x, *map(estimated, found.means))
    said = f'At most, the mean of "{found.x}" {moved}'
    if (spent := found.stress.stressed.divergence) < spec.budget * (1 - 1e-6):
        said += f" No more is possible, and it takes a divergence of {number(spent)}."
    return said


def _table(found: WorstCaseFindings) -> ReportTable:
    rows, usual = [], estimated(found.means[0])
    for point in found.curve.itertuples():
        mean = estimated(estimate_in(point, "mean"))
        size = number(point.effective_sample_size, digits=2)
        rows.append((exactly(point.Index), mean, difference(usual, mean), size))
    headers = ("Budget", "Mean", "Change", "Effective scenarios")
    note = "A larger budget allows the model to be further wrong."
    if (cost := found.views_cost) is not None:
        note += f" The views alone cost {number(cost)}, so smaller budgets are left out."
    return ReportTable.of(f'The worst-case mean of "{found.x}" by budget', headers, rows, note)


def _chart(found: WorstCaseFindings, spec: WorstCaseSpec) -> Chart:
    x, curve, words = found.x, found.curve, divergence_name(spec.divergence)
    usual = found.means[0].value
    figure = against_budget(curve, x, baseline=usual, chosen=spec.budget, divergence=words)
    return Chart(f'The worst-case mean of "{x}" against the budget', figure, curve.reset_index())


def _method(spec: WorstCaseSpec) -> str:
    return (
        "Of all probabilities on the same scenarios within the budget of "
        f"{divergence_name(spec.divergence)}, these give the most extreme mean (Breuer and "
        "Csiszár, 2009; Makam, 2023). They cannot go beyond the sample, so a large budget shows "
        "the sample's limit, not the model's."
    )
