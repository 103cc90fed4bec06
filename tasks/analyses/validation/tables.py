"""The tables behind the verdicts. A long one has its weakest rows first."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from data_contracts.analyses.validation import published_for
from stresslib._format import percentage, sentence_case
from stresslib.regulatory import NodeBacktest, PastYear
from stresslib.regulatory.verdicts import WORST_FIRST, Verdict, worst_of
from tasks.analyses._tornado import tornado_table
from tasks.analyses.validation.compute import ValidationFindings
from tasks.analyses.validation.dependence import BoundsFindings, PairFindings
from tasks.analyses.validation.experience import JudgedScenario, SeriesFindings
from tasks.analyses.validation.judging import NoData
from tasks.findings import Cell, Context, ReportTable, paragraph
from tasks.findings.quantities import estimated, exactly, number, share, short_of_one

# A page never cuts short a table that has a column of this name.
_VERDICT, _MOST_JUDGED = "Verdict", 24


def tables(found: ValidationFindings, context: Context) -> Iterator[ReportTable]:
    if not isinstance(found.pairs, NoData):
        yield _pairs(found.pairs)
    if not isinstance(found.capital, NoData):
        yield _capital(found.capital)
    if not isinstance(found.series, NoData):
        yield _nodes(found.series)
        yield _years(found.series)
    if not isinstance(found.scenarios, NoData):
        yield _scenarios(found.scenarios, context)
    if not isinstance(found.tornado, NoData):
        yield tornado_table(found.tornado.tornado)


def _judged_table(
    title: str, headers: Sequence[str], rows: Sequence[tuple[Verdict, Sequence[Cell]]], note: str
) -> ReportTable:
    ordered = sorted(rows, key=lambda row: WORST_FIRST.index(row[0]))
    last = _VERDICT if len(rows) <= _MOST_JUDGED else "Its verdict"
    cells = ([*row, sentence_case(verdict)] for verdict, row in ordered)
    return ReportTable.of(title, [*headers, last], cells, note)


def _pairs(found: PairFindings) -> ReportTable:
    rows: list[tuple[Verdict, Sequence[Cell]]] = []
    for one in found.pairs:
        row = one.row
        cells: list[Cell] = [row.first, row.second, percentage(row.level)]
        cells.append(estimated(row.modelled, percent=True))
        cells += [share(row.independent.value), share(row.gaussian.value)]
        cells.append(number(row.rank_correlation).model_copy(update={"places": 2}))
        rows.append((worst_of([one.independent, one.gaussian]), cells))
    headers = ["Node", "With", "Level", "Modelled", "Independent", "Gaussian", "Rank correlation"]
    note = paragraph(
        "The share of years in which both are above their VaR. A year that ties with a VaR is not "
        "above it, and both benchmarks allow for that, as with a loss that is mostly zero.",
        *list(dict.fromkeys(one.row.reason for one in found.pairs if one.row.reason))[:3],
    )
    return _judged_table("Joint exceedance", headers, rows, note)


def _capital(found: BoundsFindings) -> ReportTable:
    bounds, test = found.bounds, found.bounds.root_sum_of_squares
    figures = {
        "Requirement with independent nodes": bounds.independent,
        "As modelled": bounds.modelled,
        "With fully dependent nodes": bounds.full,
        "As modelled, measured from the mean": test.modelled,
        "Root sum of squares, from the mean": test.root,
    }
    rows = [(name, estimated(one)) for name, one in figures.items()]
    return ReportTable.of("Capital under other dependence", ["", "Capital"], rows, test.caveat)


def _verdict_of(node: NodeBacktest) -> Verdict:
    return worst_of([node.exceedance_verdict, node.worst_verdict])


def _nodes(found: SeriesFindings) -> ReportTable:
    rows: list[tuple[Verdict, Sequence[Cell]]] = []
    for node in found.test.nodes.values():
        cells: list[Cell] = [node.name, number(len(node.years)), number(node.exceedances)]
        cells += [share(node.p_value), number(node.critical), share(node.power, digits=2)]
        beyond = f"under {share(node.worst_interval[1], digits=2)}"
        cells += [str(node.worst.year), share(node.worst_p_value) if node.worst_p_value else beyond]
        rows.append((_verdict_of(node), cells))
    headers = ["Node", "Years", "Bad years", "Chance of as many", "Fails from", "Power"]
    note = (
        f"A bad year is one above its {percentage(found.test.level)} VaR. A chance under "
        f"{share(found.test.threshold)} fails. The power is the chance that the count fails a "
        "model whose bad years really come twice as often."
    )
    return _judged_table("Back-tests", [*headers, "Worst year", "Chance of one so bad"], rows, note)


def _years(found: SeriesFindings) -> ReportTable:
    nodes = sorted(found.test.nodes.values(), key=lambda one: WORST_FIRST.index(_verdict_of(one)))
    rows = [
        (
            node.name,
            str(one.year),
            exactly(one.actual),
            _percentile(one),
            number(one.value_at_risk),
            "Yes" if one.exceeded else "No",
            _source(found, node.name, one),
        )
        for node in nodes
        for one in node.years
    ]
    var = f"{percentage(found.test.level)} VaR"
    headers = ["Node", "Year", "Actual loss", "Percentile", var, "Above it", "Distribution"]
    note = "A profit is negative. Simulated years that equal the actual count by half."
    return ReportTable.of("Each year's actual result", headers, rows, note)


def _percentile(year: PastYear) -> Cell:
    return f"{year.beyond} all" if year.beyond else short_of_one(year.percentile)


def _source(found: SeriesFindings, name: str, year: PastYear) -> str:
    source = found.sources[year.year, name]
    if year.published:
        return f"Published for {published_for(year.year)}, run {source.run_id}"
    return f"Current: {source.reason}"


def _scenarios(found: Sequence[JudgedScenario], context: Context) -> ReportTable:
    rows: list[tuple[Verdict, Sequence[Cell]]] = []
    for one in found:
        x, loss, period = one.scenario.x, one.scenario.loss, one.period
        what = x if loss is None else f"{x}: a loss of {context.amount(x, exactly(loss))} or more"
        shortest, longest = period.interval
        years = "beyond the sample" if period.years is None else number(period.years)
        ends = [number(shortest), number(longest) if math.isfinite(longest) else None]
        rows.append((period.verdict, [one.name, what, exactly(period.expected), years, *ends]))
    headers = ["Scenario", "Definition", "Experts", "Model", "95% interval from", "to"]
    return _judged_table("Return periods of the named scenarios, in years", headers, rows, "")
