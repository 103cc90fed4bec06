"""The first screen: what a committee must know, in plain sentences built from the figures."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from data_contracts.lake.results import BASELINE
from stresslib._format import counted, joined, sentence_case
from tasks.findings import KeyPoint
from tasks.findings.drivers import driven_by
from tasks.findings.figures import TAIL_MEASURES, quantity
from tasks.findings.quantities import Quantity, number, share
from tasks.report.capital import position
from tasks.report.changes import RunComparison
from tasks.report.entities import entities_point
from tasks.report.inputs import ReportInput
from tasks.report.limits import standing
from tasks.report.stresses import WHAT_WOULD_ANSWER, impact, is_relief_by_mean, move_of
from tasks.storage.sections import Section

_MOST_WARNINGS = 6


@dataclass(frozen=True)
class Tile:
    label: str
    figure: Quantity
    unit: str = ""


def tiles(inputs: ReportInput) -> list[Tile]:
    contents, unit = inputs.contents, inputs.contents.unit
    worst = stress.name if (stress := inputs.worst()) else ""

    def tile(label: str, analysis: str, measure: str) -> Tile | None:
        figure = quantity(inputs.total(analysis, measure))
        return Tile(label, figure, "" if figure.percent else unit) if figure else None

    withheld = any(inputs.is_withheld(name) for name in inputs.adverse())
    of_worst = "worst measured stress" if withheld else "worst stress"
    of_worst += "" if inputs.reinsured_start(worst) == BASELINE else " once reinsured"
    funds = tile("Own funds", BASELINE, "own_funds")
    if contents.scr is not None:
        # For a firm with no internal model the formula is what counts, so it comes first.
        found = [
            Tile("Standard formula SCR", number(contents.scr), unit),
            funds,
            funds and Tile("SCR coverage", share(contents.scr_coverage_ratio)),
            tile("Model's requirement", BASELINE, "capital_requirement"),
        ]
    elif inputs.value(BASELINE, "coverage_ratio") is not None:
        found = [
            tile("Capital requirement", BASELINE, "capital_requirement"),
            funds,
            tile("Coverage", BASELINE, "coverage_ratio"),
            tile(f"Coverage, {of_worst}", worst, "coverage_ratio"),
        ]
    else:
        found = [
            tile("Capital requirement", BASELINE, "capital_requirement"),
            tile("Mean", BASELINE, "mean"),
            tile(inputs.risk_measure, BASELINE, contents.capital_measure),
            tile(f"{inputs.risk_measure}, {of_worst}", worst, contents.capital_measure),
        ]
    return [one for one in found if one is not None]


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
    model, others = (analyses[:1], analyses[1:]) if inputs.plan.model else ((), analyses)
    found = [
        KeyPoint(topic="Limits", text=_limits(inputs), alert=unmet),
        *(one.headline or KeyPoint(topic="Model", text=one.answer) for one in model if one.answer),
        KeyPoint(topic="Capital", text=position(inputs), alert=short),
        *entities_point(inputs),
        *_worst_stress(inputs),
        *_actions(inputs),
        *_doubtful_stresses(inputs),
        *_headlines(others),
        KeyPoint(
            topic="Change", text=change.sentences() if change else _NOTHING_EARLIER[published]
        ),
        *([why.headline] if why and why.headline else []),
        _support(inputs, analyses),
    ]
    failed = [f"“{section.title}”" for section in analyses if section.failure]
    if failed:
        count = counted(len(failed), "analysis", "analyses")
        them = "it" if len(failed) == 1 else "them"
        text = f"{count} failed, and no figure here allows for {them}: {joined(failed)}."
        found.insert(0, KeyPoint(topic="Incomplete", text=text, alert=True))
    warnings = contents.validation.warnings
    if warnings:
        text = f"The drop was accepted with {counted(len(warnings), 'warning')}. "
        text += " ".join(warnings[:_MOST_WARNINGS])
        if warnings[_MOST_WARNINGS:]:
            text += " The rest are under Data quality."
        found.append(KeyPoint(topic="Data", text=text, alert=True))
    return found


_NOTHING_EARLIER = {
    True: "There is no earlier published quarter to compare with.",
    False: "A preview makes no comparison with earlier quarters, unless it is given --since.",
}


def _limits(inputs: ReportInput) -> str:
    """A bound that was meant in the file's own sign could otherwise pass in silence."""
    book, said = inputs.contents.scenarios, standing(inputs.contents.limits)
    on_profits = [
        f"“{name}”"
        for name, limit in inputs.plan.limits.items()
        if (limit.variable or book.total) in book.profits
        and limit.measure.removesuffix("_change") in ("mean", *TAIL_MEASURES)
    ]
    if on_profits:
        said += f" For {joined(on_profits, 6)} a loss is positive, though the file gives profits."
    return said


def _headlines(analyses: Sequence[Section]) -> Iterator[KeyPoint]:
    """Of several on one topic, an alert or else the lowest in rank speaks, and names the rest."""
    by_topic: dict[str, list[tuple[str, KeyPoint]]] = defaultdict(list)
    for section in analyses:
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


def _actions(inputs: ReportInput) -> Iterator[KeyPoint]:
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


def _doubtful_stresses(inputs: ReportInput) -> Iterator[KeyPoint]:
    """The stresses that the sample cannot answer, and those that may not say what was meant."""
    titles = defaultdict(list)
    for name, stress in inputs.adverse().items():
        titles[inputs.effect(name)].append(f"“{stress.title}”")
    if withheld := titles["withheld"]:
        text = (
            f"The sample cannot give the capital under {joined(withheld, 6)}: the whole tail would "
            f"rest on about one simulated year. {WHAT_WOULD_ANSWER}"
        )
        yield KeyPoint(topic="Withheld", text=text, alert=True)
    said = []
    if slight := titles["slight"]:
        said.append(f"{joined(slight, 6)} {'change' if slight[1:] else 'changes'} next to nothing.")
    if good := titles["favourable"]:
        gain = "coverage is better" if inputs.is_covered(BASELINE) else "the tail is lighter"
        said.append(f"Under {joined(good, 6)} {gain} than in the baseline.")
    if said:
        text = " ".join([*said, "Check that the plan asks for what was meant."])
        yield KeyPoint(topic="Wording", text=text, alert=True)


def _support(inputs: ReportInput, analyses: Sequence[Section]) -> KeyPoint:
    """Which figures are weakly supported, and which sections have something to beware of."""
    base = inputs.weak_totals(BASELINE)
    stresses = inputs.stresses()
    # The early points of a convergence path are weak by design.
    titles = [
        f"“{one.title}”"
        for one, section in zip(inputs.contents.analyses, analyses, strict=True)
        if (_is_weak(inputs, one.name) if one.name in stresses else _shows_weak(section))
        and one.kind != "stability"
        and not inputs.is_withheld(one.name)
    ]
    named = {f"“{one.title}”" for name, one in stresses.items() if inputs.effect(name)}
    cautioned = [f"“{s.title}”" for s in analyses if s.cautions]
    cautioned = [title for title in cautioned if title not in {*titles, *named}]
    weak = any(row.status == "weak" for row in inputs.figures.results)
    said = []
    if base:
        said.append(
            f"Even in the baseline, few scenarios or a long tail weaken some figures of {base}."
        )
    if titles:
        said.append(
            f"Some figures of {joined(titles)} rest on few scenarios or a long tail (marked †)."
        )
    if weak and not said:
        said.append(
            "The total's main figures rest on enough scenarios. Any that do not are marked †."
        )
    if cautioned:
        said.append(f"Read the cautions under {joined(cautioned)}.")
    text = " ".join(said) or "No figure is flagged as resting on too few scenarios."
    return KeyPoint(topic="Support", text=sentence_case(text), alert=bool(base or titles))


def _is_weak(inputs: ReportInput, stress: str) -> bool:
    funds = inputs.total(stress, "own_funds")
    return bool(inputs.weak_totals(stress) or (funds and funds.status == "weak"))


def _shows_weak(section: Section) -> bool:
    cells = (cell for table in section.tables for row in table.rows for cell in row)
    return any(isinstance(cell, Quantity) and cell.warning for cell in cells)
