"""What a reader must be warned of before relying on a run's figures."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

from data_contracts.lake.results import BASELINE
from stresslib._format import counted, joined, sentence_case
from tasks.findings import KeyPoint
from tasks.findings.figures import TAIL_MEASURES
from tasks.findings.quantities import Quantity
from tasks.report.headlines import has_negative_loss
from tasks.report.inputs import ReportInput
from tasks.report.stresses import WHAT_WOULD_ANSWER
from tasks.storage.sections import Section

_MOST_WARNINGS = 6


def incomplete(inputs: ReportInput) -> Iterator[KeyPoint]:
    if failed := [f"“{one.title}”" for one in inputs.contents.analyses if one.failure]:
        count = counted(len(failed), "analysis", "analyses")
        them = "it" if len(failed) == 1 else "them"
        text = f"{count} failed, and no figure here allows for {them}: {joined(failed)}."
        yield KeyPoint(topic="Incomplete", text=text, alert=True)


def data_warnings(inputs: ReportInput) -> Iterator[KeyPoint]:
    if warnings := inputs.contents.validation.warnings:
        text = f"The drop was accepted with {counted(len(warnings), 'warning')}. "
        text += " ".join(warnings[:_MOST_WARNINGS])
        if warnings[_MOST_WARNINGS:]:
            text += " The rest are under Data quality."
        yield KeyPoint(topic="Data", text=text, alert=True)


def limits_on_profits(inputs: ReportInput) -> str:
    """A bound that was meant in the file's own sign could otherwise pass in silence."""
    book = inputs.contents.scenarios
    on_profits = [
        f"“{name}”"
        for name, limit in inputs.plan.limits.items()
        if (limit.variable or book.total) in book.profits
        and limit.measure.removesuffix("_change") in ("mean", *TAIL_MEASURES)
    ]
    if not on_profits:
        return ""
    return f"For {joined(on_profits, 6)} a loss is positive, though the file gives profits."


def doubtful_stresses(inputs: ReportInput) -> Iterator[KeyPoint]:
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
    if gains := [f"“{one.title}”" for one in inputs.contents.analyses if has_negative_loss(one)]:
        said.append(f"In {joined(gains, 6)} a loss is negative, and so counts as a gain.")
    if said:
        text = " ".join([*said, "Check that the plan asks for what was meant."])
        yield KeyPoint(topic="Wording", text=text, alert=True)


def support(inputs: ReportInput, analyses: Sequence[Section]) -> KeyPoint:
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
            f"Some figures of {joined(titles)} rest on few simulated years or a long tail. The "
            "report's technical part marks them †."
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
