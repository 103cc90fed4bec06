"""The first screen: what a committee must know, in plain sentences built from the figures."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from data_contracts.results import BASELINE
from tasks.quantities import Quantity, number, share
from tasks.report.capital import position
from tasks.report.changes import Comparison
from tasks.report.dossier import Dossier
from tasks.report.figures import counted, joined, quantity, sentence_case
from tasks.report.limits import standing
from tasks.report.stresses import driven_by, impact
from tasks.sections import Section


@dataclass(frozen=True)
class Point:
    topic: str
    text: str
    alert: bool = False


@dataclass(frozen=True)
class Tile:
    label: str
    figure: Quantity
    unit: str = ""


def tiles(dossier: Dossier) -> list[Tile]:
    contents, unit = dossier.contents, dossier.contents.unit
    worst = stress.name if (stress := dossier.worst()) else ""

    def tile(label: str, analysis: str, measure: str) -> Tile | None:
        figure = quantity(dossier.total(analysis, measure))
        return Tile(label, figure, "" if figure.percent else unit) if figure else None

    funds = tile("Own funds", BASELINE, "own_funds")
    if contents.scr is not None:
        # For a firm with no internal model the formula is what counts, so it comes first.
        found = [
            Tile("Standard formula SCR", number(contents.scr), unit),
            funds,
            funds and Tile("SCR coverage", share(contents.scr_coverage_ratio)),
            tile("Model's requirement", BASELINE, "capital_requirement"),
        ]
    elif dossier.value(BASELINE, "coverage_ratio") is not None:
        found = [
            tile("Capital requirement", BASELINE, "capital_requirement"),
            funds,
            tile("Coverage", BASELINE, "coverage_ratio"),
            tile("Coverage, worst stress", worst, "coverage_ratio"),
        ]
    else:
        found = [
            tile("Capital requirement", BASELINE, "capital_requirement"),
            tile("Mean", BASELINE, "mean"),
            tile(dossier.risk_measure, BASELINE, contents.capital_measure),
            tile(f"{dossier.risk_measure}, worst stress", worst, contents.capital_measure),
        ]
    return [one for one in found if one is not None]


def points(
    dossier: Dossier, analyses: Sequence[Section], change: Comparison | None, *, published: bool
) -> list[Point]:
    contents = dossier.contents
    unmet = any(verdict.outcome != "passed" for verdict in contents.limits)
    found = [
        Point("Limits", standing(contents.limits), unmet),
        *(
            [Point("Model", analyses[0].answer)]
            if dossier.plan.model and analyses[0].answer
            else []
        ),
        Point("Capital", position(dossier), (dossier.surplus(BASELINE) or 0) < 0),
        *_worst_stress(dossier),
        Point("Change", change.sentences() if change else _NOTHING_EARLIER[published]),
        _support(dossier, analyses),
    ]
    failed = [f"“{section.title}”" for section in analyses if section.failure]
    if failed:
        count = counted(len(failed), "analysis", "analyses")
        text = f"{count} failed, and no figure here allows for it: {joined(failed)}."
        found.insert(0, Point("Incomplete", text, alert=True))
    warnings = contents.validation.warnings
    if warnings:
        text = f"The drop was accepted with {counted(len(warnings), 'warning')}. {warnings[0]}"
        found.append(Point("Data", text, alert=True))
    return found


_NOTHING_EARLIER = {
    True: "There is no earlier published quarter to compare with.",
    False: "A preview makes no comparison with earlier quarters.",
}


def _worst_stress(dossier: Dossier) -> list[Point]:
    ranked = dossier.by_severity()
    if not ranked:
        return [Point("Worst stress", "No stress of the scenarios was run.")]
    name, title = ranked[0].name, ranked[0].title
    if dossier.worst() is None:
        lead = f"No stress leaves capital worse off than the baseline. The nearest is “{title}”."
    elif len(ranked) == 1:
        lead = f"The one stress is “{title}”."
    else:
        lead = f"Of {len(ranked):,} stresses, “{title}” hurts most."
    short, drivers = (dossier.surplus(name) or 0) < 0, driven_by(dossier, name)
    found = [Point("Worst stress", f"{lead} {impact(dossier, name)}", short)]
    return found + ([Point("Drivers", drivers)] if drivers else [])


def _support(dossier: Dossier, analyses: Sequence[Section]) -> Point:
    """Which figures are weakly supported, and which sections have something to beware of."""
    base = dossier.weak_totals(BASELINE)
    stresses = dossier.stresses()
    weak = {row.analysis for row in dossier.figures.results if row.status == "weak"}
    # The early points of a convergence path are weak by design.
    titles = [
        f"“{one.title}”"
        for one in dossier.contents.analyses
        if (dossier.weak_totals(one.name) if one.name in stresses else one.name in weak)
        and one.kind != "stability"
    ]
    cautioned = [f"“{s.title}”" for s in analyses if s.cautions and f"“{s.title}”" not in titles]
    said = []
    if base:
        said.append(f"Even in the baseline, too few scenarios support {base}.")
    if titles:
        said.append(f"Some figures of {joined(titles)} rest on few scenarios (marked †).")
    if weak and not said:
        said.append("The total's figures are well supported. Weaker ones are marked †.")
    if cautioned:
        said.append(f"Read the cautions under {joined(cautioned)}.")
    text = " ".join(said) or "No figure is flagged as resting on too few scenarios."
    return Point("Support", sentence_case(text), bool(base or titles))
