"""Kind ``max_loss``."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from data_contracts.analyses.max_loss import MaxLossSpec
from data_contracts.lake.results import Result
from stresslib import InvalidInput, Scenarios, worst_case_curve
from stresslib._format import figure, joined, listing, written
from stresslib.charts.maxloss import against_radius
from stresslib.dynamic import CompoundPoisson
from stresslib.estimates import influence, standard_error
from stresslib.estimates.influences import Z95
from stresslib.estimates.intervals import Estimate
from stresslib.maxloss import Prior, max_loss
from tasks.analyses import _covering, analysis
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
    "compound_poisson": ("Compound Poisson", "the compound Poisson prior"),
}
_CLAIMS = (
    "The compound Poisson prior is computed from its intensity and severity, which are taken as "
    "known, so it has no sampling error."
)
_METHOD = (
    f"{RADIUS} MaxLoss comes from each prior's cumulant generating function. A family has the "
    "mean and SD of the scenarios, unless the plan gives others. A sample always has a finite "
    "MaxLoss, but a model with a lognormal or Pareto tail has none."
)


@dataclass(frozen=True)
class MaxLossFindings:
    """``worst`` is the MaxLoss of ``x`` by prior, and then by each of the rising ``radii``.

    ``claims_mean`` is the mean of the compound Poisson prior, if there is one.
    """

    x: str
    mean: float
    radii: list[float]
    worst: dict[str, dict[float, Estimate]]
    curves: pd.DataFrame
    claims_mean: float | None = None


@analysis(MaxLossSpec)
def perform(spec: MaxLossSpec, context: Context) -> Outcome:
    x = context.column(spec.column)
    priors: dict[str, Prior] = {family: _prior(family, spec, context, x) for family in spec.priors}
    found = _compute(spec, context, priors)
    outcome = Outcome(
        f'How far could the mean of "{found.x}" rise if the model is wrong, within each radius?',
        _answer(found, context),
        results=list(_rows(found, context)),
        tables=[_table(found)],
        charts=list(_charts(found, context)),
        cautions=list(_cautions(found)),
        method=paragraph(_METHOD, _CLAIMS if "compound_poisson" in priors else ""),
    )
    if spec.covers is None:
        return outcome
    covering = _covering.Covering.of(spec.covers, found.radii)
    worst = _worst(spec, context, priors, sorted({one.radius for one in covering.errors}))
    at_errors = [
        Result.of(
            x,
            "max_loss",
            by_radius[one.radius],
            unit=context.unit(x),
            point=f"{family} {one.point}",
        )
        for family, by_radius in worst.items()
        for one in covering.errors
    ]
    return replace(
        outcome,
        answer=paragraph(outcome.answer, covering.answer()),
        results=[*outcome.results, *covering.rows(), *at_errors],
        tables=[*outcome.tables, *covering.tables({_PRIORS[k][0]: v for k, v in worst.items()})],
        charts=[*outcome.charts, covering.chart()],
        method=paragraph(outcome.method, _covering.METHOD),
    )


def _compute(spec: MaxLossSpec, context: Context, priors: dict[str, Prior]) -> MaxLossFindings:
    x, radii = context.column(spec.column), sorted(set(spec.radii))
    worst = _worst(spec, context, priors, radii)
    finite = {_PRIORS[family][0]: prior for family, prior in priors.items() if prior.theta_max > 0}
    claims = priors.get("compound_poisson")
    drawn = curves(radii[-1], finite, _max_loss)
    return MaxLossFindings(
        x, context.book.mean(x), radii, worst, drawn, claims.mean if claims else None
    )


def _worst(
    spec: MaxLossSpec, context: Context, priors: dict[str, Prior], radii: list[float]
) -> dict[str, dict[float, Estimate]]:
    book, x = context.book, context.column(spec.column)
    worst: dict[str, dict[float, Estimate]] = {family: {} for family in priors}
    for family, prior in priors.items():
        for k in radii:
            value, std_error = _max_loss(prior, k), _std_error(family, spec, book, x, k)
            margin = Z95 * std_error
            worst[family][k] = Estimate(value, std_error, value - margin, value + margin)
    if "scenarios" in worst and radii:
        sampled = worst_case_curve(book, x, budgets=[k**2 / 2 for k in radii])
        for k, row in zip(radii, sampled.itertuples(), strict=True):
            exact = worst["scenarios"][k].value
            worst["scenarios"][k] = estimate_in(row, "mean")._replace(value=exact)
    return worst


def _max_loss(prior: Prior, radius: float) -> float:
    return max_loss(prior, radius=radius).value


def _prior(family: str, spec: MaxLossSpec, context: Context, x: str) -> Prior:
    if family == "scenarios":
        return Prior.of(context.book, x)
    if family != "compound_poisson":
        return _fitted(family, spec, context.book, x)
    if spec.intensity is not None and spec.severity is not None:
        return CompoundPoisson(spec.intensity, spec.severity.to_severity(0)).prior()
    process: CompoundPoisson = context.process
    if x not in process.columns:
        raise InvalidInput(
            f'The compound_poisson prior is for one of {listing(process.columns)}, not "{x}". '
            "Choose one as `column`, or give the prior its own `intensity` and `severity`."
        )
    return process.prior(x)


def _fitted(family: str, spec: MaxLossSpec, book: Scenarios, x: str) -> Prior:
    mean = book.mean(x) if spec.mean is None else spec.mean
    if family == "lognormal":
        if mean <= 0:
            raise InvalidInput(f"A lognormal prior needs a positive mean, not {figure(mean)}.")
        return Prior.heavy_tailed(mean)
    prior: Prior = getattr(Prior, family)(mean, spec.sd or book.sd(x))
    return prior


def _std_error(family: str, spec: MaxLossSpec, book: Scenarios, x: str, radius: float) -> float:
    """The error that a family's MaxLoss takes from the scenarios' mean and SD (delta method)."""
    if family in ("scenarios", "lognormal", "compound_poisson") or None not in (spec.mean, spec.sd):
        return math.nan
    prior, sd = _fitted(family, spec, book, x), spec.sd or book.sd(x)
    value = _max_loss(prior, radius)
    wider = _fitted(family, spec.model_copy(update={"sd": sd * (1 + 1e-4)}), book, x)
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
    if found.claims_mean is not None:
        said.append(
            f"Under the compound Poisson prior it is {context.amount(x, found.claims_mean)}."
        )
    if reached:
        said.append(
            f"At a radius of {written(radius)} it could reach {joined(reached, len(reached))}."
        )
    if "lognormal" in found.worst:
        said.append("Under a lognormal prior it has no limit, at any radius.")
    if "compound_poisson" in found.worst and math.isinf(
        found.worst["compound_poisson"][radius].value
    ):
        said.append(
            "Under the compound Poisson prior it has no limit, at any radius, because the claims "
            "have a heavy tail and no cap."
        )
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
            f"From a radius of {written(weak[0])}, the scenarios' MaxLoss rests on too few of "
            "them. It shows where the sample ends more than how far the model could go."
        )
