"""The committee's part, put together from a run's figures."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from stresslib._format import counted
from tasks.findings import KeyPoint
from tasks.findings.figures import plain_name
from tasks.findings.run_figures import RunFigures
from tasks.report import doubts
from tasks.report.changes import RunComparison
from tasks.report.committee.coverage import coverage_topic
from tasks.report.committee.decisions import decisions_topic
from tasks.report.committee.move import move_topic
from tasks.report.committee.paper import CommitteePaper, PaperTopic
from tasks.report.committee.risks import risks_topic
from tasks.report.committee.standing import entities_topic, limits_topic
from tasks.report.committee.tested import tested_topic
from tasks.report.committee.tiles import glossary, tiles
from tasks.report.inputs import ReportInput
from tasks.report.summary import findings, model_point
from tasks.runtime.versions import digest
from tasks.storage.sections import Section

_RELIANCE = "How far to rely on these figures"


def committee_paper(
    inputs: ReportInput,
    earlier: RunFigures | None,
    sections: Sequence[Section] = (),
    why: Section | None = None,
    *,
    published: bool = True,
) -> CommitteePaper:
    """``sections`` are those of the analyses, in their order, and ``why`` that of the move.

    Without them it says what a manifest, the results and the plan can. It writes no file.
    """
    plan = inputs.plan
    change = None if earlier is None else RunComparison(earlier, inputs)
    found = list(map(_plainly, [*model_point(inputs, sections), *findings(inputs, sections)]))
    # A breaking point is an alert only if its scenario is, and that is among the decisions.
    alerts = [point for point in found if point.alert and point.topic != "Breaking point"]
    reliance = _reliance(inputs, sections)
    topics = [
        decisions_topic(inputs, alerts, reliance),
        *_written(inputs, earlier, "commentary"),
        *risks_topic(inputs),
        move_topic(inputs, change, why, published=published),
        *coverage_topic(inputs),
        *entities_topic(inputs, change),
        *limits_topic(inputs),
        *_other_findings([point for point in found if point not in alerts]),
        reliance,
        *tested_topic(inputs),
        *_written(inputs, earlier, "assumptions"),
    ]
    return CommitteePaper(
        title=plan.title or plan.book,
        subtitle=_subtitle(inputs, published=published),
        in_millions=plan.unit is None,
        tiles=tuple(tiles(inputs, change)),
        note=glossary(inputs),
        topics=tuple(topics),
    )


def _subtitle(inputs: ReportInput, *, published: bool) -> str:
    contents = inputs.contents
    facts = [
        inputs.plan.as_of,
        counted(contents.scenarios.rows, "simulated year"),
        contents.unit and f"amounts in {contents.unit}",
        "profits shown as negative losses" if contents.scenarios.profits else "",
        f"run {inputs.identity.run_id}" if published else "preview, not published",
    ]
    return " · ".join(filter(None, facts))


def _written(inputs: ReportInput, earlier: RunFigures | None, key: str) -> Iterator[PaperTopic]:
    """The plan's own words. A plan serves every quarter, so a commentary can outlive its own."""
    if (text := inputs.plan.prose().get(key)) is None:
        return
    note = ""
    if key == "commentary" and earlier and earlier.identity.as_of != inputs.identity.as_of:
        is_repeated = earlier.contents.commentary_digest == digest(text)
        note = f"This is word for word the commentary of {earlier.identity.as_of}." * is_repeated
    paragraphs = tuple(re.split(r"\n{2,}", text))
    yield PaperTopic(key=key, title=key.capitalize(), paragraphs=paragraphs, note=note)


def _plainly(point: KeyPoint) -> KeyPoint:
    """An analysis's finding, without the plan's notation for a node or a severity."""
    text = re.sub(r'"(\w+=[^"=][^"]*)"', lambda node: plain_name(node[1]), point.text)
    text = re.sub(r"(?<=at |to )severity (\d+(?:\.\d+)?†?)", r"\1 times the scenario", text)
    return point.model_copy(update={"text": text})


def _other_findings(found: Sequence[KeyPoint]) -> Iterator[PaperTopic]:
    # An allocation has a topic of its own, and a model that raises no doubt is a technical matter.
    if points := tuple(x for x in found if not x.topic.startswith(("By ", "Model"))):
        yield PaperTopic(key="findings", title="Other findings", points=points)


def _reliance(inputs: ReportInput, sections: Sequence[Section]) -> PaperTopic:
    blank = [Section(title=one.title) for one in inputs.contents.analyses]
    points = (
        *doubts.doubtful_stresses(inputs),
        *doubts.data_warnings(inputs),
        doubts.support(inputs, sections or blank).model_copy(update={"topic": "Precision"}),
    )
    note = (
        "Sampling error does not cover error in the model itself. † marks a figure that is only a "
        "rough guide, and * one that the scenario itself sets."
    )
    if blank and not sections:
        note += " Each analysis's own findings and cautions are in the run's report."
    elif any(one.cautions for one in sections):
        note += " The cautions stand in the report's technical part."
    return PaperTopic(key="reliance", title=_RELIANCE, points=points, note=note)
