"""Kind ``resample``."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from data_contracts.analyses.resample import ResampleSpec
from data_contracts.lake.results import AMOUNT, Result, ResultStatus
from stresslib import InvalidInput, Scenarios, Stressed
from stresslib._format import percentage, sentence_case
from stresslib.diagnostics import FEW_IN_TAIL
from stresslib.estimates.estimator import Estimator
from tasks.analyses import analysis, stress_named
from tasks.findings import Context, Outcome, ReportTable
from tasks.findings.figures import measure_words
from tasks.findings.quantities import difference, estimated

# The rows are held in memory whole: this many are 400 MB.
_MOST_VALUES = 50_000_000


@dataclass(frozen=True)
class ResampleFindings:
    """The last column of ``frame`` counts the scenarios. ``figures`` are the total's, by measure
    and level: with weights, in the file, and how far the sample supports them."""

    model: Scenarios
    frame: pd.DataFrame
    distinct: int
    figures: list[tuple[str, float | None, float, float, ResultStatus]]


@analysis(ResampleSpec)
def perform(spec: ResampleSpec, context: Context) -> Outcome:
    found, name = _compute(spec, context), f"resampled.{spec.format}"
    subject = "the model" if spec.stress is None else f'the stress "{spec.stress}"'
    subject = subject if spec.after is None else "that"
    return Outcome(
        f"What is {subject} as equally likely rows, for tools that take no weights?",
        _answer(found, name, context),
        results=list(_rows(found, context)),
        tables=[_table(found, context)],
        cautions=list(_cautions(found, context)),
        method=_method(found),
        files={name: found.frame},
    )


def _compute(spec: ResampleSpec, context: Context) -> ResampleFindings:
    book, total = context.book, context.roles.total
    columns = list(dict.fromkeys(map(str, spec.columns or book.columns)))
    size = spec.size or len(book)
    if size * len(columns) > _MOST_VALUES:
        raise InvalidInput(
            f"{size:,} rows of {len(columns):,} columns are more than the {_MOST_VALUES:,} values "
            "that one file may hold. Lower `size`, or choose `columns`."
        )
    model = book if spec.stress is None else stress_named(spec.stress, context)(book)
    rows = model.resampled_rows(size, rng=context.seed)
    source = "source_row"
    while source in columns:
        source += "_"
    frame = pd.DataFrame({x: book[x][rows] for x in columns} | {source: rows + 1}, copy=False)
    drawn = Scenarios({total: book[total][rows]})
    before, after = (Estimator(x).estimates(total, context.plan.levels) for x in (model, drawn))
    figures: list[tuple[str, float | None, float, float, ResultStatus]] = [
        (*key, one.value, after[key].value, "ok" if one.status == "imposed" else one.status)
        for key, one in before.items()
    ]
    return ResampleFindings(model, frame, len(np.unique(rows)), figures)


def _rows(found: ResampleFindings, context: Context) -> Iterator[Result]:
    total = context.roles.total
    for measure, level, before, after, status in found.figures:
        for point, value in (("weighted", before), ("resampled", after)):
            yield Result(total, measure, value, level, unit=AMOUNT, status=status, point=point)
    yield Result("", "distinct_scenarios", found.distinct, unit="scenarios")


def _answer(found: ResampleFindings, name: str, context: Context) -> str:
    said = (
        f"The file {name}, among this analysis's exports, has {len(found.frame):,} rows drawn from "
        f"{found.distinct:,} different scenarios."
    )
    if context.profits:
        said += " Losses are positive in it, unlike in the drop."
    return said


def _table(found: ResampleFindings, context: Context) -> ReportTable:
    rows = []
    for measure, level, *values, status in found.figures:
        was, now = (estimated(Result("", measure, value, status=status)) for value in values)
        rows.append((sentence_case(measure_words(measure, level)), was, now, difference(was, now)))
    headers = ("Figure", "With weights", "In the file", "Difference")
    return ReportTable.of(f'What the draw does to "{context.roles.total}"', headers, rows)


def _cautions(found: ResampleFindings, context: Context) -> Iterator[str]:
    if isinstance(found.model, Stressed):
        yield from found.model.cautions
    size, level = len(found.frame), max(context.plan.levels)
    if size * (1 - level) < FEW_IN_TAIL:
        yield f"{size:,} rows are too few for figures at {percentage(level)}. Draw more."


def _method(found: ResampleFindings) -> str:
    return (
        "The draw is systematic: a scenario of probability p appears size × p times, rounded up or "
        f"down. The column {found.frame.columns[-1]} counts the scenarios from 1. Copies of a "
        "scenario are not new evidence, so a tool that takes the rows as independent understates "
        "errors."
    )
