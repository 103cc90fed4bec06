"""Forward sensitivities with each input pushed both ways (Makam, 2023, Remark 2.3.7)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import pandas as pd

from data_contracts.lake.results import Result
from stresslib import InvalidInput, Stressed
from stresslib.charts.ranking import both_ways
from stresslib.scenarios.events import LARGEST_EVENT
from stresslib.sensitivity import reverse_forward
from stresslib.sensitivity.reverse import direction_of
from tasks.findings.context import Context
from tasks.findings.drivers import is_clear
from tasks.findings.figures import sensitivity
from tasks.findings.moves import reversed_in
from tasks.findings.outcome import Chart, Outcome, ReportTable, paragraph, weak_if
from tasks.findings.quantities import estimated, marked
from tasks.findings.weighting import changes_the_model, stress_in

_MEASURES = ("forward", "forward_opposite", "forward_largest")


@dataclass(frozen=True)
class BothWaysFindings:
    """``table`` has the strongest input first. ``ways`` are the words for its two pushes."""

    table: pd.DataFrame
    ways: tuple[str, str]

    def row(self, x: str, measure: str) -> Result:
        one = self.table.loc[x]
        std_error = one[f"{measure}_std_error"]
        found = Result(x, measure, one[measure], std_error=std_error, status=weak_if(one["weak"]))
        is_size = measure == "forward_largest" and found.lower is not None
        return replace(found, lower=max(found.lower or 0.0, 0.0)) if is_size else found


def with_both_ways(outcome: Outcome, context: Context, wanted: bool) -> Outcome:
    """The outcome of a stress, with what each input does when it is pushed the other way too."""
    if not (wanted and changes_the_model(outcome)):
        return outcome
    found = _compute(stress_in(outcome, "both_ways"), outcome.output, context)
    figure = both_ways(found.table, names=(f"Input {found.ways[0]}", f"Input {found.ways[1]}"))
    chart = Chart("Each input pushed both ways, with 95% intervals", figure, found.table)
    return replace(
        outcome,
        results=[*outcome.results, *_rows(found)],
        tables=[*outcome.tables, _table(found, context)],
        charts=[*outcome.charts, chart],
        closing=paragraph(outcome.closing, _answer(found, context)),
    )


def _compute(stressed: Stressed, output: str | None, context: Context) -> BothWaysFindings:
    if output is None and stressed.output is None:
        output = context.roles.total
    inputs = [x for x in context.roles.drivers if x != LARGEST_EVENT and x in stressed]
    if not inputs:
        raise InvalidInput(
            "`both_ways` pushes the parts and the risk factors, and the drop has none. Remove it."
        )
    table = reverse_forward(stressed, inputs, output, errors=True, both_ways=True)
    is_up = direction_of(stressed, output) == "up"
    ways = ("raised", "lowered") if is_up else ("lowered", "raised")
    table = table.sort_values("forward_largest", ascending=False, kind="stable")
    return BothWaysFindings(table, ways)


def _rows(found: BothWaysFindings) -> Iterator[Result]:
    """Every stress has its ``forward`` rows already."""
    return (found.row(x, measure) for x in found.table.index for measure in _MEASURES[1:])


def _answer(found: BothWaysFindings, context: Context) -> str:
    """Which input does most when it is pushed against the stress."""
    rows = [found.row(x, "forward_opposite") for x in found.table.index]
    clear = [row for row in rows if (row.value or 0) > 0 and is_clear(row, len(rows))]
    if not clear:
        return f"No input adds to this stress, beyond sampling error, by being {found.ways[1]}."
    first = max(clear, key=lambda row: row.value or 0)
    size = marked(estimated(first, percent=True, places=0))
    said = (
        f'Of the inputs that add to this stress by being {found.ways[1]}, "{first.variable}" adds '
        f"most: pushed as hard, it gives {size} of the largest possible move."
    )
    return paragraph(said, reversed_in(context, first.variable))


def _table(found: BothWaysFindings, context: Context) -> ReportTable:
    rows = [(x, *(sensitivity(found.row(x, m)) for m in _MEASURES)) for x in found.table.index]
    headers = ("Variable", *(f"When {way}" for way in found.ways), "Larger size")
    note = (
        "Each input's mean is pushed as far as this stress's divergence allows. The figure is the "
        "move that follows in the stressed outcome, over the largest possible. A negative one goes "
        "against the stress (Makam, 2023, Remark 2.3.7)."
    )
    note = paragraph(note, reversed_in(context, *found.table.index))
    return ReportTable.of("Forward sensitivity, both ways", headers, rows, note)
