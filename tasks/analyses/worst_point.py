"""Kind ``worst_point``."""

from __future__ import annotations

from typing import Any

import numpy as np

from data_contracts.analyses.max_loss import WorstPointSpec
from data_contracts.lake.results import AMOUNT, Result
from stresslib import Scenarios
from stresslib.estimates.influences import of_mean, standard_error
from tasks.analyses import analysis
from tasks.analyses.max_loss import RADIUS
from tasks.findings import Chart, Outcome, ReportTable
from tasks.findings.context import Context
from tasks.findings.quantities import number, share


@analysis(WorstPointSpec)
def perform(spec: WorstPointSpec, context: Context) -> Outcome:
    import pandas as pd
    from scipy import special

    from stresslib.charts.maxloss import worst_moves
    from stresslib.maxloss import worst_point

    book, roles = context.book, context.roles
    given = spec.loss_per_unit or dict.fromkeys(roles.parts or (roles.total,), 1.0)
    per_unit = pd.Series({str(x): a for x, a in given.items()})
    correlations = book.correlations(per_unit.index).fillna(0)
    sd = np.array([book.sd(x) for x in per_unit.index])
    mean = pd.Series({x: book.mean(x) for x in per_unit.index})
    point = worst_point(mean, correlations * np.outer(sd, sd), per_unit, radius=spec.radius)
    factors = point.factors.assign(per_unit=per_unit)
    error, factors[["worst_error", "contribution_error"]] = _errors(book, factors, spec.radius)
    factors = factors.sort_values("contribution", key=lambda c: -c.abs(), kind="stable")
    loss = roles.total if spec.loss_per_unit is None else ""
    results = [Result(loss, "max_loss", point.value, std_error=error, unit=AMOUNT)]
    for r in factors.itertuples():
        results += [
            Result(
                r.Index, "worst_point", r.worst, None, r.worst_error, unit=context.unit(r.Index)
            ),
            Result(
                r.Index, "contribution", r.contribution, None, r.contribution_error, unit=AMOUNT
            ),
        ]
    answer = "The loss does not vary, so no point is worse than another."
    if point.excess > 0:
        answer = (
            f"The loss there is {context.money(point.value, error)}, which is "
            f"{context.money(point.excess, error)} above its mean."
        )
    if point.excess > 0 and len(factors) > 1:
        first = next(factors.itertuples())
        answer += (
            f' "{first.Index}" counts most, for {share(first.contribution / point.excess)} of '
            f"that, by moving {number(first.move, signed=True, digits=3)} standard deviations."
        )
    inside = special.chdtr(max(np.linalg.matrix_rank(correlations), 1), spec.radius**2)
    return Outcome(
        question=f"What is the worst point within a Mahalanobis distance of {spec.radius:g}?",
        answer=answer,
        results=results,
        tables=[_table(factors)],
        charts=[Chart("The moves to the worst point", worst_moves(point), factors)],
        method=(
            "The factors are taken as normal, with the scenarios' means and covariances, and the "
            "loss as linear in them, so heavy tails are ignored. The ellipsoid holds "
            f"{share(inside)} of that normal's probability. The point is also the mean of the "
            f"worst model at this radius. {RADIUS}"
        ),
    )


def _errors(book: Scenarios, factors: Any, radius: float) -> tuple[float, list[list[float]]]:
    """The standard error of the loss at the point, and of each factor's value and contribution.

    A factor moves by k·Cov(X, L) / SD(L), whose influence follows from those of the two moments.
    """
    loss = np.zeros(len(book))
    for row in factors.itertuples():
        loss += row.per_unit * (book[row.Index] - row.mean)
    sd = factors["contribution"].sum() / radius
    scores = loss / sd if sd > 0 else np.zeros(len(book))
    each = []
    for row in factors.itertuples():
        centred = book[row.Index] - row.mean
        move = radius * centred * scores - (row.worst - row.mean) * scores**2 / 2
        parts = (centred + move, row.per_unit * move)
        each.append([standard_error(book, of_mean(book, values)) for values in parts])
    return standard_error(book, of_mean(book, loss + radius * loss * scores / 2)), each


def _table(factors: Any) -> ReportTable:
    rows = [
        (
            row.Index,
            row.per_unit,
            row.mean,
            number(row.worst, row.worst_error),
            number(row.move, signed=True, digits=3),
            number(row.contribution, row.contribution_error),
        )
        for row in factors.itertuples()
    ]
    headers = ("Factor", "Loss per unit", "Mean", "Worst point", "Move in SDs", "Contribution")
    return ReportTable.of("The worst point", headers, rows)
