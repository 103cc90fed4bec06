"""Kinds ``max_loss`` and ``default_probabilities``."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from data_contracts.analyses.max_loss import DefaultProbabilitiesSpec, MaxLossSpec
from data_contracts.lake.results import Result
from stresslib import InvalidInput, Scenarios, worst_case_curve
from stresslib._format import joined, listing
from stresslib.diagnostics import FEW_IN_TAIL, effective_count
from stresslib.estimates import influence, standard_error
from tasks.analyses import analysis
from tasks.analyses.worst_case import on_curve
from tasks.findings import Cell, Chart, Outcome, ReportTable
from tasks.findings.capital_comparison import axis_title
from tasks.findings.context import Context
from tasks.findings.moves import reversed_in
from tasks.findings.quantities import estimated, share

if TYPE_CHECKING:
    from stresslib.maxloss import Prior

RADIUS = "A radius k allows a Kullback-Leibler divergence of k²/2 (Breuer and Csiszár, 2009)."
# Each prior as a heading, and in a sentence.
_PRIORS = {
    "scenarios": ("The scenarios", "the scenarios"),
    "normal": ("Normal", "a normal prior"),
    "gamma": ("Gamma", "a gamma prior"),
    "inverse_gaussian": ("Inverse Gaussian", "an inverse Gaussian prior"),
    "lognormal": ("Lognormal", "a lognormal prior"),
}
_Subject = TypeVar("_Subject")
_MOST_CURVES = 8


@analysis(MaxLossSpec)
def max_loss(spec: MaxLossSpec, context: Context) -> Outcome:
    from stresslib import maxloss
    from stresslib.charts.maxloss import against_radius

    book, x, radii = context.book, str(spec.column or context.roles.total), sorted(set(spec.radii))
    priors = {family: _prior(family, spec, book, x) for family in spec.priors}
    found = {
        (family, k): Result(
            x,
            "max_loss",
            maxloss.max_loss(prior, radius=k).value,
            std_error=_error_from_moments(family, spec, book, x, k),
            unit=context.unit(x),
            point=f"{family} {k:.12g}",
        )
        for family, prior in priors.items()
        for k in radii
    }
    if "scenarios" in priors:
        sampled = worst_case_curve(book, x, budgets=[k**2 / 2 for k in radii])
        for k, row in zip(radii, sampled.itertuples(), strict=True):
            mean = on_curve(row)._replace(value=found["scenarios", k].value or 0.0)
            found["scenarios", k] = replace(found["scenarios", k], **mean._asdict())
    worst = {key: estimated(row) for key, row in found.items()}
    table = ReportTable.of(
        f'MaxLoss of "{x}"',
        ["Radius", "Budget", *(_PRIORS[family][0] for family in priors)],
        [[k, k**2 / 2, *(worst[family, k] for family in priors)] for k in radii],
    )
    curves = _curves(
        radii[-1],
        {_PRIORS[family][0]: prior for family, prior in priors.items() if prior.theta_max > 0},
        lambda prior, k: maxloss.max_loss(prior, radius=k).value,
    )
    charts = []
    if len(curves.columns):
        figure = against_radius(curves, axis_title(context, x))
        charts.append(Chart(f'MaxLoss of "{x}" by radius', figure, curves))
    weak = [k for (_, k), row in found.items() if row.status == "weak"]
    return Outcome(
        question=f'How far could the mean of "{x}" rise if the model is wrong, within each radius?',
        answer=_answer(
            context, x, radii[-1], {family: found[family, radii[-1]] for family in priors}
        ),
        results=list(found.values()),
        tables=[table],
        charts=charts,
        cautions=[
            f"From a radius of {k:g}, the scenarios' MaxLoss rests on too few of them. It shows "
            "where the sample ends more than how far the model could go."
            for k in weak[:1]
        ],
        method=(
            f"{RADIUS} MaxLoss comes from each prior's cumulant generating function. A family has "
            "the mean and SD of the scenarios, unless the plan gives others. A sample always has "
            "a finite MaxLoss, but a model with a lognormal or Pareto tail has none."
        ),
    )


def _answer(context: Context, x: str, radius: float, found: dict[str, Result]) -> str:
    reached = [
        f"{context.amount(x, estimated(row))} under {_PRIORS[family][1]}"
        for family, row in found.items()
        if row.value is not None and math.isfinite(row.value)
    ]
    sentences = [f"In the scenarios the mean is {context.amount(x, context.book.mean(x))}."]
    if reached:
        sentences.append(
            f"At a radius of {radius:g} it could reach {joined(reached, len(reached))}."
        )
    if "lognormal" in found:
        sentences.append("Under a lognormal prior it has no limit, at any radius.")
    return " ".join([*sentences, reversed_in(context, x)]).strip()


def _prior(family: str, spec: MaxLossSpec, book: Scenarios, x: str) -> Prior:
    from stresslib.maxloss import Prior

    if family == "scenarios":
        return Prior.of(book, x)
    mean = book.mean(x) if spec.mean is None else spec.mean
    if family == "lognormal":
        if mean <= 0:
            raise InvalidInput(f"A lognormal prior needs a positive mean, not {mean:g}.")
        return Prior.heavy_tailed(mean)
    prior: Prior = getattr(Prior, family)(mean, spec.sd or book.sd(x))
    return prior


def _error_from_moments(
    family: str, spec: MaxLossSpec, book: Scenarios, x: str, radius: float
) -> float | None:
    """The error that a family's MaxLoss takes from the scenarios' mean and SD (delta method)."""
    from stresslib.maxloss import max_loss

    if family in ("scenarios", "lognormal") or None not in (spec.mean, spec.sd):
        return None
    prior, sd = _prior(family, spec, book, x), spec.sd or book.sd(x)
    value = max_loss(prior, radius=radius).value
    wider = _prior(family, spec.model_copy(update={"sd": sd * (1 + 1e-4)}), book, x)
    by_sd = (max_loss(wider, radius=radius).value - value) / (1e-4 * sd)
    # MaxLoss scales with the currency, so Euler's theorem gives the other slope.
    by_mean = 1.0 if family == "normal" else (value - by_sd * sd) / prior.mean
    contributions = np.zeros(len(book))
    if spec.mean is None:
        contributions += by_mean * influence(book, x)
    if spec.sd is None:
        contributions += by_sd * influence(book, x, "sd")
    return standard_error(book, contributions)


def _curves(
    largest: float, subjects: Mapping[str, _Subject], worst: Callable[[_Subject, float], float]
) -> Any:
    """The worst case of each named subject, from no radius to the largest."""
    import pandas as pd

    radii = pd.Index(np.linspace(0, largest, 21), name="radius")
    return pd.DataFrame({name: [worst(s, k) for k in radii] for name, s in subjects.items()}, radii)


@analysis(DefaultProbabilitiesSpec)
def default_probabilities(spec: DefaultProbabilitiesSpec, context: Context) -> Outcome:
    from stresslib.charts.maxloss import against_radius
    from stresslib.maxloss import default_probability

    book, radii = context.book, sorted(set(spec.radii))
    estimates = spec.probabilities | {n: book.probability(e) for n, e in spec.events.items()}
    worst = {n: [default_probability(p, radius=k) for k in radii] for n, p in estimates.items()}
    rare = _rarely_simulated(book, spec.events.items())
    results = [
        Result(
            name,
            "default_probability",
            q,
            point=f"{k:.12g}",
            status="weak" if name in rare else "ok",
        )
        for name, p in estimates.items()
        for k, q in zip([0, *radii], [p, *worst[name]], strict=True)
    ]
    names = sorted(estimates, key=estimates.__getitem__, reverse=True)
    rows: list[list[Cell]] = [
        [name, *map(share, (estimates[name], *worst[name]))] for name in names
    ]
    drawn = {name: estimates[name] for name in names[:_MOST_CURVES]}
    curves = _curves(radii[-1], drawn, lambda p, k: default_probability(p, radius=k))
    moves = [
        f'"{name}" could go from {share(estimates[name])} to {share(worst[name][-1])}'
        for name in dict.fromkeys([names[0], names[-1]])
    ]
    figure = against_radius(curves, "Worst default probability", percent=True)
    return Outcome(
        question="How likely could each default be if its estimate is wrong, within each radius?",
        answer=f"At a radius of {max(radii):g}, {', and '.join(moves)}.",
        results=results,
        tables=[
            ReportTable.of(
                "Worst default probabilities",
                ["Default", "Estimate", *(f"Radius {k:g}" for k in radii)],
                rows,
            )
        ],
        charts=[Chart("Worst default probabilities by radius", figure, curves)],
        cautions=[f"Too few scenarios have the default of {listing(rare, 5)} to estimate it well."]
        * bool(rare),
        method=f"{RADIUS} Each default gets the whole budget to itself. An estimate of zero stays "
        "zero, because no finite divergence makes an impossible event possible.",
    )


def _rarely_simulated(book: Scenarios, events: Iterable[tuple[str, str]]) -> list[str]:
    p = book.probabilities
    return [name for name, e in events if effective_count(book, p, book.event(e)) < FEW_IN_TAIL]
