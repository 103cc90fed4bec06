"""The summary that opens the technical part, in plain sentences built from the figures."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

from data_contracts.lake.results import BASELINE
from stresslib._format import joined
from tasks.findings import KeyPoint, paragraph
from tasks.findings.drivers import driven_by
from tasks.report.capital import position
from tasks.report.changes import RunComparison
from tasks.report.doubts import (
    data_warnings,
    doubtful_stresses,
    incomplete,
    limits_on_profits,
    support,
)
from tasks.report.entities import entities_point
from tasks.report.inputs import ReportInput
from tasks.report.limits import standing
from tasks.report.stresses import impact, is_relief_by_mean, move_of
from tasks.storage.sections import Section


def points(
    inputs: ReportInput,
    analyses: Sequence[Section],
    change: RunComparison | None,
    why: Section | None,
    *,
    published: bool,
) -> list[KeyPoint]:
    contents = inputs.contents
    unmet = any(verdict.outcome != "passed" for verdict in contents.limits)
    short = (inputs.surplus(BASELINE) or 0) < 0
    return [
        *incomplete(inputs),
        KeyPoint(
            topic="Limits",
            text=paragraph(standing(contents.limits), limits_on_profits(inputs)),
            alert=unmet,
        ),
        *model_point(inputs, analyses),
        KeyPoint(topic="Capital", text=position(inputs), alert=short),
        *entities_point(inputs),
        *_worst_stress(inputs),
        *actions(inputs),
        *doubtful_stresses(inputs),
        *findings(inputs, analyses),
        KeyPoint(topic="Change", text=change.sentences() if change else NOTHING_EARLIER[published]),
        *([why.headline] if why and why.headline else []),
        support(inputs, analyses),
        *data_warnings(inputs),
    ]


NOTHING_EARLIER = {
    True: "There is no earlier published quarter to compare with.",
    False: "A preview makes no comparison with earlier quarters, unless it is given --since.",
}


def model_point(inputs: ReportInput, analyses: Sequence[Section]) -> Iterator[KeyPoint]:
    """What the plan's model says of itself."""
    for one in analyses[: bool(inputs.plan.model)]:
        if one.answer:
            yield one.headline or KeyPoint(topic="Model", text=one.answer)


def findings(inputs: ReportInput, analyses: Sequence[Section]) -> Iterator[KeyPoint]:
    """Of several on one topic, an alert or else the lowest in rank speaks, and names the rest."""
    by_topic: dict[str, list[tuple[str, KeyPoint]]] = defaultdict(list)
    for section in analyses[bool(inputs.plan.model) :]:
        if section.headline:
            by_topic[section.headline.topic].append((f"“{section.title}”", section.headline))
    for found in by_topic.values():
        (title, point), *rest = sorted(found, key=lambda one: (not one[1].alert, one[1].rank))
        others = joined(
            [f"{name} (also an alert)" if other.alert else name for name, other in rest]
        )
        text = f"{title}: {point.text}" if rest or point.names_its_source else point.text
        text += f" See also {others}." if rest else ""
        yield point.model_copy(update={"text": text})


def _worst_stress(inputs: ReportInput) -> list[KeyPoint]:
    ranked = inputs.by_severity()
    if not ranked:
        text = "No stress or shock of the scenarios was run."
        return [] if inputs.adverse() else [KeyPoint(topic="Worst stress", text=text)]
    name, title = ranked[0].name, ranked[0].title
    measure, close = inputs.severity_measure, ""
    measured = " that could be measured" if len(ranked) < len(inputs.adverse()) else ""
    if inputs.worst() is None:
        harm = (
            "lowers coverage"
            if measure == "coverage_ratio"
            else f"raises the {inputs.risk_measure}"
        )
        lead = f"No stress{measured} {harm}. The nearest is “{title}”."
    elif len(ranked) == 1:
        lead = f"The one stress{measured} is “{title}”."
    else:
        lead = f"Of {len(ranked):,} stresses{measured}, “{title}” hurts most"
        # Another stress may raise the requirement more, as that leaves out the rise in the mean.
        moved = move_of(inputs, name, measure, inputs.reinsured_start(name))
        by = f": the {inputs.risk_measure} {moved}."
        lead += "." if measure == "coverage_ratio" or inputs.spent(name) else by
        rivals = [f"“{one.title}”" for one in ranked[1:] if inputs.is_close(one.name, name)]
        if rivals:
            close = f" {joined(rivals)} {'comes' if len(rivals) == 1 else 'come'} close."
    short, drivers = (inputs.surplus(name) or 0) < 0, driven_by(inputs, name)
    text = f"{lead} {impact(inputs, name, whole_chain=True)}{close}"
    found = [KeyPoint(topic="Worst stress", text=text, alert=short)]
    return found + ([KeyPoint(topic="Drivers", text=drivers)] if drivers else [])


def actions(inputs: ReportInput) -> Iterator[KeyPoint]:
    """The shocks that follow another and improve on it, from the worst start."""
    found = [
        (before, one, inputs.stresses()[one.after])
        for name, one in inputs.adverse().items()
        if one.kind == "shock" and one.after in inputs.stresses()
        if (before := inputs.value(one.after, "coverage_ratio")) is not None
        if max(before, 0) < (inputs.value(name, "coverage_ratio") or 0)
        if inputs.value(name, "own_funds_added") or not is_relief_by_mean(inputs, name, one.after)
    ]
    said = [
        f"After “{start.title}”, with “{one.title}” coverage "
        f"{move_of(inputs, one.name, 'coverage_ratio', start.name)}."
        for _, one, start in sorted(found, key=lambda each: each[0])[:2]
    ]
    if said:
        yield KeyPoint(topic="Actions", text=" ".join(said))
