"""What each scenario is, where its title does not say, and why the plan chose it."""

from __future__ import annotations

from collections.abc import Iterator

from data_contracts.lake.manifest import AnalysisRecord
from stresslib._format import joined
from tasks.findings import paragraph
from tasks.findings.figures import firm_name, quantity
from tasks.findings.money import money
from tasks.findings.quantities import marked, number
from tasks.findings.titles import asked_in_full
from tasks.report.committee.paper import PaperTopic
from tasks.report.inputs import ReportInput

_MOST_NAMED = 4


def tested_topic(inputs: ReportInput) -> Iterator[PaperTopic]:
    if said := tuple(filter(None, (_paragraph(inputs, one) for one in inputs.contents.analyses))):
        yield PaperTopic(key="rationales", title="What was tested, and why", paragraphs=said)


def _paragraph(inputs: ReportInput, one: AnalysisRecord) -> str:
    if (spec := (inputs.plan.analyses or {}).get(one.name)) is None:
        return ""
    said = []
    if one.name in inputs.adverse():
        asked = asked_in_full(inputs.plan, spec, inputs.contents.scenarios.profits)
        said += [f"{asked}."] if asked and asked != one.title else []
        said += _where_it_ends(inputs, one) if one.after else []
    text = paragraph(*said, spec.rationale or "")
    return text and f"“{one.title}”: {text}"


def _where_it_ends(inputs: ReportInput, one: AnalysisRecord) -> Iterator[str]:
    """A later step is often an action, of which a board asks what it costs and whom it restores."""
    before, after = (inputs.value(name, "mean") for name in (one.after or "", one.name))
    if before is not None and after is not None and (cost := number(after - before)).rounded > 0:
        yield f"It worsens the expected result of the year ahead by {money(inputs.plan, cost)}."
    total = inputs.contents.scenarios.total
    ratios = {x: quantity(inputs.figure(one.name, x, "coverage_ratio")) for x in inputs.entities()}
    known = sorted((r.value, x, r) for x, r in ratios.items() if r and r.value is not None)
    if said := [f"{marked(ratio)} for {firm_name(x, total)}" for _, x, ratio in known]:
        yield f"Coverage is then {joined(said, _MOST_NAMED)}."
