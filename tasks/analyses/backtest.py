"""Kind ``backtest``."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from data_contracts.analyses.regulatory import BacktestSpec
from data_contracts.lake.results import Result, Status
from stresslib._format import percentage
from tasks.analyses import analysis
from tasks.findings import Cell, KeyPoint, Outcome, ReportTable
from tasks.findings import stress as stress_findings
from tasks.findings.capital_comparison import AGGREGATED, BASELINE, CapitalComparison
from tasks.findings.context import Context
from tasks.findings.moves import in_own_sign
from tasks.findings.quantities import number, one_in, share

if TYPE_CHECKING:
    from stresslib.regulatory import Backtest


@analysis(BacktestSpec)
def perform(spec: BacktestSpec, context: Context) -> Outcome:
    x, test = str(spec.column or context.roles.total), spec.test(context.book, context.roles)
    tail = test.aggregated if test.rejected else None
    sides = CapitalComparison.of(context, x, spec.level, {} if tail is None else {AGGREGATED: tail})
    loss = context.amount(x, spec.observed)
    among = f", the largest in {spec.years} years," if spec.years > 1 else ""
    longest = 1.5 * test.return_period if test.probability else len(context.book)
    results, tables = [*_results(x, test), *sides.results()], [_table(test), sides.table()]
    if tail is not None:
        results += stress_findings.results(context, tail)
        tables.append(stress_findings.support_table(tail))
    own_sign = in_own_sign(context, x, spec.observed, "the observed loss")
    cautions = [] if test.conclusive else [_too_close(test)]
    headline = _headline(test, f'The observed "{x}" of {loss}{among}')
    if doubt := _doubt_of_sign(context, x, spec.observed):
        cautions.append(doubt)
        headline = KeyPoint(topic=headline.topic, text=f"{headline.text} {doubt}", alert=True)
    return Outcome(
        question=f'Does an observed "{x}" of {loss}{among} reject the model?',
        answer=f"{_answer(spec, test, sides)} {own_sign}".strip(),
        results=results,
        tables=tables,
        charts=[sides.chart(longest=min(longest, 1e7), observed=spec.observed)],
        cautions=cautions,
        method=(
            "The model is rejected if the chance of so large a loss in the years observed is below "
            f"{percentage(spec.significance)}. Aggregation then scales up the years with that loss "
            "or more, just enough to pass (Cambou and Filipović, 2013, section 6.1). The interval "
            "is for the simulation's error."
        ),
        stressed=tail,
        output=x,
        headline=headline,
    )


def _doubt_of_sign(context: Context, x: str, observed: float) -> str:
    """A result copied from a column of profits has the wrong sign, and passes for a good year."""
    if x in context.profits and observed < 0:
        return (
            f"A plan gives losses as positive, so this was read as a profit of "
            f"{context.amount(x, -observed)}. If it was a loss, write observed: {-observed:.12g}."
        )
    if observed < context.book.value_at_risk(x, 0.5):
        return (
            "It is better than most simulated years, and the test only looks for a year that is "
            "too bad. Check its sign and its unit: large is bad."
        )
    return ""


def _headline(test: Backtest, observed: str) -> KeyPoint:
    if test.conclusive:
        verdict = "rejects the model" if test.rejected else "does not reject the model"
    else:
        verdict = "may reject the model: the test is too close to call"
    alert = test.rejected or not test.conclusive
    return KeyPoint(topic="Back-test", text=f"{observed} {verdict}.", alert=alert)


def _answer(spec: BacktestSpec, test: Backtest, sides: CapitalComparison) -> str:
    significance = f"at {percentage(spec.significance)} significance"
    if test.aggregated is None:
        largest = sides.context.book.quantile(sides.x, 1)
        verdict = "Yes" if test.conclusive else "There are too few scenarios to say"
        return (
            f"{verdict}, {significance}. The loss is beyond the sample: the largest of the "
            f"{len(sides.context.book):,} scenarios is "
            f"{sides.context.amount(sides.x, largest)}. Reweighting cannot reach "
            "it, so there is no aggregated capital. Simulate more, or revise the model."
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


def _too_close(test: Backtest) -> str:
    low, high = test.interval
    return (
        f"The verdict is too close to call: the chance of the observed loss lies between "
        f"{share(low)} and {share(high)}, and the pass mark is {share(test.required)}. "
        "Simulate more."
    )


def _periods(test: Backtest) -> tuple[float, float]:
    low, high = test.interval
    return 1 / high, 1 / low if low else math.inf


def _results(x: str, test: Backtest) -> list[Result]:
    low, high = test.interval
    status: Status = "weak" if high > 2 * low else "ok"
    shortest, longest = _periods(test)
    return [
        Result(x, "probability", test.probability, lower=low, upper=high, status=status),
        Result(
            x,
            "return_period",
            test.return_period if test.probability else None,
            lower=shortest,
            upper=longest if low else None,
            unit="years",
            status=status,
        ),
        Result(x, "p_value", test.p_value, status=status),
        Result(x, "rejected", float(test.rejected), status="ok" if test.conclusive else "weak"),
    ]


def _table(test: Backtest) -> ReportTable:
    shortest, longest = _periods(test)
    rows: list[tuple[Cell, ...]] = [
        ("Chance of this loss or more in a year", *map(share, (test.probability, *test.interval))),
        (
            "Return period, years",
            *(number(period, digits=3) for period in (test.return_period, shortest, longest)),
        ),
        ("Least chance in a year that passes", share(test.required), None, None),
    ]
    if test.years > 1:
        rows.append((f"Chance in {test.years} years", share(test.p_value), None, None))
    return ReportTable.of("The test", ("Figure", "Value", "95% interval from", "to"), rows)
