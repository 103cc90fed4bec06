"""Kind ``pool``."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

from data_contracts.analyses.pool import PoolSpec
from data_contracts.lake.results import Result
from stresslib import InvalidInput, Scenarios, Stressed, pool
from stresslib._format import joined, percentage
from tasks.analyses import analysis
from tasks.findings import Cell, Context, Outcome, ReportTable
from tasks.findings.figures import measure_words
from tasks.findings.measures import estimate
from tasks.findings.quantities import estimated, share
from tasks.findings.stress import StressFigures

_METHODS = {
    "linear": "Each scenario's probability is the weighted mean of those the stresses give it.",
    "geometric": (
        "Each scenario's probability is the weighted geometric mean of those that the stresses "
        "give it, scaled to add up to 1. So it is zero where any of them is."
    ),
}


@analysis(PoolSpec)
def perform(spec: PoolSpec, context: Context) -> Outcome:
    members = {name: _member(name, spec, context) for name in spec.of}
    pooled = pool([*members.values(), context.book], [*spec.of.values(), 0], method=spec.method)
    found = StressFigures.of(pooled)
    return Outcome(
        "What do these stresses come to together, if each is right with its own probability?",
        _answer(spec, context),
        results=[*_rows(spec), *found.rows(context)],
        tables=[_table(spec, members, pooled, context), *found.tables()],
        method=f"{_METHODS[spec.method]} Standard errors allow for how each stress was found.",
        stressed=pooled,
        targets=[x for one in members.values() for view in one.views for x in view.variables],
    )


def _member(name: str, spec: PoolSpec, context: Context) -> Stressed:
    book = context.result_of(name).book
    if not isinstance(book, Stressed):
        raise InvalidInput(
            f'"{name}" changes the amounts, and only probabilities can be pooled. Leave it out of '
            "`of`, or set the two side by side with a `comparison`."
        )
    if book.baseline is not context.book:
        start = f'after "{spec.after}"' if spec.after else "at the baseline"
        raise InvalidInput(
            f'The pool starts {start}, and "{name}" does not. Give the pool and all its stresses '
            "the same `after`."
        )
    return book


def _rest(spec: PoolSpec) -> float:
    return round(1 - math.fsum(spec.of.values()), 9)


def _rows(spec: PoolSpec) -> Iterator[Result]:
    return (Result("", "pool_weight", weight, point=name) for name, weight in spec.of.items())


def _answer(spec: PoolSpec, context: Context) -> str:
    said = [f"{share(x)} to “{context.title_of(name)}”" for name, x in spec.of.items()]
    said += [f"the other {percentage(rest)} to the model"] if (rest := _rest(spec)) > 0 else []
    return f"The pool gives {joined(said, 6)}."


def _table(
    spec: PoolSpec, members: Mapping[str, Stressed], pooled: Stressed, context: Context
) -> ReportTable:
    basis, total = context.plan.capital.basis, context.roles.total
    measures = [("mean", None), (basis.measure, basis.confidence)]
    sides: list[tuple[str, float, Scenarios]] = [
        *((context.title_of(name), spec.of[name], one) for name, one in members.items()),
        ("The model", max(_rest(spec), 0.0), context.book),
        ("The pool", 1.0, pooled),
    ]
    rows: list[list[Cell]] = [
        [title, share(weight), *(estimated(estimate(book, total, *one)) for one in measures)]
        for title, weight, book in sides
    ]
    headers = ("Source", "Weight", "Mean", measure_words(*measures[1]))
    return ReportTable.of(f"The pool beside its stresses: {total}", headers, rows)
