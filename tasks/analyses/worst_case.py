"""Kind ``worst_case``."""

from __future__ import annotations

from typing import Any

from data_contracts.analyses.worst_case import WorstCaseSpec
from data_contracts.lake.results import Result
from stresslib import Stressed, stress, worst_case_curve
from stresslib.charts.worst_case import against_budget
from stresslib.estimates.estimator import Estimator
from stresslib.estimates.intervals import Estimate, Status
from tasks.analyses import analysis
from tasks.findings import Chart, Outcome, ReportTable
from tasks.findings import stress as stress_findings
from tasks.findings.context import Context
from tasks.findings.quantities import Quantity, difference, estimated, exactly, number

# The mean grows like the root of the budget, so the default points crowd towards zero.
_SHARES_OF_BUDGET = (0, 0.02, 0.1, 0.25, 0.5, 1, 1.5, 2)


@analysis(WorstCaseSpec)
def perform(spec: WorstCaseSpec, context: Context) -> Outcome:
    book, tail = context.book, spec.apply(context.book, context.roles)
    x, words = str(spec.column or context.roles.total), stress_findings.divergence_words(tail)
    curve, left_out = _curve(spec, tail, x)
    usual = estimated(Estimator(book).estimates(x, [])["mean", None])
    end = "large" if spec.direction == "up" else "small"
    answer = f'At most, the mean of "{x}" {stress_findings.mean_moved(context, tail, x)}'
    if tail.divergence < spec.budget * (1 - 1e-6):
        answer += f" No more is possible, and it takes a divergence of {number(tail.divergence)}."
    keeping = f", with {' and '.join(v.describe() for v in tail.views)}" if tail.views else ""
    rows = [
        Result.of(x, "mean", on_curve(point), unit=context.unit(x), point=f"{point.Index:.12g}")
        for point in curve.itertuples()
    ]
    figure = against_budget(curve, x, baseline=book.mean(x), chosen=spec.budget, divergence=words)
    return Outcome(
        question=(
            f'How {end} could the mean of "{x}" be if the {words} from the model may be up to '
            f"{spec.budget:g}{keeping}?"
        ),
        answer=answer,
        results=[*rows, *stress_findings.results(context, tail)],
        tables=[_table(curve, x, usual, left_out), *stress_findings.tables(tail)],
        charts=[
            Chart(f'The worst-case mean of "{x}" against the budget', figure, curve.reset_index())
        ],
        method=(
            f"Of all probabilities on the same scenarios within the budget of {words}, these give "
            "the most extreme mean (Breuer and Csiszár, 2009; Makam, 2023). They cannot go "
            "beyond the sample, so a large budget shows the sample's limit, not the model's."
        ),
        stressed=tail,
    )


def on_curve(point: Any) -> Estimate:
    """The mean in a row of ``worst_case_curve``."""
    status: Status = "weak" if point.weak else "ok"
    return Estimate(point.mean, point.std_error, point.lower, point.upper, status)


def _curve(spec: WorstCaseSpec, tail: Stressed, x: str) -> tuple[Any, str]:
    """The curve, and a note on any budgets too small to pay for the views."""
    book, divergence, floor = tail.baseline, spec.divergence, spec.floor
    asked = spec.budgets or [float(f"{spec.budget * part:.12g}") for part in _SHARES_OF_BUDGET]
    budgets, note = sorted({*asked, spec.budget}), ""
    if tail.views:
        needed = stress(book, *tail.views, divergence=divergence, floor=floor).divergence
        if budgets[0] < needed:
            note = f" The views alone cost {number(needed)}, so smaller budgets are left out."
            budgets = [budget for budget in budgets if budget >= min(needed, spec.budget)]
    curve = worst_case_curve(
        book,
        x,
        *tail.views,
        budgets=budgets,
        divergence=divergence,
        direction=spec.direction,
        floor=floor,
    )
    return curve, note


def _table(curve: Any, x: str, usual: Quantity, left_out: str) -> ReportTable:
    rows = [
        (
            exactly(point.Index),
            estimated(on_curve(point)),
            difference(usual, estimated(on_curve(point))),
            number(point.effective_sample_size, digits=2),
        )
        for point in curve.itertuples()
    ]
    headers = ("Budget", "Mean", "Change", "Effective scenarios")
    note = f"A larger budget allows the model to be further wrong.{left_out}"
    return ReportTable.of(f'The worst-case mean of "{x}" by budget', headers, rows, note)
