"""Kind ``worst_case``."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from data_contracts.analyses import Roles
from data_contracts.analyses.worst_case import WorstCaseSpec
from data_contracts.lake.results import Result
from stresslib import (
    Scenarios,
    Stressed,
    View,
    WassersteinStress,
    stress,
    worst_case,
    worst_case_curve,
)
from stresslib._format import sentence_case, written
from stresslib.charts.worst_case import against_budget
from stresslib.estimates.intervals import Estimate
from stresslib.estimates.view_figures import view_estimate
from stresslib.stressing.questions import objective_of
from tasks.analyses import analysis
from tasks.analyses._by_views import solving
from tasks.findings import Chart, Context, Outcome, ReportTable
from tasks.findings.measures import estimate_in
from tasks.findings.moves import move
from tasks.findings.quantities import difference, estimated, exactly, number
from tasks.findings.stress import StressFigures, divergence_name, level_of

# The mean grows like the root of the budget, so the default points crowd towards zero.
_SHARES_OF_BUDGET = (0, 0.02, 0.1, 0.25, 0.5, 1, 1.5, 2)


@dataclass(frozen=True)
class WorstCaseFindings:
    """``views_cost`` is the divergence of the views alone, if some budgets cannot pay for it."""

    pushed: View
    stress: StressFigures
    figures: tuple[Estimate, Estimate]
    curve: pd.DataFrame
    views_cost: float | None


@analysis(WorstCaseSpec)
def perform(spec: WorstCaseSpec, context: Context) -> Outcome:
    found = _compute(spec, context)
    outcome = Outcome(
        _question(found, spec),
        _answer(found, spec, context),
        results=[*_rows(found, context), *found.stress.rows(context)],
        tables=[_table(found, spec), *found.stress.tables()],
        charts=[] if context.brief else [_chart(found, spec)],
        method=_method(spec),
    )
    return found.stress.told(outcome, context)


@solving(WorstCaseSpec)
def _solved(spec: WorstCaseSpec, book: Scenarios, roles: Roles) -> Stressed | WassersteinStress:
    x, views = str(spec.column or roles.total), [view.view(roles.total) for view in spec.views]
    found: Stressed | WassersteinStress = worst_case(
        book, x, *views, budget=spec.budget, **_options(spec)
    )
    return found


def _options(spec: WorstCaseSpec) -> dict[str, Any]:
    keys = {"divergence", "direction", "floor", "level"}
    return spec.model_dump(include=keys) | {"measure": spec.pushed}


def _compute(spec: WorstCaseSpec, context: Context) -> WorstCaseFindings:
    book, x = context.book, context.column(spec.column)
    worst = _solved(spec, book, context.roles)
    asked = spec.budgets or [float(f"{spec.budget * part:.12g}") for part in _SHARES_OF_BUDGET]
    budgets, views_cost = sorted({*(() if context.brief else asked), spec.budget}), None
    if worst.views:
        needed = stress(book, *worst.views, divergence=spec.divergence, floor=spec.floor).divergence
        if budgets[0] < needed:
            views_cost = needed
            budgets = [budget for budget in budgets if budget >= min(needed, spec.budget)]
    curve = worst_case_curve(book, x, *worst.views, budgets=budgets, **_options(spec))
    pushed = objective_of(x, spec.pushed, spec.level)
    figures = view_estimate(book, pushed), view_estimate(worst, pushed)
    return WorstCaseFindings(pushed, StressFigures.of(worst), figures, curve, views_cost)


def _rows(found: WorstCaseFindings, context: Context) -> Iterator[Result]:
    x, measure, level = found.pushed.variable, found.pushed.measure, level_of(found.pushed)
    for point in found.curve.itertuples():
        figure, budget = estimate_in(point, measure), f"{point.Index:.12g}"
        yield Result.of(x, measure, figure, level, unit=context.unit(x), point=budget)


def _question(found: WorstCaseFindings, spec: WorstCaseSpec) -> str:
    end, views = "large" if spec.direction == "up" else "small", found.stress.stressed.views
    keeping = f", with {' and '.join(view.describe() for view in views)}" if views else ""
    return (
        f"How {end} could {found.pushed.subject} be if the {divergence_name(spec.divergence)} "
        f"from the model may be up to {written(spec.budget)}{keeping}?"
    )


def _answer(found: WorstCaseFindings, spec: WorstCaseSpec, context: Context) -> str:
    moved = move(context, found.pushed.variable, *map(estimated, found.figures))
    said = f"At most, {found.pushed.subject} {moved}"
    if (spent := found.stress.stressed.divergence) < spec.budget * (1 - 1e-6):
        said += f" No more is possible, and it takes a divergence of {number(spent)}."
    return said


def _table(found: WorstCaseFindings, spec: WorstCaseSpec) -> ReportTable:
    rows, usual = [], estimated(found.figures[0])
    for point in found.curve.itertuples():
        figure = estimated(estimate_in(point, found.pushed.measure))
        size = [number(point.effective_sample_size, digits=2)] * spec.applies_alone
        rows.append((exactly(point.Index), figure, difference(usual, figure), *size))
    measure = sentence_case(_measure(found))
    headers = ("Budget", measure, "Change", *["Effective scenarios"] * spec.applies_alone)
    note = "A larger budget allows the model to be further wrong."
    if (cost := found.views_cost) is not None:
        note += f" The views alone cost {number(cost)}, so smaller budgets are left out."
    return ReportTable.of(f"{_title(found)} by budget", headers, rows, note)


def _chart(found: WorstCaseFindings, spec: WorstCaseSpec) -> Chart:
    figure = against_budget(
        found.curve,
        found.pushed.variable,
        baseline=found.figures[0].value,
        chosen=spec.budget,
        divergence=divergence_name(spec.divergence),
        measure=_measure(found),
    )
    return Chart(f"{_title(found)} against the budget", figure, found.curve.reset_index())


def _title(found: WorstCaseFindings) -> str:
    return f"The worst-case {found.pushed.subject.removeprefix('the ')}"


def _measure(found: WorstCaseFindings) -> str:
    pushed = found.pushed
    return pushed.subject.removeprefix("the ").removesuffix(f' of "{pushed.variable}"')


def _method(spec: WorstCaseSpec) -> str:
    return (
        "Of all probabilities on the same scenarios within the budget of "
        f"{divergence_name(spec.divergence)}, these give the most extreme mean (Breuer and "
        "Csiszár, 2009; Makam, 2023). They cannot go beyond the sample, so a large budget shows "
        "the sample's limit, not the model's."
    )
