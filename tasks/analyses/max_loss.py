"""Kind ``max_loss``."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from data_contracts.analyses.max_loss import MaxLossSpec
from data_contracts.lake.results import Result
from stresslib import InvalidInput, Scenarios, worst_case_curve
from stresslib._format import joined
from stresslib.charts.maxloss import against_radius
from stresslib.estimates import influence, standard_error
from stresslib.estimates.influences import Z95
from stresslib.estimates.intervals import Estimate
from stresslib.maxloss import Prior, max_loss
from tasks.analyses import analysis
from tasks.analyses._radius import RADIUS, curves
from tasks.findings import Cell, Chart, Context, Outcome, ReportTable, paragraph
from tasks.findings.measures import estimate_in
from tasks.findings.moves import reversed_in
from tasks.findings.quantities import estimated

# Each prior as a heading, and in a sentence.
_PRIORS = {
    "scenarios": ("The scenarios", "the scenarios"),
    "normal": ("Normal", "a normal prior"),
    "gamma": ("Gamma", "a gamma prior"),
    "inverse_gaussian": ("Inverse Gaussian", "an inverse Gaussian prior"),
    "lognormal": ("Lognormal", "a lognormal prior"),
}
_METHOD = (
    f"{RADIUS} MaxLoss comes from each prior's cumulant generating function. A family has the "
    "mean and SD of the scenarios, unless the plan gives others. A sample always has a finite "
    "MaxLoss, but a model with a lognormal or Pareto tail has none."
)


@dataclass(frozen=True)
class MaxLossFindings:
    """``worst`` is the MaxLoss of ``x`` by prior, and then by each of the rising ``radii``."""

    x: str
    mean: float
    radii: list[float]
    worst: dict[str, dict[float, Estimate]]
    curves: pd.DataFrame


@analysis(MaxLossSpec)
def perform(spec: MaxLossSpec, context: Context) -> Outcome:
    found = _compute(spec, context)
    return Outcome(
        f'How far could the mean of "{found.x}" rise if the model is wrong, within each radius?',
        _answer(found, context),
        results=list(_rows(found, context)),
        tables=[_table(found)],
        charts=list(_charts(found, context)),
        cautions=list(_cautions(found)),
        method=_METHOD,
    )


def _compute(spec: MaxLossSpec, context: Context) -> MaxLossFindings:
    book, x, radii = context.book, context.column(spec.column), sorted(set(spec.radii))
    priors = {family: _prior(family, spec, book, x) for family in spec.priors}
    worst: dict[str, dict[float, Estimate]] = {family: {} for family in priors}
    for family, prior in priors.items():
        for k in radii:
            value, std_error = _max_loss(prior, k), _std_error(family, spec, book, x, k)
            margin = Z95 * std_error
            worst[family][k] = Estimate(value, std_error, value - margin, value + margin)
    if "scenarios" in worst:
        sampled = worst_case_curve(book, x, budgets=[k**2 / 2 for k in radii])
        for k, row in zip(radii, sampled.itertuples(), strict=True):
            exact = worst["scenarios"][k].value
            worst["scenarios"][k] = estimate_in(row, "mean")._replace(value=exact)
    finite = {_PRIORS[family][0]: prior for family, prior in priors.items() if prior.theta_max > 0}
    return MaxLossFindings(x, book.mean(x), radii, worst, curves(radii[-1], finite, _max_loss))


def _max_loss(prior: Prior, radius: float) -> float:
    return max_loss(prior, radius=radius).value


def _prior(family: str, spec: MaxLossSpec, book: Scenarios, x: str) -> Prior:
    if family == "scenarios":
        return Prior.of(book, x)
    mean = book.mean(x) if spec.mean is None else spec.mean
    if family == "lognormal":
        if mean <= 0:
            raise InvalidInput(f"A lognormal prior needs a positive mean, not {mean:g}.")
        return Prior.heavy_tailed(mean)
    prior: Prior = getattr(Prior, family)(mean, spec.sd or book.sd(x))
    return prior


def _std_error(family: str, spec: MaxLossSpec, book: Scenarios, x: str, radius: float) -> float:
    """The error that a family's MaxLoss takes from the scenarios' mean and SD (delta method)."""
    if family in ("scenarios", "lognormal") or None not in (spec.mean, spec.sd):
        return math.nan
    prior, sd = _prior(family, spec, book, x), spec.sd or book.sd(x)
    value = _max_loss(prior, radius)
    wider = _prior(family, spec.model_copy(update={"sd": sd * (1 + 1e-4)}), book, x)
    by_sd = (_max_loss(wider, radius) - value) / (1e-4 * sd)
    # MaxLoss scales with the currency, so Euler's theorem gives the other slope.
    by_mean = 1.0 if family == "normal" else (value - by_sd * sd) / prior.mean
    contributions = np.zeros(len(book))
    if spec.mean is None:
        contributions += by_mean * influence(book, x)
    if spec.sd is None:
        contributions += by_sd * influence(book, x, "sd")
    return standard_error(book, contributions)


def _rows(found: MaxLossFindings, context: Context) -> Iterator[Result]:
    unit = context.unit(found.x)
    for family, by_radius in found.worst.items():
        for k, worst in by_radius.items():
            yield Result.of(found.x, "max_loss", worst, unit=unit, point=f"{family} {k:.12g}")


def _answer(found: MaxLossFindings, context: Context) -> str:
    x, radius = found.x, found.radii[-1]
    reached = [
        f"{context.amount(x, estimated(worst[radius]))} under {_PRIORS[family][1]}"
        for family, worst in found.worst.items()
        if math.isfinite(worst[radius].value)
    ]
    said = [f"In the scenarios the mean is {context.amount(x, found.mean)}."]
    if reached:
        said.append(f"At a radius of {radius:g} it could reach {joined(reached, len(reached))}.")
    if "lognormal" in found.worst:
        said.append("Under a lognormal prior it has no limit, at any radius.")
    return paragraph(*said, reversed_in(context, x))


def _table(found: MaxLossFindings) -> ReportTable:
    headers = ["Radius", "Budget", *(_PRIORS[family][0] for family in found.worst)]
    rows: list[list[Cell | float]] = [
        [k, k**2 / 2, *(estimated(worst[k]) for worst in found.worst.values())] for k in found.radii
    ]
    return ReportTable.of(f'MaxLoss of "{found.x}"', headers, rows)


def _charts(found: MaxLossFindings, context: Context) -> Iterator[Chart]:
    if len(found.curves.columns):
        figure = against_radius(found.curves, context.axis_title(found.x))
        yield Chart(f'MaxLoss of "{found.x}" by radius', figure, found.curves)


def _cautions(found: MaxLossFindings) -> Iterator[str]:
    if weak := [k for k, one in found.worst.get("scenarios", {}).items() if one.status == "weak"]:
        yield (
            f"From a radius of {weak[0]:g}, the scenarios' MaxLoss rests on too few of them. It "
            "shows where the sample ends more than how far the model could go."
        )
