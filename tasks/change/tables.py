"""The tables of an analysis of change. As printed, each adds up across and down."""

from __future__ import annotations

import math
from collections.abc import Sequence

from stresslib._format import sentence_case
from stresslib.capital import CapitalChange, Cause, PartMove
from tasks.change.compute import Explanation
from tasks.change.rows import point_of
from tasks.findings import Cell, ReportTable, paragraph
from tasks.findings.quantities import Quantity, adding_up, difference, number, share

# The page cuts a longer table short, so then the total and the other steps come first.
_SHOWN_WHOLE = 24
_STEPS = {
    "basis": "Change of basis",
    "dependence": "Dependence",
    "own_funds": "Own funds",
    "requirement": "Capital requirement",
    "total": "Whole move",
}


def printed(moved: CapitalChange) -> dict[str | None, Quantity]:
    """Each part's whole piece by its name, and under None the move that they add up to.

    The other steps are by their ``step_key``, and are rounded apart from how the parts roll up.
    That move is the difference of the two requirements as they are printed, unless so few digits
    would say nothing of its pieces.
    """
    parts = {name: _amount(part.whole, moved) for name, part in moved.parts.items()}
    steps = {step_key(kind): _amount(one, moved) for kind, one in moved.other_steps.items()}
    whole = difference(number(moved.before), number(moved.after), _amount(moved.whole, moved))
    pieces = [*(part.whole for part in moved.parts.values()), *moved.other_steps.values()]
    if largest := max(abs(one.value) for one in pieces):
        places = 1 - math.floor(math.log10(largest))
        if whole.decimals < places:
            # Pieces that are far smaller than the requirement's last digit are not worth more.
            places = min(places, whole.decimals + 3)
            whole = whole.model_copy(update={"printed": None, "places": places})
    together = number(math.fsum(part.whole.value for part in moved.parts.values()))
    together, *others = adding_up([together, *steps.values()], whole)
    figures = [*adding_up(list(parts.values()), together), *others]
    return {None: whole, **dict(zip([*parts, *steps], figures, strict=True))}


def printed_halves(moved: CapitalChange, name: str, whole: Quantity) -> list[Quantity]:
    """A part's pieces through its mean and through its spread, which add up to its ``whole``."""
    return adding_up([_amount(one, moved) for one in moved.parts[name][1:]], whole)


def step_key(kind: str) -> str:
    """No part can have this name."""
    return f"\0{kind}"


def moves_table(found: Explanation, level: CapitalChange, *, is_first: bool) -> ReportTable:
    figures, has_means = printed(level), not found.after.basis.less_mean

    def of_part(name: str, part: PartMove) -> list[Cell]:
        split = printed_halves(level, name, figures[name])
        came = " (new)" if name in level.new else " (gone)" if name in level.gone else ""
        reading = _part_reading(part, [figures[name], *split])
        return [level.label(name) + came, *split * has_means, figures[name], reading]

    def of_step(one: Cause, figure: Quantity) -> list[Cell]:
        return [_STEPS[one.kind], *[None, None] * has_means, figure, _reading(one)]

    ranked = sorted(level.parts.items(), key=lambda pair: -abs(pair[1].whole.value))
    parts = [of_part(name, part) for name, part in ranked]
    *basis, dependence = (of_step(x, figures[step_key(k)]) for k, x in level.other_steps.items())
    whole = of_step(level.whole, figures[None])
    rows = [*basis, *parts, dependence, whole]
    if len(rows) > _SHOWN_WHOLE:
        rows = [whole, *basis, dependence, *parts]
    first = sentence_case(point_of(level).removeprefix("by "))
    headers = [first, *["Mean", "Spread and shape"] * has_means, "Move", "Reading"]
    note = paragraph(
        found.after.unit and f"Amounts are in {found.after.unit}.",
        "" if has_means else "The requirement leaves out the mean, so no part's mean moves it.",
        f"A piece is beyond noise if it exceeds {level.threshold:g} of its standard errors. That "
        "is more than its ±, to allow for the number of pieces.",
    )
    title = f"The move in the requirement {point_of(level)}"
    return ReportTable.of(title, headers, rows, note if is_first else "")


def printed_coverage(found: Explanation) -> dict[str, Quantity]:
    """The pieces of the move in coverage by their kinds, and the ``total`` last."""
    moved, funds = found.moved, (found.before.own_funds, found.after.own_funds)
    if not moved.coverage or funds[0] is None or funds[1] is None:
        return {}
    *pieces, whole = (
        share(one.value, one.std_error, signed=True, weak=moved.weak)
        for one in moved.coverage.values()
    )
    whole = difference(share(funds[0] / moved.before), share(funds[1] / moved.after), whole)
    return dict(zip(moved.coverage, [*adding_up(pieces, whole), whole], strict=True))


def coverage_table(found: Explanation) -> Sequence[ReportTable]:
    rows: list[list[Cell]] = [
        [_STEPS[kind], figure, _reading(found.moved.coverage[kind])]
        for kind, figure in printed_coverage(found).items()
    ]
    headers, note = ["Step", "Move", "Reading"], "Each move is in percentage points."
    return [ReportTable.of("The move in coverage", headers, rows, note)] if rows else []


def _amount(piece: Cause, moved: CapitalChange) -> Quantity:
    is_weak = moved.weak and piece.kind != "mean" and piece.std_error != 0
    return number(piece.value, piece.std_error, signed=True, weak=is_weak)


def _reading(piece: Cause) -> str:
    if piece.kind in ("basis", "own_funds") and piece.value:
        return "Set by the plan"
    if piece.beyond_noise:
        return "Beyond noise"
    if not piece.value:
        return "No effect"
    if math.isnan(piece.std_error):
        return "Its noise is unknown"
    return "Negligible" if abs(piece.value) > 10 * piece.std_error else "Could be noise"


def _part_reading(part: PartMove, figures: Sequence[Quantity]) -> str:
    kinds = [one.kind for one in part.causes]
    if kinds and not any(figures[part.index(one)].rounded for one in part.causes):
        return "Negligible"
    if not kinds or kinds == ["part"]:
        return _reading(part.whole)
    return "The two offset each other" if kinds[1:] else f"Only the {kinds[0]} is beyond noise"
