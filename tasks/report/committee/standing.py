"""The tables of how things stand: each limit, and each entity."""

from __future__ import annotations

from collections.abc import Iterator

from data_contracts.lake.results import BASELINE
from stresslib._format import joined, sentence_case
from tasks.findings import Cell, ReportTable, paragraph
from tasks.findings.figures import firm_name, quantity
from tasks.report.changes import RunComparison
from tasks.report.committee.paper import PaperTopic
from tasks.report.doubts import limits_on_profits
from tasks.report.inputs import ReportInput
from tasks.report.limits import bound_words, gravest_first, verdict_figure

_COLUMNS = {
    "own_funds": "Own funds",
    "capital_requirement": "Requirement",
    "coverage_ratio": "Coverage",
}


def limits_topic(inputs: ReportInput) -> Iterator[PaperTopic]:
    if not (verdicts := gravest_first(inputs.titled_limits())):
        return
    rows: list[list[Cell]] = [
        [v.limit, sentence_case(v.outcome), verdict_figure(v), bound_words(v), v.figure]
        for v in verdicts
    ]
    note = paragraph(
        "A limit is too close to call if another simulation could put it on the other side."
        * any(v.outcome == "too close to call" for v in verdicts),
        limits_on_profits(inputs),
    )
    table = ReportTable.of("Limits", ["Limit", "Verdict", "Value", "Must be", "What it is"], rows)
    yield PaperTopic(key="limits", title="Limits", table=table, note=note)


def entities_topic(inputs: ReportInput, change: RunComparison | None) -> Iterator[PaperTopic]:
    total, entities = inputs.contents.scenarios.total, inputs.entities()
    if not any(entities[1:] or inputs.figure(BASELINE, x, "own_funds") for x in entities):
        return
    firms = (total, *entities)
    columns: dict[str, list[Cell]] = {
        words: [quantity(inputs.figure(BASELINE, x, measure)) for x in firms]
        for measure, words in _COLUMNS.items()
    }
    if change and not change.unlike() and any(columns["Coverage"]):
        then = (change.before.figure(BASELINE, x, "coverage_ratio") for x in firms)
        columns[f"Coverage, {change.since}"] = list(map(quantity, then))
    columns["Lowest in a scenario"] = [_lowest(inputs, x) for x in firms]
    columns = {header: cells for header, cells in columns.items() if any(cells)}
    rows = zip([firm_name(x, total) for x in firms], *columns.values(), strict=True)
    title = "The group and its entities"
    stressed = (
        inputs.figure(name, x, "coverage_ratio") for name in inputs.adverse() for x in firms
    )
    note = paragraph(
        inputs.amounts_note,
        "An entity's requirement is for itself alone, so they do not add up.",
        _without_limits(inputs),
        "The lowest leaves out the scenarios under which coverage is withheld."
        * any(row.status == "withheld" for row in stressed if row),
    )
    table = ReportTable.of(title, ["Entity", *columns], rows)
    yield PaperTopic(key="entities", title=title, table=table, note=note)


def _without_limits(inputs: ReportInput) -> str:
    """A reader could take the group's appetite to have been met by each entity too."""
    total, limits = inputs.contents.scenarios.total, inputs.plan.limits.values()
    limited = {one.variable or total for one in limits if one.measure == "coverage_ratio"}
    free = [firm_name(x, total) for x in inputs.entities() if x not in limited]
    if not (free and total in limited):
        return ""
    return f"The limit on coverage is the group's, and none is set for {joined(free)}."


def _lowest(inputs: ReportInput, x: str) -> Cell:
    rows = [row for name in inputs.adverse() if (row := inputs.figure(name, x, "coverage_ratio"))]
    known = [row for row in rows if row.value is not None]
    return quantity(min(known, key=lambda row: row.value or 0, default=None))
