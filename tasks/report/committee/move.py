"""How the requirement moved since the run before, and why."""

from __future__ import annotations

import math
import re

from data_contracts.lake.results import BASELINE, CHANGE, Result
from stresslib._format import counted
from stresslib.scenarios.nodes import NO_LABEL
from tasks.findings import KeyPoint, paragraph
from tasks.findings.figures import plain_name, quantity
from tasks.findings.money import money
from tasks.findings.quantities import Quantity, difference, estimated, fine_enough, movement, number
from tasks.report.changes import RunComparison
from tasks.report.committee.paper import PaperBar, PaperChart, PaperTopic
from tasks.report.inputs import ReportInput
from tasks.report.summary import NOTHING_EARLIER
from tasks.storage.sections import Section

_MOST_STEPS = 7
_STEPS = {"move_from_basis": "Change of basis", "move_from_dependence": "How risks move together"}
# That sum is over the split's finest pieces. The chart marks its own bars, which are coarser.
_NOISE_IN_ALL = re.compile(r" Pieces that could each be sampling noise .*? in all\.")
_WHY_NOISE = (
    "A hatched step could be noise. A step must clear its ± well to count, since among several "
    "one often does so by chance."
)
_HALVES = ("move_from_mean", "move_from_spread")


def move_topic(
    inputs: ReportInput, change: RunComparison | None, why: Section | None, *, published: bool
) -> PaperTopic:
    record = inputs.contents.change
    said = [_formula(inputs, change), change.sentences()] if change else []
    points, chart = [], _waterfall(inputs, change) if change else None
    if change and (unlike := change.unlike()[1:]):
        points.append(KeyPoint(topic="Also unlike", text=" ".join(unlike), alert=True))
    if record and record.withheld:
        points.append(KeyPoint(topic="Not explained", text=record.text, alert=True))
    elif record:
        said.append(_NOISE_IN_ALL.sub("", record.text) if chart else record.text)
    if not (said or points):
        said.append(NOTHING_EARLIER[published])
    is_hatched = chart is not None and any(bar.is_noise for bar in chart.bars)
    return PaperTopic(
        key="why-it-moved",
        title="Why capital moved",
        paragraphs=tuple(filter(None, said)),
        points=tuple(points),
        chart=chart,
        note=paragraph(_WHY_NOISE * is_hatched, *(why.cautions if why else ())),
    )


def _formula(inputs: ReportInput, change: RunComparison) -> str:
    was, now = change.before.contents.scr, inputs.contents.scr
    if was is None or now is None or not change.same_unit:
        return ""
    before, after = (money(inputs.plan, number(x)) for x in (was, now))
    moved = movement(before, after, now > was, past=True)
    return f"Since {change.since} the standard formula's SCR {moved}. What follows is of the model."


def _waterfall(inputs: ReportInput, change: RunComparison) -> PaperChart | None:
    """By the first level of the split. The pieces are rounded as in its table, and add up."""
    figures = inputs.figures
    was, now = (quantity(x.total(BASELINE, "capital_requirement")) for x in (change.before, inputs))
    moves = [row for row in figures.of(CHANGE, "move") if row.point and row.value is not None]
    if not (moves and was and now) or was.value is None or now.value is None:
        return None
    parts = [row for row in moves if row.point == moves[0].point]
    parts.sort(key=lambda row: -abs(row.value or 0))
    steps = [row for measure in _STEPS for row in figures.of(CHANGE, measure)]
    whole = fine_enough(difference(was, now), [row.value or 0 for row in (*parts, *steps)])
    shown = [row for row in parts[:_MOST_STEPS] if _printed(row, whole).rounded]
    bars = [_step(inputs, row, whole) for row in (*shown, *steps) if _printed(row, whole).rounded]
    if not bars:
        return None
    if whole.printed is None:
        was, now = (x.model_copy(update={"places": whole.decimals}) for x in (was, now))
    gap = now.rounded - was.rounded - math.fsum(bar.figure.rounded for bar in bars)
    if (rest := Quantity(value=gap, signed=True, places=whole.decimals)).rounded:
        others = len(parts) - len(shown)
        label = f"{counted(others, 'other')}, and rounding" if others else "Rounding"
        bars.append(PaperBar(label=label, figure=rest))
    later = inputs.identity.as_of if change.since == change.before.identity.as_of else ""
    first = PaperBar(label=change.since.replace("the e", "E"), figure=was, is_total=True)
    last = PaperBar(label=later or "This run", figure=now, is_total=True)
    whose = "requirement" if inputs.contents.scr is None else "model's requirement"
    return PaperChart(
        title=f"The move in the {whose}, {moves[0].point}",
        kind="waterfall",
        bars=(first, *bars, last),
        unit=inputs.contents.unit,
    )


def _printed(row: Result, whole: Quantity) -> Quantity:
    return estimated(row, places=whole.decimals, signed=True)


def _stands_out(inputs: ReportInput, row: Result) -> bool:
    """A part's move does if most of it is in its mean or its spread, and that alone stands out."""
    figures = inputs.figures
    threshold = next((x.value for x in figures.of(CHANGE, "noise_threshold")), None) or math.inf

    def is_clear(one: Result) -> bool:
        return one.std_error is not None and abs(one.value or 0) > threshold * one.std_error

    halves = [
        one.value or 0
        for measure in _HALVES
        for one in figures.of(CHANGE, measure)
        if (one.variable, one.point) == (row.variable, row.point) and is_clear(one)
    ]
    is_mostly = len(halves) == 1 and 0.5 <= halves[0] / (row.value or math.inf) <= 2
    return row.measure == "move_from_basis" or is_clear(row) or is_mostly


def _step(inputs: ReportInput, row: Result, whole: Quantity) -> PaperBar:
    is_noise = not _stands_out(inputs, row)
    name = row.variable if row.point == "by part" else plain_name(row.variable)
    name = f"No {row.point.removeprefix('by ')}" if name == NO_LABEL else name
    return PaperBar(
        label=_STEPS.get(row.measure, name),
        figure=_printed(row, whole),
        is_noise=is_noise,
        note="could be noise" * is_noise,
    )
