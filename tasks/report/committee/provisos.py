"""What the group's own figure, or a limit that has passed, would hide from the committee."""

from __future__ import annotations

from collections.abc import Iterator

from data_contracts.lake.results import BASELINE
from stresslib._format import joined
from tasks.findings import KeyPoint
from tasks.findings.figures import firm_name, quantity
from tasks.findings.quantities import estimated, exactly, marked, number, share
from tasks.report.committee.coverage import CoverageFloor, floors
from tasks.report.inputs import ReportInput

_MOST_NAMED = 3
# As for a stress's own caution: a miss of 1% of the target matters.
_MISSED = 0.01


def near_shortfall(inputs: ReportInput) -> Iterator[KeyPoint]:
    row = inputs.total(BASELINE, "coverage_ratio")
    if row and row.value is not None and row.lower is not None and row.lower < 1 <= row.value:
        whose = "Coverage" if inputs.contents.scr is None else "The model's coverage"
        text = (
            f"{whose} is {marked(estimated(row, percent=True))}, which sampling error cannot tell "
            "from under 100%. Do not take the requirement as covered."
        )
        yield KeyPoint(topic="Near 100%", text=text, alert=True)


def formula_below(inputs: ReportInput) -> Iterator[KeyPoint]:
    """A limit on ``coverage_ratio`` is on the model's, but the tiles give the formula's."""
    formula, model = inputs.contents.scr_coverage_ratio, inputs.value(BASELINE, "coverage_ratio")
    if formula is None or model is None:
        return
    for floor in floors(inputs):
        if floor.name and floor.start == BASELINE and formula < floor.level <= model:
            text = (
                f"SCR coverage, {share(formula)}, is below {floor}. That limit is set on the "
                f"model's coverage, {share(model)}. Decide which of the two it is meant for."
            )
            yield KeyPoint(topic="Formula", text=text, alert=True)


def entities_below(inputs: ReportInput) -> Iterator[KeyPoint]:
    """The scenarios that take an entity under a limit of its own, which it is above today."""
    entities, total = inputs.entities(), inputs.contents.scenarios.total
    for name, limit in inputs.plan.limits.items():
        x, level = limit.variable or "", limit.at_least or 0
        is_floor = (limit.analysis, limit.measure) == (BASELINE, "coverage_ratio") and level > 1
        today = inputs.figure(BASELINE, x, "coverage_ratio") if x in entities else None
        if not (is_floor and today and (today.value or 0) >= level):
            continue
        ratios = {
            one: quantity(inputs.figure(one, x, "coverage_ratio")) for one in inputs.adverse()
        }
        under = sorted(
            (ratio.value, f"{inputs.placed_title(one, quoted=True)} ({marked(ratio)})")
            for one, ratio in ratios.items()
            if ratio and ratio.value is not None and ratio.value < level
        )
        if under:
            who, listed = firm_name(x, total), joined([said for _, said in under], _MOST_NAMED)
            text = (
                f"The coverage of {who} falls below {CoverageFloor(level, name)} under {listed}. "
                "Decide whether to accept that, or to take further action."
            )
            yield KeyPoint(topic=f"Below {exactly(level, percent=True)}", text=text, alert=True)


def entities_unknown(inputs: ReportInput) -> str:
    """A sentence on the scenarios under which an entity's coverage is withheld."""
    titles = [
        inputs.placed_title(name, quoted=True)
        for name in inputs.adverse()
        if any(
            row.status == "withheld"
            for x in inputs.entities()
            if (row := inputs.figure(name, x, "coverage_ratio"))
        )
    ]
    return f"The entities' coverage is not known under {joined(titles, _MOST_NAMED)}." * bool(
        titles
    )


def unreached(inputs: ReportInput) -> Iterator[KeyPoint]:
    """A VaR is a simulated year's loss, so a stress can stop short of what its title says."""
    said = []
    for name, stress in inputs.adverse().items():
        spec = (inputs.plan.analyses or {}).get(name)
        views = getattr(spec, "views", ()) if stress.stress == "weights" else ()
        asked, achieved = (
            {row.point: row.value or 0 for row in inputs.figures.of(name, measure)}
            for measure in ("asked", "achieved")
        )
        for place, view in enumerate(views, 1):
            wanted, found = (side.get(f"view {place}", 0) for side in (asked, achieved))
            is_exact = view.at_most is None and view.confidence in (None, 1)
            if (
                view.measure == "value_at_risk"
                and is_exact
                and wanted - found > _MISSED * abs(wanted)
            ):
                said.append(f"“{stress.title}” reaches {number(found)} and not {number(wanted)}")
    if said:
        text = (
            f"{joined(said, _MOST_NAMED)}, since no simulated year lies between. The figures shown "
            "are for the milder stress. Simulate more years, or change the amounts with a shock."
        )
        yield KeyPoint(topic="Not reached", text=text, alert=True)
