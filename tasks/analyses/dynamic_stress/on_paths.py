"""A stress on a function of several dates, solved on paths: its figures, rows and words."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from data_contracts.analyses.dynamic_stress import DynamicStressSpec
from data_contracts.lake.results import AMOUNT, Result
from stresslib import InvalidInput, Probability, Scenarios, Stressed, View
from stresslib._format import joined, listing, sentence_case, written
from stresslib._parallel import streams
from stresslib.charts import stresses, style
from stresslib.charts.dynamic import path_fan
from stresslib.dynamic import PathStress
from stresslib.dynamic.sampled.path_stress import FEWEST_PATHS
from stresslib.dynamic.typical_states import ProcessState, view_level
from stresslib.estimates.intervals import Estimate
from stresslib.stressed import ValidProbabilities
from tasks.analyses.dynamic_stress import presentation, states
from tasks.findings import Cell, Chart, Context, Outcome, ReportTable, paragraph
from tasks.findings.context import named_seed
from tasks.findings.moves import told
from tasks.findings.quantities import estimated, marked, number
from tasks.findings.stress import level_of

_MOST_SPELT_OUT, _MOST_CHARTS = 3, 4


@dataclass(frozen=True)
class StateFigures:
    """How claims arrive in one state. ``forecast`` is empty where it would pass the horizon."""

    state: ProcessState
    intensity: Estimate
    mean_claims: dict[str, Estimate]
    forecast: dict[str, Estimate]


@dataclass(frozen=True)
class PathFindings:
    """A stress on paths. ``period`` and ``level`` are those of the forecasts in ``dynamics``."""

    stressed: PathStress
    at_horizon: Scenarios
    claims: Estimate
    dynamics: list[StateFigures]
    period: float
    level: float


def outcome(spec: DynamicStressSpec, views: list[View], context: Context) -> Outcome:
    found = _compute(spec, views, context)
    return Outcome(
        presentation.question(views),
        _answer(found, context),
        results=list(_rows(found)),
        tables=[_views_table(found.stressed), *_dynamics_tables(found)],
        charts=list(_charts(found.stressed, context)),
        cautions=found.stressed.cautions,
        method=_method(found),
        stressed=found.at_horizon,
        targets=[found.stressed.column],
    )


def _compute(spec: DynamicStressSpec, views: list[View], context: Context) -> PathFindings:
    process = context.process
    stressed = process.stress_paths(
        *views,
        periods=spec.periods,
        column=spec.column and str(spec.column),
        paths=max(len(context.book), FEWEST_PATHS, spec.paths or 0),
        # The same seed draws the book's years again, this time with their claims.
        rng=named_seed(context.plan.seed, "model"),
        executor=context.executor,
    )
    if unused := [name for name in spec.periods if name not in stressed.periods]:
        raise InvalidInput(
            f"No view uses the period {listing(unused)}. Remove it from `periods`, or rename it "
            "if a column has much the same name."
        )
    period = spec.forecast.period or process.horizon / 4
    level = spec.forecast.level or view_level(stressed)
    chosen = states.chosen_states(spec, stressed, level)
    dynamics = [_dynamics(stressed, state, period, level) for state in chosen]
    under = _at_horizon(stressed, context.book)
    return PathFindings(stressed, under, stressed.expected_claims(), dynamics, period, level)


def _at_horizon(stressed: PathStress, book: Scenarios) -> Scenarios:
    """The book reweighted if its years are the paths, or else the paths with their weights."""
    tail, x = stressed.scenarios, stressed.column
    same = len(book) == len(tail) and np.allclose(stressed.paths[x], book[x], rtol=1e-9, atol=0)
    # The views are on periods, which the book does not have.
    response = replace(tail.response, thresholds=())
    years = book if same else stressed.paths
    return Stressed(years, ValidProbabilities(tail.probabilities), response=response)


def _dynamics(
    stressed: PathStress, state: ProcessState, period: float, level: float
) -> StateFigures:
    (t, x, past), process = state, stressed.baseline
    claims = {line: stressed.mean_claim(line, t, x, earlier=past) for line in process.claims.lines}
    forecast = {}
    if t + period <= process.horizon * (1 + 1e-12):
        forecast = stressed.forecast(t, x, period=period, level=level, earlier=past)
    return StateFigures(state, stressed.intensity(t, x, earlier=past), claims, forecast)


def _is_amount(stressed: PathStress, view: View) -> bool:
    is_loss = view.variable in (*stressed.periods, *stressed.baseline.columns)
    return is_loss and view.measure != "correlation"


def _rows(found: PathFindings) -> Iterator[Result]:
    stressed, x = found.stressed, found.stressed.column
    pairs = zip(stressed.views, stressed.figures, stressed.summary()["asked"], strict=True)
    for place, (view, (before, after), asked) in enumerate(pairs, start=1):
        keys = {"point": f"view {place}", "unit": AMOUNT if _is_amount(stressed, view) else ""}
        keys["other_variable"] = getattr(view, "y", "")
        yield (first := Result.of(view.variable, "unstressed", before, level_of(view), **keys))
        yield replace(first, measure="asked", value=asked, std_error=None, lower=None, upper=None)
        yield Result.of(view.variable, "achieved", after, level_of(view), **keys)
    yield Result.of("", "divergence", stressed.divergence, unit="kl", point="process")
    yield Result.of("", "claims", found.claims, point="process")
    for one in found.dynamics:
        point = states.point_of(one.state)
        yield Result.of("", "intensity", one.intensity, point=point)
        for line, claim in one.mean_claims.items():
            yield Result.of(line, "mean_claim", claim, unit=AMOUNT, point=point)
        for name, figure in one.forecast.items():
            level = None if name == "mean" else found.level
            yield Result.of(x, f"forecast_{name}", figure, level, unit=AMOUNT, point=point)


def _meanings(stressed: PathStress) -> str:
    named = [
        f'"{name}" is the loss on "{stressed.column}" from time {written(since)} to {written(at)}'
        for name, (since, at) in stressed.periods.items()
        if name.isidentifier() and name != stressed.column
    ]
    return f"Here {joined(named, _MOST_CHARTS)}." if named else ""


def _answer(found: PathFindings, context: Context) -> str:
    stressed, process, said = found.stressed, found.stressed.baseline, []
    for view, pair in list(zip(stressed.views, stressed.figures, strict=True))[:_MOST_SPELT_OUT]:
        before, after = (estimated(one, percent=isinstance(view, Probability)) for one in pair)
        moved = told(before, after, context.money if _is_amount(stressed, view) else marked)
        said.append(f"{sentence_case(view.subject)}{states.when(view, process.horizon)} {moved}.")
    tense = max(found.dynamics, key=lambda one: abs(one.intensity.value - process.intensity))
    arrivals = (
        f"{states.in_words(tense.state, context)}, claims arrive at "
        f"{marked(estimated(tense.intensity))} a year, against {number(process.intensity)} "
        f"unstressed. The expected count is {marked(estimated(found.claims))}, against "
        f"{number(process.intensity * process.horizon)}."
    )
    return paragraph(_meanings(stressed), *said, arrivals)


def _views_table(stressed: PathStress) -> ReportTable:
    rows: list[tuple[Cell, ...]] = [
        (
            sentence_case(view.describe()),
            *(estimated(x, percent=isinstance(view, Probability)) for x in pair),
        )
        for view, pair in zip(stressed.views, stressed.figures, strict=True)
    ]
    note = (
        "The simulated paths meet each view exactly. The margin under the stress is how far the "
        "process itself may be from it."
    )
    return ReportTable.of("The views", ("View", "Unstressed", "Stressed"), rows, note)


def _dynamics_tables(found: PathFindings) -> Iterator[ReportTable]:
    stressed, process, x = found.stressed, found.stressed.baseline, found.stressed.column
    lines, count = process.claims.lines[: states.MOST_LINES], process.intensity * process.horizon
    arrivals: list[states.StateRow] = [
        (None, [process.intensity, *(process.mean(line) / count for line in lines)])
    ]
    tails = (process.value_at_risk, process.expected_shortfall)
    ahead = [measure(x, found.level, at=found.period) for measure in tails]
    forecasts: list[states.StateRow] = [(None, [process.mean(x, at=found.period), *ahead])]
    for one in found.dynamics:
        claims = [one.mean_claims[line] for line in lines]
        arrivals.append((one.state, list(map(estimated, [one.intensity, *claims]))))
        if one.forecast:
            forecasts.append((one.state, list(map(estimated, one.forecast.values()))))
    return states.tables(stressed, arrivals, forecasts, period=found.period, level=found.level)


def _charts(stressed: PathStress, context: Context) -> Iterator[Chart]:
    figure = path_fan(stressed, rng=streams(context.seed, 2)[1])
    yield Chart("Stressed paths, and the intensity along them", figure)
    tail, unit = stressed.scenarios, context.plan.amount_unit
    shown = [
        x for x, period in stressed.periods.items() if period != (0, stressed.baseline.horizon)
    ]
    for x in shown[:_MOST_CHARTS]:
        figure = stresses.distribution(
            tail, x, baseline=tail.baseline, unit=unit, width=style.HALF_WIDTH
        )
        yield Chart(f'Distribution of "{x}"', figure, stresses.histogram(tail, x, tail.baseline))


def _method(found: PathFindings) -> str:
    stressed = found.stressed
    return (
        "The stressed process is the one of least Kullback-Leibler divergence "
        f"({estimated(stressed.divergence).in_full()}) that meets the views (Kroell, Pesenti and "
        "Jaimungal, 2023). Its views tie several dates together, so it was solved on "
        f"{len(stressed.paths):,} simulated paths and not on a grid. They count as "
        f"{math.floor(stressed.scenarios.effective_sample_size):,} under the stress. Each margin "
        "comes from solving it again on every tenth of them."
    )
