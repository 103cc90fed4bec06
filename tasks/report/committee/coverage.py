"""Coverage under each scenario, against the limits that the plan sets on it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from data_contracts.formats.names import NameLookup
from data_contracts.lake.results import BASELINE
from data_contracts.plan.capital import LimitSpec
from stresslib._format import counted, sentence_case
from stresslib.charts.spans import readable_span
from tasks.findings import paragraph
from tasks.findings.figures import quantity
from tasks.findings.quantities import Quantity, exactly, marked, number
from tasks.report.capital import position
from tasks.report.committee.paper import PaperBar, PaperChart, PaperTopic
from tasks.report.committee.tiles import bad_year
from tasks.report.inputs import ReportInput
from tasks.report.limits import judge, verdict_figure
from tasks.report.page_tables import written
from tasks.report.summary import actions

_COVERAGE = "coverage_ratio"
_MOST_MARKS = 3


@dataclass(frozen=True)
class CoverageFloor:
    """A coverage to stay above. Full cover has no ``name``.

    It holds from the analysis ``start`` on: the baseline, or the treaties that its limit is net of.
    """

    level: float
    name: str = ""
    start: str = BASELINE

    def __str__(self) -> str:
        level = exactly(self.level, percent=True)
        return f"“{self.name}” ({level})" if self.name else str(level)


@dataclass(frozen=True)
class ScenarioCoverage:
    """``below`` is the lowest floor that the estimate is under, and ``near`` one that it may be."""

    name: str
    figure: Quantity
    below: CoverageFloor | None = None
    near: CoverageFloor | None = None


def floors(inputs: ReportInput) -> list[CoverageFloor]:
    """The appetite: the highest limits on the whole book's coverage, and 100%. Lowest first."""
    total = NameLookup.key(inputs.contents.scenarios.total)
    starts = {BASELINE, *map(inputs.reinsured_start, inputs.adverse())}
    found = {
        limit.at_least: CoverageFloor(limit.at_least, name, limit.analysis)
        for name, limit in reversed(inputs.plan.limits.items())
        if limit.analysis in starts and limit.measure == _COVERAGE and limit.at_least is not None
        if limit.variable is None or NameLookup.key(limit.variable) == total
    }
    kept = {1.0: CoverageFloor(1.0)} | {
        level: found[level] for level in sorted(found)[-_MOST_MARKS:]
    }
    # Own funds have to cover the requirement with treaties or without.
    kept[1.0] = replace(kept[1.0], start=BASELINE)
    return [kept[level] for level in sorted(kept)]


def coverages(inputs: ReportInput) -> list[ScenarioCoverage]:
    """Of each scenario, the lowest first and those with no figure last."""
    lines = floors(inputs)
    found = [_coverage(inputs, name, lines) for name in inputs.adverse()]
    return sorted(found, key=lambda one: math.inf if one.figure.value is None else one.figure.value)


def _starts(inputs: ReportInput) -> list[str]:
    """Treaties are no scenario, but a chain that begins with them is judged from there."""
    return list(dict.fromkeys([BASELINE, *map(inputs.reinsured_start, inputs.adverse())]))


def _label(inputs: ReportInput, name: str) -> str:
    if name == BASELINE:
        return "Before any scenario" + " or treaty" * bool(_starts(inputs)[1:])
    return inputs.placed_title(name)


def _coverage(inputs: ReportInput, name: str, every: list[CoverageFloor]) -> ScenarioCoverage:
    lines = [x for x in every if x.start in (BASELINE, name, inputs.reinsured_start(name))]
    row = inputs.total(name, _COVERAGE)
    if row is None or row.value is None:
        figure = quantity(row) or Quantity(value=None, percent=True)
        is_short = (inputs.surplus(name) or 0) < 0
        full = next(x for x in lines if x.level == 1)
        return ScenarioCoverage(name, figure, full if is_short else None)
    judged = {x: judge("", LimitSpec(measure=_COVERAGE, at_least=x.level), row) for x in lines}
    unmet = [x for x in lines if judged[x].outcome != "passed"]
    below = next((x for x in unmet if row.value < x.level), None)
    near = next((x for x in unmet if judged[x].outcome != "breached"), None)
    figure = verdict_figure(judged[below or lines[0]])
    return ScenarioCoverage(name, figure, below, near)


def coverage_topic(inputs: ReportInput) -> Iterator[PaperTopic]:
    is_covered = inputs.has_coverage
    title = f"{'Coverage' if is_covered else 'Losses'} under each scenario"
    said, chart = [position(inputs)], None
    if not inputs.adverse():
        said.append(
            "No scenario was measured." if inputs.contents.failures else "No scenario was run."
        )
    elif is_covered:
        chart = _coverage_chart(inputs)
        said += [_lowest(inputs), *(point.text for point in actions(inputs))]
    else:
        chart = _loss_chart(inputs)
    is_own = inputs.contents.scr is not None and chart is not None
    note = "The scenarios are measured on the model, and not by the standard formula." * is_own
    yield PaperTopic(
        key="scenarios", title=title, paragraphs=(paragraph(*said),), chart=chart, note=note
    )


def _lowest(inputs: ReportInput) -> str:
    found = coverages(inputs)
    known = [one for one in found if one.figure.value is not None]
    if not known:
        return ""
    first = known[0]
    is_whole = len(known) == len(found) and not inputs.contents.failures
    which = "" if is_whole else " that could be measured"
    title, ratio = inputs.placed_title(first.name, quoted=True), marked(first.figure)
    if not known[1:]:
        return f"Under the one scenario{which}, {title}, coverage is {ratio}."
    return f"Of {counted(len(known), 'scenario')}{which}, {title} leaves the least: {ratio}."


def _coverage_chart(inputs: ReportInput) -> PaperChart:
    lines = floors(inputs)
    starts = _starts(inputs)
    found = [*(_coverage(inputs, name, lines) for name in starts), *coverages(inputs)]
    breached = {
        limit.analysis
        for verdict in inputs.contents.limits
        if verdict.outcome == "breached" and (limit := inputs.plan.limits.get(verdict.limit))
        if limit.analysis != BASELINE
    }
    bars = [
        PaperBar(
            label=_label(inputs, one.name),
            figure=one.figure,
            is_total=one.name in starts,
            alert=one.below is not None or one.name in breached,
            note=_standing(one) or "breaches its own limit" * (one.name in breached),
        )
        for one in found
    ]
    marks = {one.name or "Own funds just cover the requirement": one.level for one in lines}
    return _chart("Own funds as a share of the requirement", bars, marks)


def _standing(one: ScenarioCoverage) -> str:
    if one.figure.value is None:
        if one.figure.status == "withheld":
            return "too few years to tell"
        return "own funds fall short" if one.below else "no capital is required"
    if one.figure.value < 0:
        return "own funds are gone"
    below, near = (x and exactly(x.level, percent=True) for x in (one.below, one.near))
    if below is None or one.below == one.near:
        return f"may be below {near}" if near else ""
    is_lower = one.near and one.below and one.near.level < one.below.level
    return f"below {below}, perhaps {near}" if is_lower else f"below {below}"


def _loss_chart(inputs: ReportInput) -> PaperChart:
    starts, ranked = _starts(inputs), [one.name for one in inputs.by_severity()]
    bars = [
        PaperBar(
            label=_label(inputs, name),
            figure=figure,
            is_total=name in starts,
            note=_besides(inputs, name),
        )
        for name in dict.fromkeys([*starts, *ranked, *inputs.adverse()])
        if (figure := quantity(inputs.total(name, inputs.contents.capital_measure)))
    ]
    chart = _chart(sentence_case(f"the {bad_year(inputs)}"), bars, {})
    return chart.model_copy(update={"unit": inputs.contents.unit})


def _besides(inputs: ReportInput, name: str) -> str:
    if inputs.is_withheld(name):
        return "too few years to tell"
    spent = inputs.spent(name)
    amount = written(number(abs(spent)), inputs.plan.unit is None).text
    return f"and {amount} {'lost' if spent > 0 else 'added'}" if spent else ""


def _chart(title: str, bars: list[PaperBar], marks: dict[str, float]) -> PaperChart:
    values = [bar.figure.value for bar in bars]
    low, high = span = readable_span(values, marks.values())
    is_cut = any(x is not None and not low <= x <= high for x in values)
    return PaperChart(title=title, bars=tuple(bars), marks=marks, span=span if is_cut else None)
