"""Kind ``allocation`` with ``loadings``: each line's charge, its volatility and its dependence."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from data_contracts.lake.results import Result
from stresslib.allocation import Allocation, Loadings, loadings
from stresslib.allocation.capital import name_of
from stresslib.allocation.risk_loads import COMPARED
from stresslib.charts import allocation as charts
from tasks.findings import Cell, Chart, Outcome, ReportTable, paragraph
from tasks.findings.allocation import title
from tasks.findings.quantities import estimated, number

_METHOD = (
    "A line's stand-alone loading is its stand-alone capital above its mean, as a share of that "
    "mean. Its penalty is its allocation less its stand-alone capital, in SDs of the line."
)


def added_to(outcome: Outcome, allocations: list[Allocation]) -> Outcome:
    found = [loadings(one) for one in allocations]
    # The dual Spearman allocation is the one that is meant to follow these two things.
    told = next((one for one in found if one.allocation.method == "spearman"), found[0])
    return replace(
        outcome,
        answer=paragraph(outcome.answer, _answer(told)),
        results=[*outcome.results, *(row for one in found for row in _rows(one))],
        tables=[*outcome.tables, *map(_table, found)],
        charts=[*outcome.charts, *map(_chart, found)],
        method=paragraph(outcome.method, _METHOD),
    )


def _rows(found: Loadings) -> Iterator[Result]:
    one = found.allocation
    for cause, loading in COMPARED:
        for measure, level in ((cause, None), (loading, one.level)):
            for line, figure in found.estimates[measure].items():
                yield Result.of(line, measure, figure, level, point=one.method)


def _answer(found: Loadings) -> str:
    clauses = []
    for (_, loading), subject, cause in zip(
        COMPARED,
        ("stand-alone loadings", "aggregation penalties"),
        ("volatility", "dependence on the other lines"),
        strict=True,
    ):
        if not math.isnan(r := found.correlations[loading]):
            verb = (
                "rise with" if r >= 0.7 else "fall with" if r <= -0.7 else "do not closely follow"
            )
            shown = number(r).model_copy(update={"places": 2})
            clauses.append(f"{subject} {verb} {cause} (correlation {shown} across the lines)")
    name = name_of(found.allocation.method)
    return f"In the {name} allocation, {', and '.join(clauses)}." if clauses else ""


def _table(found: Loadings) -> ReportTable:
    (volatility, loading), (dependence, penalty) = (
        (found.estimates[name] for name in pair) for pair in COMPARED
    )
    rows: list[list[Cell]] = [
        [
            line,
            *(estimated(own[line], percent=True) for own in (volatility, loading)),
            *(estimated(own[line], places=3) for own in (dependence, penalty)),
        ]
        for line in found.allocation.table.sort_values("allocated", ascending=False).index
    ]
    headers = ("Line", "SD over mean", "Stand-alone loading", "Rank correlation", "Penalty in SDs")
    note = (
        "The rank correlation is the average with the other lines. A negative penalty is a "
        "diversification credit. A line whose mean is not clearly positive has no ratios to it."
    )
    return ReportTable.of(f"{title(found.allocation)} loadings", headers, rows, note)


def _chart(found: Loadings) -> Chart:
    caption = f"What the {name_of(found.allocation.method)} allocation charges for"
    return Chart(caption, charts.loadings(found), found.table.reset_index())
