"""Kind ``backtest``."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass

from data_contracts.analyses import Roles
from data_contracts.analyses.backtest import BacktestSpec
from data_contracts.lake.results import Result
from stresslib import InfeasibleStress, Scenarios, Stressed
from stresslib._format import percentage, plain, written
from stresslib.regulatory import Backtest, backtest
from tasks.analyses import analysis, reweighting
from tasks.findings import Cell, Chart, Context, KeyPoint, Outcome, ReportTable, paragraph, weak_if
from tasks.findings.capital_comparison import AGGREGATED, BASELINE, CapitalComparison
from tasks.findings.moves import in_own_sign
from tasks.findings.quantities import number, one_in, share
from tasks.findings.stress import StressFigures, support_table


@dataclass(frozen=True)
class BacktestFindings:
    """``stress`` is the aggregation, if the model is rejected and the loss is within reach."""

    test: Backtest
    sides: CapitalComparison
    stress: StressFigures | None
    median: float
    largest: float


@analysis(BacktestSpec)
def perform(spec: BacktestSpec, context: Context) -> Outcome:
    found = _compute(spec, context)
    own_sign = in_own_sign(context, found.sides.x, spec.observed, "the observed loss")
    return Outcome(
        f"Does an {_observed(spec, context)} reject the model?",
        paragraph(_answer(found, spec, context), own_sign),
        results=list(_rows(found, context)),
        tables=list(_tables(found)),
        charts=[_chart(found, spec, context)],
        cautions=list(_cautions(found, spec, context)),
        method=_method(spec),
        stressed=None if found.stress is None else found.stress.stressed,
        output=found.sides.x,
        headline=_headline(found, spec, context),
    )


@reweighting(BacktestSpec)
def apply(spec: BacktestSpec, book: Scenarios, roles: Roles) -> Stressed:
    aggregated = _test(spec, book, roles).aggregated
    if aggregated is None:
        raise InfeasibleStress(
            f"The observed loss of {written(spec.observed)} is beyond all {len(book):,} "
            "scenarios, so no reweighting can make it likely enough. Simulate more."
        )
    return aggregated


def _test(spec: BacktestSpec, book: Scenarios, roles: Roles) -> Backtest:
    x = str(spec.column or roles.total)
    return backtest(book, x, spec.observed, significance=spec.significance, years=spec.years)


def _compute(spec: BacktestSpec, context: Context) -> BacktestFindings:
    book, x = context.book, context.column(spec.column)
    test, models, stress = _test(spec, book, context.roles), {}, None
    if test.rejected and test.aggregated is not None:
        models, stress = {AGGREGATED: test.aggregated}, StressFigures.of(test.aggregated)
    sides = CapitalComparison.of(context, x, spec.level, models)
    return BacktestFindings(test, sides, stress, book.value_at_risk(x, 0.5), book.quantile(x, 1))


def _periods(test: Backtest) -> tuple[float, float]:
    low, high = test.interval
    return 1 / high, 1 / low if low else math.inf


def _rows(found: BacktestFindings, context: Context) -> Iterator[Result]:
    test, (low, high), (shortest, longest) = found.test, found.test.interval, _periods(found.test)
    row = functools.partial(Result, found.sides.x, status=weak_if(high > 2 * low))
    period = test.return_period if test.probability else None
    yield row("probability", test.probability, lower=low, upper=high)
    yield row("return_period", period, lower=shortest, upper=longest if low else None, unit="years")
    yield row("p_value", test.p_value)
    yield row("rejected", float(test.rejected), status=weak_if(not test.conclusive))
    yield from found.sides.rows()
    if found.stress is not None:
        yield from found.stress.rows(context)


def _observed(spec: BacktestSpec, context: Context) -> str:
    x = context.column(spec.column)
    among = f", the largest in {spec.years} years," if spec.years > 1 else ""
    return f'observed "{x}" of {context.amount(x, spec.observed)}{among}'


def _answer(found: BacktestFindings, spec: BacktestSpec, context: Context) -> str:
    test, sides = found.test, found.sides
    significance = f"at {percentage(spec.significance)} significance"
    if test.aggregated is None:
        verdict = "Yes" if test.conclusive else "There are too few scenarios to say"
        return (
            f"{verdict}, {significance}. The loss is beyond the sample: the largest of the "
            f"{len(context.book):,} scenarios is {context.amount(sides.x, found.largest)}. "
            "Reweighting cannot reach it, so there is no aggregated capital. Simulate more, or "
            "revise the model."
        )
    rarity = f"The model makes it a {one_in(test.probability)} year"
    subject = f"the {percentage(spec.level)} ES"
    significance += "" if test.conclusive else ", though it is too close to call"
    if not test.rejected:
        return (
            f"No, not {significance}. {rarity}, and only a loss rarer than {one_in(test.required)} "
            f"would reject it. Nothing is aggregated, so {subject} stays at "
            f"{sides.shortfall(BASELINE)}."
        )
    return (
        f"Yes, {significance}. {rarity}. If it is made a {one_in(test.required)} year, {subject} "
        f"{sides.shortfall_move(AGGREGATED)}."
    )


def _tables(found: BacktestFindings) -> Iterator[ReportTable]:
    test = found.test
    rows: list[tuple[Cell, ...]] = [
        ("Chance of this loss or more in a year", *map(share, (test.probability, *test.interval))),
        ("Return period, years", *map(number, (test.return_period, *_periods(test)))),
        ("Least chance in a year that passes", share(test.required), None, None),
    ]
    if test.years > 1:
        rows.append((f"Chance in {test.years} years", share(test.p_value), None, None))
    yield ReportTable.of("The test", ("Figure", "Value", "95% interval from", "to"), rows)
    yield found.sides.table()
    if found.stress is not None:
        yield support_table(found.stress.stressed)


def _chart(found: BacktestFindings, spec: BacktestSpec, context: Context) -> Chart:
    longest = 1.5 * found.test.return_period if found.test.probability else len(context.book)
    return found.sides.chart(longest=min(longest, 1e7), observed=spec.observed)


def _cautions(found: BacktestFindings, spec: BacktestSpec, context: Context) -> Iterator[str]:
    if not found.test.conclusive:
        low, high = map(share, found.test.interval)
        yield (
            "The verdict is too close to call: the chance of the observed loss lies between "
            f"{low} and {high}, and the pass mark is {share(found.test.required)}. Simulate more."
        )
    if doubt := _doubt_of_sign(found, spec, context):
        yield doubt


def _doubt_of_sign(found: BacktestFindings, spec: BacktestSpec, context: Context) -> str:
    """A result copied from a column of profits has the wrong sign, and passes for a good year."""
    x, observed = found.sides.x, spec.observed
    if x in context.profits and observed < 0:
        return (
            f"A plan gives losses as positive, so this was read as a profit of "
            f"{context.amount(x, -observed)}. If it was a loss, write observed: {plain(-observed)}."
        )
    if observed < found.median:
        return (
            "It is better than most simulated years, and the test only looks for a year that is "
            "too bad. Check its sign and its unit: large is bad."
        )
    return ""


def _method(spec: BacktestSpec) -> str:
    return (
        "The model is rejected if the chance of so large a loss in the years observed is below "
        f"{percentage(spec.significance)}. Aggregation then scales up the years with that loss "
        "or more, just enough to pass (Cambou and Filipović, 2013, section 6.1). The interval "
        "is for the simulation's error."
    )


def _headline(found: BacktestFindings, spec: BacktestSpec, context: Context) -> KeyPoint:
    test, doubt = found.test, _doubt_of_sign(found, spec, context)
    if test.conclusive:
        verdict = "rejects the model" if test.rejected else "does not reject the model"
    else:
        verdict = "may reject the model: the test is too close to call"
    text = paragraph(f"The {_observed(spec, context)} {verdict}.", doubt)
    alert = test.rejected or not test.conclusive or bool(doubt)
    return KeyPoint(topic="Back-test", text=text, alert=alert)
