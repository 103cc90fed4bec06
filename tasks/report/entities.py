"""The group and its entities: where each stands, at each stage of a scenario."""

from __future__ import annotations

from collections.abc import Iterator

from data_contracts.lake.manifest import AnalysisRecord
from data_contracts.lake.results import BASELINE
from stresslib._format import joined
from tasks.findings import Cell, KeyPoint, ReportTable, paragraph
from tasks.findings.figures import firm_name, quantity
from tasks.findings.quantities import Quantity, marked
from tasks.report.inputs import ReportInput

_COLUMNS = {
    "loss": "Loss",
    "own_funds_added": "Funds added",
    "own_funds": "Own funds",
    "capital_requirement": "Requirement",
    "coverage_ratio": "Coverage",
}
_MOST_NAMED = 4


def stages_table(inputs: ReportInput, stress: AnalysisRecord) -> ReportTable:
    """The baseline, and each analysis that leads to this one, for the group and each entity."""
    stages = {BASELINE: "Before"} | {
        one.name: f"After “{one.title}”" for one in inputs.chain(stress)
    }
    return _by_firm(inputs, "Before and after", stages)


def entity_tables(inputs: ReportInput, titles: dict[str, str]) -> Iterator[ReportTable]:
    """Each entity's position, and then its coverage or its requirement under each stress."""
    entities, total = inputs.entities(), inputs.contents.scenarios.total
    if not entities:
        return
    yield _by_firm(inputs, "The group and its entities", {BASELINE: ""})
    is_covered = any(_figure(inputs, BASELINE, x, "coverage_ratio") for x in entities)
    measure = "coverage_ratio" if is_covered else "capital_requirement"
    rows = [
        [title, *(_figure(inputs, name, x, measure) for x in (total, *entities))]
        for name, title in titles.items()
    ]
    if rows[1:]:
        headers = ["Stress", *(firm_name(x, total) for x in (total, *entities))]
        yield ReportTable.of(f"{_COLUMNS[measure]} of each entity under each stress", headers, rows)


def entities_point(inputs: ReportInput) -> Iterator[KeyPoint]:
    """Each entity's coverage, and the stresses under which one falls short."""
    entities, total = inputs.entities(), inputs.contents.scenarios.total
    covered = {x: ratio for x in entities if (ratio := _coverage(inputs, BASELINE, x))}
    if not covered:
        rows = ((x, inputs.figure(BASELINE, x, "capital_requirement")) for x in entities)
        needs = [f"{inputs.money(row)} for {firm_name(x, total)}" for x, row in rows]
        if needs:
            text = f"Alone, the requirement is {joined(needs, _MOST_NAMED)}."
            yield KeyPoint(topic="Entities", text=text)
        return
    weakest_first = sorted(covered, key=lambda x: covered[x].value or 0)
    ratios = [f"{marked(covered[x])} for {firm_name(x, total)}" for x in weakest_first]
    said, alert = [f"Coverage is {joined(ratios, _MOST_NAMED)}."], False
    for x in weakest_first:
        under = [
            (ratio.value or 0, one.title, marked(ratio))
            for name, one in inputs.adverse().items()
            if (ratio := _coverage(inputs, name, x)) and (ratio.value or 0) < 1
        ]
        is_short = (covered[x].value or 0) < 1
        alert = alert or is_short or bool(under)
        if under and not is_short and len(said) <= _MOST_NAMED:
            worst = joined([f"“{title}” ({ratio})" for _, title, ratio in sorted(under)], 2)
            said.append(f"{firm_name(x, total)} falls below its own requirement under {worst}.")
    yield KeyPoint(topic="Entities", text=paragraph(*said), alert=alert)


def entities_short(inputs: ReportInput, name: str) -> str:
    """A sentence on the entities whose own funds do not cover their requirement under a stress."""
    total = inputs.contents.scenarios.total
    short = [
        f"{firm_name(x, total)} ({marked(ratio)})"
        for x in inputs.entities()
        if (ratio := _coverage(inputs, name, x)) and (ratio.value or 0) < 1
    ]
    return f"Coverage is under 100% for {joined(short, _MOST_NAMED)}." if short else ""


def _figure(inputs: ReportInput, name: str, x: str, measure: str) -> Quantity | None:
    return quantity(inputs.figure(name, x, measure))


def _coverage(inputs: ReportInput, name: str, x: str) -> Quantity | None:
    ratio = _figure(inputs, name, x, "coverage_ratio")
    return ratio if ratio and ratio.value is not None else None


def _by_firm(inputs: ReportInput, title: str, stages: dict[str, str]) -> ReportTable:
    total, entities = inputs.contents.scenarios.total, inputs.entities()
    keys = [(name, x) for x in (total, *entities) for name in stages]
    columns = {
        m: words for m, words in _COLUMNS.items() if any(_figure(inputs, *k, m) for k in keys)
    }
    leads = {"Whose": bool(entities), "Stage": len(stages) > 1}
    rows: list[list[Cell]] = []
    for name, x in keys:
        named = zip((firm_name(x, total), stages[name]), leads.values(), strict=True)
        figures = [_figure(inputs, name, x, measure) for measure in columns]
        rows.append([*(text for text, is_shown in named if is_shown), *figures])
    note = inputs.amounts_note
    if entities:
        note += " An entity's requirement is for itself alone, so they do not add up."
    if inputs.contents.capital_less_mean and "own_funds" in columns and len(stages) > 1:
        note += " Own funds also fall by any rise in the mean of the year ahead."
    headers = [*(text for text, is_shown in leads.items() if is_shown), *columns.values()]
    return ReportTable.of(title, headers, rows, note.strip())
