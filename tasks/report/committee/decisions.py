"""What needs a decision, the gravest first."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from data_contracts.lake.results import BASELINE
from stresslib._format import counted, joined
from tasks.findings import KeyPoint, paragraph
from tasks.findings.money import money
from tasks.findings.quantities import Quantity, difference, estimated, exactly, marked, number
from tasks.report.committee import provisos
from tasks.report.committee.coverage import ScenarioCoverage, coverages, floors
from tasks.report.committee.paper import PaperTopic
from tasks.report.doubts import incomplete
from tasks.report.entities import entities_point
from tasks.report.inputs import ReportInput
from tasks.report.limits import cited

_MOST_NAMED = 3
_WARNINGS = {
    "Withheld": "scenarios that could not be measured",
    "Wording": "scenarios that may not ask what was meant",
    "Data": "the data",
}


def decisions_topic(
    inputs: ReportInput, alerts: Sequence[KeyPoint], reliance: PaperTopic
) -> PaperTopic:
    """``alerts`` are the analyses' own, and ``reliance`` has the warnings that it points to."""
    points = [
        *_limits(inputs, "breached", "Breached", "Decide how to return within {}."),
        *_shortfall(inputs),
        *provisos.near_shortfall(inputs),
        *provisos.formula_below(inputs),
        *incomplete(inputs),
        *provisos.unreached(inputs),
        *_limits(inputs, "unknown", "Not checked", "Do not take {} as met."),
        *_limits(inputs, "too close to call", "Too close to call", "Do not take {} as met."),
        *_scenarios(inputs),
        *_entities(inputs),
        *provisos.entities_below(inputs),
        *alerts,
    ]
    said = () if points else (_nothing(inputs),)
    warned = [_WARNINGS[point.topic] for point in reliance.points if point.topic in _WARNINGS]
    if inputs.weak_totals(BASELINE):
        warned.append("the precision of the main figures")
    if warned:
        text = f"There are warnings on {joined(warned, 4)}. See “{reliance.title}”."
        points.append(KeyPoint(topic="Warnings", text=text, alert=True))
    return PaperTopic(
        key="decisions", title="What needs a decision", paragraphs=said, points=tuple(points)
    )


def _nothing(inputs: ReportInput) -> str:
    """Only what was tested is called sound."""
    said = ["Every limit is met." if inputs.contents.limits else "The plan sets no limits."]
    if inputs.plan.own_funds is None:
        said.append("It is not known whether own funds cover the requirement.")
    elif known := [x for x in coverages(inputs) if x.figure.value is not None]:
        is_whole = len(known) == len(inputs.adverse())
        which = "" if is_whole else " that could be measured"
        starts = {inputs.reinsured_start(one.name) for one in known}
        clear = [
            x
            for x in floors(inputs)
            if (x.start == BASELINE or {x.start} == starts)
            and all(_is_above(one, x.level) for one in known)
        ]
        if clear:
            said.append(f"Under every scenario{which}, coverage stays above {clear[-1]}.")
    unknown = provisos.entities_unknown(inputs)
    return paragraph("Nothing in these figures calls for a decision.", *said, unknown)


def _is_above(one: ScenarioCoverage, level: float) -> bool:
    return all(floor is None or floor.level > level for floor in (one.below, one.near))


def _limits(inputs: ReportInput, outcome: str, topic: str, asked: str) -> Iterator[KeyPoint]:
    verdicts = [one for one in inputs.titled_limits() if one.outcome == outcome]
    if not verdicts:
        return
    said = joined([cited(one) for one in verdicts], _MOST_NAMED)
    said += ", all listed under “Limits”." if verdicts[_MOST_NAMED:] else "."
    why = dict.fromkeys(one.remark for one in verdicts[:_MOST_NAMED] if outcome == "unknown")
    text = paragraph(said, *why, asked.format("these limits" if verdicts[1:] else "this limit"))
    yield KeyPoint(topic=topic, text=text, alert=True)


def _shortfall(inputs: ReportInput) -> Iterator[KeyPoint]:
    funds, required = (inputs.total(BASELINE, x) for x in ("own_funds", "capital_requirement"))
    if funds is None or funds.value is None or required is None:
        return
    needs = {"the requirement": estimated(required)}
    if (scr := inputs.contents.scr) is not None:
        needs = {
            "the standard formula's SCR": number(scr),
            "the model's requirement": estimated(required),
        }
    gaps = [
        f"{what} by {money(inputs.plan, _gap(estimated(funds), need))}"
        for what, need in needs.items()
        if need.value is not None and funds.value < need.value
    ]
    if gaps:
        text = f"Own funds fall short of {', and of '.join(gaps)}. Decide how to close the gap."
        yield KeyPoint(topic="Shortfall", text=text, alert=True)


def _gap(funds: Quantity, need: Quantity) -> Quantity:
    gap = difference(funds, need).model_copy(update={"signed": False})
    return gap if gap.rounded else number(gap.value, digits=1)


def _scenarios(inputs: ReportInput) -> Iterator[KeyPoint]:
    """Those that take coverage under a floor that it is above today."""
    found = coverages(inputs)
    for floor in floors(inputs):
        today = inputs.value(floor.start, "coverage_ratio")
        if today is not None and today < floor.level:
            continue
        under = [one for one in found if one.below == floor != one.near]
        near = [one for one in found if one.near == floor]
        said = [f"Coverage falls below {floor} under {_named(inputs, under)}."] if under else []
        if near:
            lead = "It may do so" if under else f"Coverage may fall below {floor}"
            said.append(f"{lead} under {_named(inputs, near)}.")
        if said:
            text = paragraph(*said, "Decide whether to accept that, or to take further action.")
            topic = f"{'Below' if under else 'Near'} {exactly(floor.level, percent=True)}"
            yield KeyPoint(topic=topic, text=text, alert=True)


def _entities(inputs: ReportInput) -> Iterator[KeyPoint]:
    for point in entities_point(inputs):
        if point.alert:
            text = f"{point.text} Decide whether to accept that, or to add to their own funds."
            yield point.model_copy(update={"text": text})


def _named(inputs: ReportInput, some: Sequence[ScenarioCoverage]) -> str:
    titles = [f"{inputs.placed_title(x.name, quoted=True)} ({marked(x.figure)})" for x in some]
    listed = joined(titles, _MOST_NAMED)
    return f"{counted(len(some), 'scenario')}: {listed}" if some[_MOST_NAMED:] else listed
