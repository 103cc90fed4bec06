"""The tests against what is known outside the model: actual results and experts' scenarios."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

from data_contracts.analyses.validation import ValidationSpec, published_for
from stresslib import Scenarios
from stresslib.regulatory import (
    NamedScenario,
    ReturnPeriod,
    SeriesBacktest,
    backtest_series,
    return_periods,
)
from tasks.analyses.validation.judging import NoData
from tasks.findings import Context
from tasks.findings.context import PublishedForecast


@dataclass(frozen=True)
class SeriesFindings:
    """``sources`` has, by year and node, the run that was used or the reason that none was."""

    test: SeriesBacktest
    sources: Mapping[tuple[int, str], PublishedForecast]


@dataclass(frozen=True)
class JudgedScenario:
    name: str
    scenario: NamedScenario
    period: ReturnPeriod


def backtests(spec: ValidationSpec, context: Context) -> SeriesFindings | NoData:
    later = spec.years_after(context.plan.as_of)
    losses = {year: given for year, given in spec.losses().items() if year not in later}
    if not losses:
        none = f"No year of the `actuals` was over at {context.plan.as_of}."
        return NoData(none if later else "The plan gives no `actuals`.")
    full_name = context.book.variables.full_name
    written = {(year, full_name(context.column(x))): x for year in losses for x in losses[year]}
    sources = {}

    def published(year: int, name: str) -> Scenarios | None:
        forecast = context.forecast(published_for(year), written[year, name])
        sources[year, name] = replace(forecast, book=None)
        return forecast.book

    wanted = spec.thresholds
    test = backtest_series(
        context.book,
        {year: {context.column(x): one for x, one in losses[year].items()} for year in losses},
        published=published,
        level=wanted.backtest_level,
        significance=wanted.significance,
        min_years=wanted.min_years,
    )
    return SeriesFindings(test, sources)


def scenario_tests(spec: ValidationSpec, context: Context) -> tuple[JudgedScenario, ...] | NoData:
    if not spec.scenarios:
        return NoData("The plan gives no `scenarios`.")
    named = {
        name: NamedScenario(context.column(one.event or one.column), one.expected, one.loss)
        for name, one in spec.scenarios.items()
    }
    found = return_periods(context.book, named, within=spec.thresholds.return_period_factor)
    return tuple(JudgedScenario(name, named[name], found[name]) for name in named)
