"""Kind ``worst_point``."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy

from data_contracts.analyses.worst_point import WorstPointSpec
from data_contracts.lake.results import AMOUNT, Result
from stresslib import Scenarios
from stresslib._format import written
from stresslib.charts.maxloss import worst_moves
from stresslib.estimates.influences import Z95, of_mean, standard_error
from stresslib.maxloss import WorstPoint, worst_point
from tasks.analyses import analysis
from tasks.analyses._radius import RADIUS
from tasks.findings import Chart, Context, Outcome, ReportTable
from tasks.findings.quantities import number, share


@dataclass(frozen=True)
class WorstPointFindings:
    """``factors`` are by the size of their contribution. ``inside`` is the ellipsoid's chance."""

    point: WorstPoint
    std_error: float
    factors: pd.DataFrame
    inside: float


@analysis(WorstPointSpec)
def perform(spec: WorstPointSpec, context: Context) -> Outcome:
    found = _given(spec) if spec.factors else _compute(spec, context)
    return Outcome(
        f"What is the worst point within a Mahalanobis distance of {written(spec.radius)}?",
        _answer(found, context),
        results=list(_rows(found, spec, context)),
        tables=[_table(found)],
        charts=[Chart("The moves to the worst point", worst_moves(found.point), found.factors)],
        method=_method(found, spec),
    )


def _compute(spec: WorstPointSpec, context: Context) -> WorstPointFindings:
    book, roles = context.book, context.roles
    given = spec.loss_per_unit or dict.fromkeys(roles.parts or (roles.total,), 1.0)
    per_unit = pd.Series({str(x): a for x, a in given.items()})
    correlations = book.correlations(per_unit.index).fillna(0)
    sd = np.array([book.sd(x) for x in per_unit.index])
    mean = pd.Series({x: book.mean(x) for x in per_unit.index})
    point = worst_point(mean, correlations * np.outer(sd, sd), per_unit, radius=spec.radius)
    factors = point.factors.assign(per_unit=per_unit)
    std_error, each = _std_errors(book, factors, spec.radius)
    factors[["worst_error", "contribution_error"]] = each
    return _findings(point, std_error, factors, correlations, spec.radius)


def _given(spec: WorstPointSpec) -> WorstPointFindings:
    """The plan's own μ and Σ, which have no sampling error."""
    mean = pd.Series({one.name: one.mean for one in spec.factors})
    per_unit = pd.Series({one.name: one.loss_per_unit for one in spec.factors})
    sigma = np.array(spec.covariance_matrix())
    point = worst_point(mean, sigma, per_unit, radius=spec.radius)
    factors = point.factors.assign(per_unit=per_unit, worst_error=np.nan, contribution_error=np.nan)
    sd = np.where(np.diag(sigma) > 0, np.sqrt(np.diag(sigma)), 1)
    return _findings(point, math.nan, factors, sigma / np.outer(sd, sd), spec.radius)


def _findings(
    point: WorstPoint, std_error: float, factors: pd.DataFrame, correlations: Any, radius: float
) -> WorstPointFindings:
    factors = factors.sort_values("contribution", key=lambda c: -c.abs(), kind="stable")
    inside = scipy.special.chdtr(max(np.linalg.matrix_rank(correlations), 1), radius**2)
    return WorstPointFindings(point, std_error, factors, inside)


def _std_errors(book: Scenarios, factors: Any, radius: float) -> tuple[float, list[list[float]]]:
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
        shift = radius * centred * scores - (row.worst - row.mean) * scores**2 / 2
        parts = (centred + shift, row.per_unit * shift)
        each.append([standard_error(book, of_mean(book, values)) for values in parts])
    return standard_error(book, of_mean(book, loss + radius * loss * scores / 2)), each


def _rows(found: WorstPointFindings, spec: WorstPointSpec, context: Context) -> Iterator[Result]:
    loss = context.roles.total if spec.loss_per_unit is None and not spec.factors else ""
    yield Result(loss, "max_loss", found.point.value, std_error=found.std_error, unit=AMOUNT)
    for row in found.factors.itertuples():
        x, unit = row.Index, "" if spec.factors else context.unit(row.Index)
        yield Result(x, "worst_point", row.worst, None, row.worst_error, unit=unit)
        yield Result(x, "contribution", row.contribution, None, row.contribution_error, unit=AMOUNT)


def _answer(found: WorstPointFindings, context: Context) -> str:
    point, first = found.point, next(found.factors.itertuples())
    if not point.excess > 0:
        return "The loss does not vary, so no point is worse than another."
    said = (
        f"The loss there is {context.money(point.value, found.std_error)}, which is "
        f"{context.money(point.excess, found.std_error)} above its mean."
    )
    if len(found.factors) > 1:
        said += (
            f' "{first.Index}" counts most, for {share(first.contribution / point.excess)} of '
            f"that, by moving {number(first.move, signed=True)} standard deviations."
        )
        second = found.factors.iloc[1]
        margin = Z95 * (first.contribution_error + second["contribution_error"])
        if abs(first.contribution) - abs(second["contribution"]) < margin:
            said += f' Sampling error could put "{second.name}" first.'
    return said


def _table(found: WorstPointFindings) -> ReportTable:
    rows = [
        (
            row.Index,
            row.per_unit,
            row.mean,
            number(row.worst, row.worst_error),
            number(row.move, signed=True),
            number(row.contribution, row.contribution_error),
        )
        for row in found.factors.itertuples()
    ]
    headers = ("Factor", "Loss per unit", "Mean", "Worst point", "Move in SDs", "Contribution")
    return ReportTable.of("The worst point", headers, rows)


def _method(found: WorstPointFindings, spec: WorstPointSpec) -> str:
    whose = "plan's" if spec.factors else "scenarios'"
    return (
        f"The factors are taken as normal, with the {whose} means and covariances, and the loss "
        f"as linear in them, so heavy tails are ignored. The ellipsoid holds {share(found.inside)} "
        "of that normal's probability. The point is also the mean of the worst model at this "
        f"radius. {RADIUS}"
    )
