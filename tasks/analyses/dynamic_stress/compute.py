"""Stressing the process, drawing its paths, and measuring both."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from data_contracts.analyses.dynamic_stress import DynamicStressSpec
from stresslib import ES, Scenarios, Stressed, StressError, VaR, View, stress
from stresslib._parallel import streams
from stresslib.dynamic import Paths, StressedProcess
from stresslib.dynamic.spillover import can_reweight, compared
from stresslib.dynamic.typical_states import ProcessState, view_level
from stresslib.estimates.correlation_intervals import CorrelationEstimator
from stresslib.estimates.intervals import Estimate
from tasks.analyses.dynamic_stress.states import chosen_states
from tasks.findings import Context
from tasks.findings.context import named_seed

FORECASTS = ("forecast_mean", "forecast_value_at_risk", "forecast_expected_shortfall")
_CLAIMS = 10_000_000
# A VaR of the scenarios stands for the exact one if it is within this many SDs of it.
_NEAR = 0.1


@dataclass(frozen=True)
class DynamicFindings:
    """A stressed process, and what its paths and its scenarios show.

    Attributes:
        at_horizon: The stressed scenarios: the book reweighted, or else ``paths``.
        on_paths: For each view, its figure on the paths and the standard error of that.
        missed: The subject, sampled value and exact value of each VaR that the scenarios miss.
        states: The dynamics in some states, a row for each, with the lake's measures as columns.
        chosen: Those states.
        period, level: Those of the forecasts.
        usual_claims, usual_forecast: With no stress, each line's mean claim, and the forecast.
        spill: Each line's figures at the horizon, at the views' level ``spill_level``.
        correlations: Spearman's, of each other column with the stressed one, before and after.
        chart_seed: For the paths that the charts draw.
    """

    stressed: StressedProcess
    paths: Paths
    at_horizon: Scenarios
    on_paths: list[tuple[float, float]]
    missed: list[tuple[str, float, float]]
    states: pd.DataFrame
    chosen: list[ProcessState]
    period: float
    level: float
    usual_claims: list[float]
    usual_forecast: tuple[float, float, float]
    spill: pd.DataFrame
    spill_level: float
    correlations: dict[str, list[Estimate]]
    chart_seed: np.random.SeedSequence


def compute(spec: DynamicStressSpec, views: list[View], context: Context) -> DynamicFindings:
    process, book, executor = context.process, context.book, context.executor
    stressed = process.stress(*views)
    x, claims = stressed.column, process.intensity * process.horizon
    size = spec.paths or int(np.clip(round(_CLAIMS / claims, -3), 2_000, 100_000))
    path_seed, chart_seed = streams(context.seed, 2)
    paths = stressed.simulate(size, rng=path_seed, executor=executor, progress=context.progress)
    under, spill_level = _at_horizon(stressed, paths, context), view_level(stressed)
    period, level = spec.forecast.period or process.horizon / 4, spec.forecast.level or spill_level
    states = chosen_states(spec, stressed, level)
    return DynamicFindings(
        stressed,
        paths,
        under,
        spill=compared(stressed, book, under, spill_level),
        spill_level=spill_level,
        states=pd.DataFrame([_dynamics(stressed, state, period, level) for state in states]),
        chosen=states,
        period=period,
        level=level,
        on_paths=[
            _sampled(o.view, o.achieved, paths.between(*o.period)) for o in stressed.outcomes
        ],
        missed=list(_missed_values_at_risk(stressed, under)),
        usual_claims=[process.mean(line) / claims for line in process.claims.lines],
        usual_forecast=(
            process.mean(x, at=period),
            process.value_at_risk(x, level, at=period),
            process.expected_shortfall(x, level, at=period),
        ),
        correlations={y: _spearman(x, y, book, under) for y in process.columns if y != x},
        chart_seed=chart_seed,
    )


def _at_horizon(stressed: StressedProcess, paths: Paths, context: Context) -> Scenarios:
    """The stress on the book where its scenarios reach far enough, since shared rows make the
    changes far more precise. Otherwise the stressed paths themselves."""
    process, book = stressed.baseline, context.book
    at_horizon = all(one.period == (0, process.horizon) for one in stressed.outcomes)
    whole = book
    if not at_horizon:
        # The same seed draws the book's years again, this time with their claims.
        seed = named_seed(context.plan.seed, "model")
        whole = process.simulate(len(book), rng=seed, executor=context.executor)
    same_years = np.allclose(whole[stressed.column], book[stressed.column], rtol=1e-9, atol=0)
    if not same_years or not can_reweight(stressed, whole):
        return paths
    if at_horizon:
        # This density has the same form, and meets the targets on the scenarios exactly.
        views = [
            replace(one.view, at=None, since=None, by=None, plus=None, to=one.asked[0])
            if one.view.is_change
            else replace(one.view, at=None, since=None)
            for one in stressed.outcomes
        ]
        try:
            tail = stress(book, *views)
        except StressError:
            return paths
        pairs = zip(tail.outcomes, stressed.outcomes, strict=True)
        gaps = [abs(a.achieved - b.achieved) / b.scale for a, b in pairs if isinstance(b.view, VaR)]
        return tail if max(gaps, default=0) < _NEAR else paths
    return Stressed(book, stressed.density(whole))


def _missed_values_at_risk(
    stressed: StressedProcess, under: Scenarios
) -> Iterator[tuple[str, float, float]]:
    """A stress leaves the level at the very edge of a gap, and a sample falls on either side."""
    for one in stressed.outcomes:
        if isinstance(one.view, VaR) and one.period == (0, stressed.baseline.horizon):
            sampled = under.value_at_risk(one.view.x, one.view.level)
            if abs(sampled - one.achieved) >= _NEAR * one.scale:
                yield one.view.subject, sampled, one.achieved


def _sampled(view: View, achieved: float, book: Scenarios) -> tuple[float, float]:
    """A view's figure in ``book``, and its standard error. For a VaR it is a share of the paths."""
    values, root = book[view.variable], math.sqrt(len(book))
    if isinstance(view, VaR):
        # A strong stress leaves few paths near the VaR, so the share is the sharper check.
        std_error = math.sqrt(view.level * (1 - view.level)) / root
        if view.at_least is not None:
            return float((values >= achieved).mean()), std_error
        return book.cdf(view.x, achieved), std_error
    if isinstance(view, ES):
        excess = np.maximum(values - book.value_at_risk(view.x, view.level), 0) / (1 - view.level)
        return book.expected_shortfall(view.x, view.level), float(excess.std()) / root
    if view.measure == "sd":
        squares = (values - values.mean()) ** 2
        return float(values.std()), float(squares.std() / (2 * values.std() or 1)) / root
    return float(values.mean()), float(values.std()) / root


def _spearman(x: str, y: str, *books: Scenarios) -> list[Estimate]:
    return [CorrelationEstimator(book, (x, y), "spearman").estimate(x, y) for book in books]


def _dynamics(
    stressed: StressedProcess, state: ProcessState, period: float, level: float
) -> dict[str, float]:
    (time, loss, past), process = state, stressed.baseline
    intensity = stressed.intensity(time, loss, earlier=past)
    claim = stressed.severity(time, loss, earlier=past)
    row = {"time": time, "loss": loss} | {f"loss by {date:g}": x for date, x in past.items()}
    row["intensity"] = intensity
    for line in process.claims.lines:
        finite = math.isfinite(process.mean(line))
        row[f"mean_claim {line}"] = claim.mean(line) if finite else math.nan
        row[f"intensity {line}"] = intensity * float(claim.probabilities @ (claim[line] != 0))
    if time + period <= process.horizon * (1 + 1e-12) and stressed._forecast_is_exact(time, period):
        forecast = stressed.forecast(time, loss, period=period, level=level, earlier=past)
        row |= {name: getattr(forecast, name.removeprefix("forecast_")) for name in FORECASTS}
    return row
