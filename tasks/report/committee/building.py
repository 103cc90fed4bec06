"""The committee's part, put together from a run's figures."""

from __future__ import annotations

from collections.abc import Sequence

from data_contracts.lake.results import BASELINE, CHANGE
from tasks.findings import KeyPoint
from tasks.findings.figures import quantity
from tasks.findings.run_figures import RunFigures
from tasks.report.changes import RunComparison
from tasks.report.committee.paper import CommitteePaper, PaperBar, PaperChart, PaperTile, PaperTopic
from tasks.report.inputs import ReportInput
from tasks.report.limits import limits_section, standing
from tasks.report.summary import tiles
from tasks.storage.sections import Section


def committee_paper(
    inputs: ReportInput,
    earlier: RunFigures | None,
    sections: Sequence[Section] = (),
    why: Section | None = None,
) -> CommitteePaper:
    """``sections`` are those of the analyses, in their order. It writes no file."""
    contents, unit = inputs.contents, inputs.contents.unit
    unmet = any(one.outcome != "passed" for one in contents.limits)
    point = KeyPoint(topic="Limits", text=standing(contents.limits), alert=unmet)
    topics = [PaperTopic(title="What needs a decision", points=(point,))]
    moves = [x for x in inputs.figures.of(CHANGE, "move") if x.point == "by risk"]
    was, now = (
        side and quantity(side.total(BASELINE, "capital_requirement")) for side in (earlier, inputs)
    )
    if earlier and was and now and moves:
        moves += inputs.figures.of(CHANGE, "move_from_dependence")
        steps = [PaperBar(label=x.variable, figure=q) for x in moves if (q := quantity(x))]
        ends = [
            PaperBar(label=n, figure=q, is_total=True) for n, q in (("Before", was), ("Now", now))
        ]
        chart = PaperChart(
            title="The move", kind="waterfall", bars=(ends[0], *steps, ends[1]), unit=unit
        )
        said = RunComparison(earlier, inputs).sentences()
        topics.append(PaperTopic(title="Why it moved", paragraphs=(said,), chart=chart))
    titles = {BASELINE: "Today"} | {one.name: one.title for one in inputs.by_severity()}
    bars = tuple(
        PaperBar(label=title, figure=figure)
        for name, title in titles.items()
        if (figure := quantity(inputs.total(name, "coverage_ratio")))
    )
    if bars:
        chart = PaperChart(title="Coverage", bars=bars, marks={"100%": 1.0})
        topics.append(PaperTopic(title="Coverage under each scenario", chart=chart))
    if contents.limits:
        topics.append(PaperTopic(title="Limits", table=limits_section(contents.limits).tables[0]))
    return CommitteePaper(
        title=inputs.plan.title or inputs.plan.book,
        subtitle=inputs.identity.as_of,
        in_millions=inputs.plan.unit is None,
        tiles=tuple(PaperTile(label=x.label, figure=x.figure, unit=x.unit) for x in tiles(inputs)),
        topics=tuple(topics),
    )
