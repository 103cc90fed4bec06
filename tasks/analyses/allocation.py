"""Kind ``allocation``."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from data_contracts.analyses.allocation import AllocationSpec
from data_contracts.lake.results import Result
from stresslib._checks import ABBREVIATIONS
from stresslib._format import listing
from stresslib.allocation import Allocation
from stresslib.allocation.capital import allocate, name_of
from stresslib.allocation.distorted_portfolio import portfolio_of
from stresslib.charts import allocation as charts
from stresslib.estimates.influences import Z95
from tasks.analyses import _loadings, analysis
from tasks.findings import Cell, Chart, Context, Outcome, ReportTable, paragraph
from tasks.findings import allocation as shared
from tasks.findings.context import lines_or_parts
from tasks.findings.quantities import Quantity, difference, number, share


@analysis(AllocationSpec)
def perform(spec: AllocationSpec, context: Context) -> Outcome:
    found = _compute(spec, context)
    outcome = Outcome(
        _question(found, spec),
        _answer(found, spec, context),
        results=list(_rows(found, context)),
        tables=list(_tables(found)),
        charts=list(_charts(found)),
        cautions=[text for one in found for text in one.cautions],
        method=shared.method_words(spec, found),
    )
    return _loadings.added_to(outcome, found) if spec.loadings else outcome


def _compute(spec: AllocationSpec, context: Context) -> list[Allocation]:
    lines = lines_or_parts(spec.lines, context.roles)
    measure, methods = shared.measure_of(spec), shared.methods_of(spec, lines, context)
    portfolio = portfolio_of(context.book, lines, measure, spec.level, spec.less_mean)
    return [allocate(method, portfolio, spec.theta) for method in methods]


def _rows(found: list[Allocation], context: Context) -> Iterator[Result]:
    for one in found:
        yield from shared.allocation_rows(one, context, one.method)


def _question(found: list[Allocation], spec: AllocationSpec) -> str:
    lines = len(found[0].table)
    return f"How should the {shared.subject(spec)} of {lines:,} lines be shared among them?"


def _answer(found: list[Allocation], spec: AllocationSpec, context: Context) -> str:
    lead = f"The {shared.subject(spec)} to share is {context.money(shared.capital_of(found[0]))}."
    return paragraph(lead, *(_sentence(one, context) for one in found))


def _sentence(one: Allocation, context: Context) -> str:
    line = one.table["allocated"].idxmax()
    amount, part = context.money(shared.printed(one)[line]), shared.shares_of(one)[line]
    # Beside lines that are allocated less than nothing, a share can be anything.
    amount += f", {part} of what it allocates" if 0 < part.rounded <= 1 else ""
    text = f'The {name_of(one.method)} allocation gives most to "{line}" ({amount})'
    if one.gap:
        size = context.money(
            abs(difference(shared.sum_of(one), shared.capital_of(one)).rounded) or abs(one.gap)
        )
        text += f", and leaves {size} unallocated" if one.gap > 0 else f", and is {size} too large"
    if rivals := _rivals(one, line):
        text += f", though {listing(rivals, 3)} could lead within sampling error"
    if one.weak:
        count = round(one.effective_scenarios)
        text += f". It rests on about {count} {'scenario' if count == 1 else 'scenarios'}"
    return text + "."


def _rivals(one: Allocation, leader: str) -> list[str]:
    """The lines that sampling error could put ahead. Shares of one sum err in opposite ways."""
    allocated, std_errors = one.table["allocated"], one.table["std_error"]
    close = allocated[leader] - allocated < Z95 * (std_errors + std_errors[leader])
    return [line for line in allocated[close].sort_values(ascending=False).index if line != leader]


def _is_plain(found: list[Allocation]) -> bool:
    """Euler's allocation alone has no gap, no θ and nothing to be compared with."""
    return [one.method for one in found] == ["euler"] and not found[0].gap


def _tables(found: list[Allocation]) -> Iterator[ReportTable]:
    if not _is_plain(found):
        yield shared.totals_table({shared.title(one): one for one in found})
    yield from map(_by_line, found)


def _by_line(one: Allocation) -> ReportTable:
    allocated, shares, whole = shared.printed(one), shared.shares_of(one), shared.sum_of(one)
    places = {"places": whole.decimals}
    rows: list[list[Cell]] = []
    for line in one.table.sort_values("allocated", ascending=False).index:
        own = number(one.table.at[line, "stand_alone"]).model_copy(update=places)
        rows.append([line, allocated[line], shares[line], own, difference(allocated[line], own)])
    apart = Quantity(
        value=one.table["stand_alone"].sum(),
        printed=sum(row[3].rounded for row in rows if isinstance(row[3], Quantity)),
        places=whole.decimals,
    )
    # It comes first, because the page cuts a long table short.
    rows.insert(0, ["All lines", whole, share(1.0), apart, difference(whole, apart)])
    measure = ABBREVIATIONS[one.measure] if one.distortion is None else one.distortion.describe()
    alone = f"own {measure}" if one.theta is None else "mean under its own stress"
    alone += ", less its mean, as is its allocation" if one.less_mean else ""
    note = (
        f"Stand-alone capital is the line's {alone}. Stand-alone less allocated is a "
        "diversification credit (+) or an aggregation penalty (−). Figures are rounded so that "
        "they add up."
    )
    headers = ("Line", "Allocated", "Share", "Stand-alone", "Credit or penalty")
    return ReportTable.of(f"{shared.title(one)} allocation", headers, rows, note)


def _charts(found: list[Allocation]) -> Iterator[Chart]:
    data = pd.concat({one.method: one.table for one in found}, names=["method"]).reset_index()
    if not _is_plain(found):
        yield Chart("Allocated capital by method", charts.allocations(found), data)
        data = None
    euler = next((one for one in found if one.mechanism is None), None)
    if euler is not None and len(found) > 1 and len(euler.table) > 2:
        others = [one for one in found if one is not euler]
        yield Chart(
            "Each method against Euler's. On the diagonal they agree",
            charts.against_euler(euler, others),
        )
    yield Chart("Stand-alone and allocated capital", charts.stand_alone(found), data)
