"""Kind ``allocation``."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from data_contracts.analyses.allocation import AllocationSpec
from data_contracts.analyses.mechanism import lines_or_parts
from data_contracts.lake.results import Z95
from stresslib._format import listing
from stresslib.allocation.capital import METHODS, allocate
from stresslib.allocation.portfolio import MEASURES, Portfolio
from tasks.analyses import analysis
from tasks.findings import Cell, Chart, Outcome, ReportTable
from tasks.findings import allocation as findings
from tasks.findings.context import Context
from tasks.findings.quantities import Quantity, difference, number, share

if TYPE_CHECKING:
    from stresslib.allocation import Allocation


@analysis(AllocationSpec)
def perform(spec: AllocationSpec, context: Context) -> Outcome:
    from stresslib.charts import allocation as charts

    lines = lines_or_parts(spec.lines, context.roles, "lines")
    portfolio = Portfolio(context.book, lines, spec.measure, spec.level, spec.less_mean)
    found = [allocate(method, portfolio, spec.theta) for method in spec.methods]
    capital = context.money(findings.capital_of(found[0]))
    data = pd.concat({one.method: one.table for one in found}, names=["method"]).reset_index()
    totals = findings.totals_table({findings.title(one): one for one in found})
    subject = findings.subject(spec)
    # Euler's allocation alone has no gap, no θ and nothing to be compared with.
    plain = spec.methods == ("euler",) and not found[0].gap
    return Outcome(
        question=f"How should the {subject} of {len(lines):,} lines be shared among them?",
        answer=" ".join(
            [
                f"The {subject} to share is {capital}.",
                *(_sentence(context, one) for one in found),
            ]
        ),
        results=[row for one in found for row in findings.results(context, one, one.method)],
        tables=[*([] if plain else [totals]), *map(_by_line, found)],
        charts=[
            *(
                []
                if plain
                else [Chart("Allocated capital by method", charts.allocations(found), data)]
            ),
            Chart(
                "Stand-alone and allocated capital",
                charts.stand_alone(found),
                data if plain else None,
            ),
        ],
        cautions=[text for one in found for text in one.cautions],
        method=findings.method_words(spec, found),
    )


def _sentence(context: Context, one: Allocation) -> str:
    line = one.table["allocated"].idxmax()
    amount, part = context.money(findings.printed(one)[line]), findings.shares_of(one)[line]
    # Beside lines that are allocated less than nothing, a share can be anything.
    amount += f", {part} of what it allocates" if 0 < part.rounded <= 1 else ""
    text = f'The {METHODS[one.method]} allocation gives most to "{line}" ({amount})'
    if one.gap:
        size = context.money(
            abs(difference(findings.sum_of(one), findings.capital_of(one)).rounded) or abs(one.gap)
        )
        text += f", and leaves {size} unallocated" if one.gap > 0 else f", and is {size} too large"
    if rivals := _rivals(one, line):
        text += f", though {listing(rivals, 3)} could lead within sampling error"
    if one.weak:
        count = round(one.effective_scenarios)
        text += f". It rests on about {count} scenario{'s' * (count != 1)}"
    return text + "."


def _rivals(one: Allocation, leader: str) -> list[str]:
    """The lines that sampling error could put ahead. Shares of one sum err in opposite ways."""
    allocated, errors = one.table["allocated"], one.table["std_error"]
    close = allocated[leader] - allocated < Z95 * (errors + errors[leader])
    return [line for line in allocated[close].sort_values(ascending=False).index if line != leader]


def _by_line(one: Allocation) -> ReportTable:
    allocated, shares, whole = findings.printed(one), findings.shares_of(one), findings.sum_of(one)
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
    alone = f"own {MEASURES[one.measure]}" if one.theta is None else "mean under its own stress"
    alone += ", less its mean, as is its allocation" if one.less_mean else ""
    note = (
        f"Stand-alone capital is the line's {alone}. Stand-alone less allocated is a "
        "diversification credit (+) or an aggregation penalty (−). Figures are rounded so that "
        "they add up."
    )
    headers = ("Line", "Allocated", "Share", "Stand-alone", "Credit or penalty")
    return ReportTable.of(f"{findings.title(one)} allocation", headers, rows, note)
