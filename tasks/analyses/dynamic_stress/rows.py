"""A stressed process's rows for the lake."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator

from data_contracts.lake.results import AMOUNT, Result
from stresslib import Probability
from tasks.analyses.dynamic_stress.compute import FORECASTS, DynamicFindings
from tasks.analyses.dynamic_stress.states import point_of
from tasks.findings import Context
from tasks.findings.stress import level_of


def rows(found: DynamicFindings, context: Context) -> Iterator[Result]:
    yield from _views(found, context)
    yield from _dynamics(found)
    yield from _spill_over(found)


def _views(found: DynamicFindings, context: Context) -> Iterator[Result]:
    stressed = found.stressed
    for place, one in enumerate(stressed.outcomes, start=1):
        x, level = one.view.variable, level_of(one.view)
        row = functools.partial(Result, x, level=level, point=f"view {place}")
        unit = "" if isinstance(one.view, Probability) else context.unit(x)
        yield row("unstressed", one.baseline, unit=unit)
        yield row("asked", one.nearest_asked, unit=unit)
        yield row("achieved", one.achieved, unit=unit)
        yield row("time", one.time)
        if one.period.since:
            yield row("since", one.period.since)
    for place, multiplier in enumerate(stressed.constraints()["multiplier"], start=1):
        yield Result(stressed.column, "multiplier", multiplier, point=f"constraint {place}")
    yield Result("", "divergence", stressed.divergence, unit="kl", point="process")
    yield Result("", "grid_error", stressed.grid.error, point="process")


def _dynamics(found: DynamicFindings) -> Iterator[Result]:
    for where, state in zip(found.chosen, found.states.to_dict("records"), strict=True):
        row = functools.partial(Result, point=point_of(where))
        yield row("", "intensity", state["intensity"])
        for line in found.stressed.baseline.claims.lines:
            yield row(line, "intensity", state[f"intensity {line}"])
            yield row(line, "mean_claim", state[f"mean_claim {line}"], unit=AMOUNT)
        if not math.isnan(state.get("forecast_value_at_risk", math.nan)):
            for name in FORECASTS:
                level = None if name == "forecast_mean" else found.level
                yield row(found.stressed.column, name, state[name], level, unit=AMOUNT)


def _spill_over(found: DynamicFindings) -> Iterator[Result]:
    x, under = found.stressed.column, found.spill["stressed"]
    for line in found.stressed.baseline.columns:
        yield Result(line, "claims", under[line, "claims"], point="process")
        yield Result(line, "mean", under[line, "mean"], unit=AMOUNT, point="process")
        if line != x:
            before, after = found.correlations[line]
            yield Result.of(x, "spearman", before, other_variable=line, point="unstressed")
            yield Result.of(x, "spearman", after, other_variable=line)
