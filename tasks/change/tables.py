"""The tables of an analysis of change. Figures are rounded apart, and a row has the rest."""

from __future__ import annotations

import math
from collections.abc import Sequence

from stresslib._format import sentence_case, written
from stresslib.capital import CapitalChange, Cause, PartMove
from tasks.change.compute import Explanation
from tasks.change.rows import point_of
from tasks.findings import Cell, ReportTable, paragraph
from tasks.findings.quantities import Quantity, difference, fine_enough, number, share

# The page cuts a longer table short, so then the total and the other steps come first.
_SHOWN_WHOLE = 24
_STEPS = {
    "basis": "Change of basis",
    "dependence": "Dependence",
    "own_funds": "Own funds",
    "requirement": "Capital requirement",
    "total": "Whole move",
}


def printed_whole(moved: CapitalChange) -> Quantity:
    """The difference of the two requirements as printed, unless that would hide its pieces."""
    whole = difference(number(moved.before), number(moved.after), printed(moved.whole, moved))
    pieces = [*(part.whole for part in moved.parts.values()), *moved.other_steps.values()]
    return fine_enough(whole, [one.value for one in pieces])


def printed(piece: Cause, moved: CapitalChange, places: int | None = None) -> Quantity:
    is_weak = moved.weak and piece.kind != "mean" and piece.std_error != 0
    figure = number(piece.value, piece.std_error, signed=True, weak=is_weak)
    return figure.model_copy(update={"places": places})


def _rounding(whole: Quantity, pieces: Sequence[Quantity]) -> list[Quantity]:
    """What the pieces as printed leave of the whole as printed, if anything."""
    rest = whole.rounded - math.fsum(one.rounded for one in pieces)
    figure = Quantity(value=rest, percent=whole.percent, signed=True, places=whole.decimals)
    return [figure] if figure.rounded else []


def moves_table(found: Explanation, level: CapitalChange, *, is_first: bool) -> ReportTable:
    whole, has_means = printed_whole(level), not found.after.basis.less_mean
    new, gone, blank = set(level.new), set(level.gone), [None, None] * has_means

    def figure(piece: Cause) -> Quantity:
        return printed(piece, level, whole.decimals)

    def of_part(name: str, part: PartMove) -> list[Cell]:
        came = " (new)" if name in new else " (gone)" if name in gone else ""
        own, *halves = map(figure, part)
        is_lost = part.causes and not any(one.rounded for one in (own, *halves))
        reading = "Negligible" if is_lost else _part_reading(part)
        return [level.label(name) + came, *halves * has_means, own, reading]

    def of_step(one: Cause, shown: Quantity) -> list[Cell]:
        return [_STEPS[one.kind], *blank, shown, _reading(one)]

    ranked = sorted(level.parts.items(), key=lambda pair: -abs(pair[1].whole.value))
    parts = [of_part(name, part) for name, part in ranked]
    *basis, dependence = (of_step(one, figure(one)) for one in level.other_steps.values())
    pieces = [*(part.whole for _, part in ranked), *level.other_steps.values()]
    rest: list[list[Cell]] = [
        ["Rounding", *blank, one, None] for one in _rounding(whole, list(map(figure, pieces)))
    ]
    rows = [*basis, *parts, dependence, *rest, of_step(level.whole, whole)]
    if len(rows) > _SHOWN_WHOLE:
        rows = [rows[-1], *basis, dependence, *parts, *rest]
    first = sentence_case(point_of(level).removeprefix("by "))
    headers = [first, *["Mean", "Spread and shape"] * has_means, "Move", "Reading"]
    note = paragraph(
        found.after.unit and f"Amounts are in {found.after.unit}.",
        "" if has_means else "The requirement leaves out the mean, so no part's mean moves it.",
        f"A piece is beyond noise if it exceeds {written(level.threshold)} of its standard "
        "errors. That is more than its ±, to allow for the number of pieces.",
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
    pieces = [one.model_copy(update={"places": whole.decimals}) for one in pieces]
    return dict(zip(moved.coverage, [*pieces, whole], strict=True))


def coverage_table(found: Explanation) -> Sequence[ReportTable]:
    if not (figures := printed_coverage(found)):
        return []
    rows: list[list[Cell]] = [
        [_STEPS[kind], figure, _reading(found.moved.coverage[kind])]
        for kind, figure in figures.items()
    ]
    *pieces, whole = figures.values()
    rows[-1:-1] = (["Rounding", one, None] for one in _rounding(whole, pieces))
    headers, note = ["Step", "Move", "Reading"], "Each move is in percentage points."
    return [ReportTable.of("The move in coverage", headers, rows, note)]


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


def _part_reading(part: PartMove) -> str:
    kinds = [one.kind for one in part.causes]
    if not kinds or kinds == ["part"]:
        return _reading(part.whole)
    return "The two offset each other" if kinds[1:] else f"Only the {kinds[0]} is beyond noise"
