"""Kind ``resample``."""

from __future__ import annotations

import numpy as np

from data_contracts.analyses.resample import ResampleSpec
from data_contracts.lake.results import Result, Status
from stresslib import InvalidInput, Scenarios, Stressed
from stresslib._format import percentage
from stresslib.diagnostics import FEW_IN_TAIL, rests_on_one
from tasks.analyses import analysis
from tasks.findings import Outcome, ReportTable
from tasks.findings.context import Context
from tasks.findings.quantities import difference, estimated

# The rows are held in memory whole: this many are 400 MB.
_MOST_VALUES = 50_000_000


@analysis(ResampleSpec)
def perform(spec: ResampleSpec, context: Context) -> Outcome:
    import pandas as pd

    book, total = context.book, context.roles.total
    columns = list(dict.fromkeys(map(str, spec.columns or book.columns)))
    size = spec.size or len(book)
    if size * len(columns) > _MOST_VALUES:
        raise InvalidInput(
            f"{size:,} rows of {len(columns):,} columns are more than the {_MOST_VALUES:,} values "
            "that one file may hold. Lower `size`, or choose `columns`."
        )
    model = book
    if spec.stress is not None:
        model = context.plan.reweighting(spec.stress).apply(book, context.roles)
    rows = model.resampled_rows(size, rng=context.seed)
    source = "source_row"
    while source in columns:
        source += "_"
    frame = pd.DataFrame({x: book[x][rows] for x in columns} | {source: rows + 1}, copy=False)
    name, distinct = f"resampled.{spec.format}", len(np.unique(rows))
    results, table = _compared(context, model, Scenarios({total: book[total][rows]}))
    cautions = list(model.cautions) if isinstance(model, Stressed) else []
    if size * (1 - (level := max(context.plan.levels))) < FEW_IN_TAIL:
        cautions.append(f"{size:,} rows are too few for figures at {percentage(level)}. Draw more.")
    subject = "the model" if spec.stress is None else f'the stress "{spec.stress}"'
    flipped = bool(context.profits)
    return Outcome(
        question=f"What is {subject} as equally likely rows, for tools that take no weights?",
        answer=(
            f"The file {name}, among this analysis's exports, has {size:,} rows drawn from "
            f"{distinct:,} different scenarios."
            + " Losses are positive in it, unlike in the drop."
            * flipped
        ),
        results=[*results, Result("", "distinct_scenarios", distinct, unit="scenarios")],
        tables=[table],
        cautions=cautions,
        method=(
            "The draw is systematic: a scenario of probability p appears size × p times, rounded "
            f"up or down. The column {source} counts the scenarios from 1. Copies of a scenario "
            "are not new evidence, so a tool that takes the rows as independent understates errors."
        ),
        files={name: frame},
    )


def _compared(
    context: Context, model: Scenarios, drawn: Scenarios
) -> tuple[list[Result], ReportTable]:
    total, sides = context.roles.total, {"weighted": model, "resampled": drawn}
    figures: list[tuple[str, str, float | None]] = [("Mean", "mean", None), ("SD", "sd", None)]
    for title, measure in (("VaR", "value_at_risk"), ("ES", "expected_shortfall")):
        figures += [(f"{percentage(a)} {title}", measure, a) for a in context.plan.levels]
    results, rows = [], []
    for title, measure, level in figures:
        arguments = (total,) if level is None else (total, level)
        before, after = (getattr(side, measure)(*arguments) for side in sides.values())
        status: Status = "withheld" if level and rests_on_one(model, total, level) else "ok"
        pair = [
            Result(total, measure, x, level, unit=context.unit(total), status=status, point=point)
            for point, x in zip(sides, (before, after), strict=True)
        ]
        results += pair
        was, now = map(estimated, pair)
        rows.append((title, was, now, difference(was, now)))
    headers = ("Figure", "With weights", "In the file", "Difference")
    return results, ReportTable.of(f'What the draw does to "{total}"', headers, rows)
