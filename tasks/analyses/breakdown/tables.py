"""The capital tables: one for each level, with its total and its subtotals."""

from __future__ import annotations

from collections.abc import Iterator

from stresslib._format import joined, sentence_case
from tasks.analyses.breakdown.compute import Breakdowns
from tasks.analyses.breakdown.printed import PrintedBreakdown, PrintedLine
from tasks.findings import Cell, ReportTable, paragraph

# The page cuts a longer table short, so then the total and the largest come first.
_SHOWN_WHOLE = 24
_SUBTOTAL, _TOTAL = "Subtotal", "Total"


def tables(found: Breakdowns) -> Iterator[ReportTable]:
    is_first = True
    for one in found.each:
        net = PrintedBreakdown(one)
        gross = PrintedBreakdown(one.gross, net.places) if one.gross else None
        for depth in range(1, len(one.totals) + 1):
            yield _table(net, gross, depth, _note(net, depth, is_first))
            is_first = False


def _table(
    net: PrintedBreakdown, gross: PrintedBreakdown | None, depth: int, note: str
) -> ReportTable:
    found = net.found
    by = found.by[:depth] or ("part",)
    headers = [
        *map(sentence_case, by),
        *(["Gross stand-alone", "Gross allocated"] if gross else []),
    ]
    headers += ["Net stand-alone" if gross else "Stand-alone", "Diversification"]
    headers += ["Net allocated" if gross else "Allocated", "Share"]
    headers += [] if found.basis.less_mean else ["Mean"]

    def line(of: PrintedBreakdown, at: tuple[str, ...]) -> PrintedLine:
        return of.line(at) if len(at) == depth else of.subtotal(at, depth)

    rows = []
    for at in _order(net, depth):
        names = list(at) if len(at) == depth else [*at, _SUBTOTAL] if at else [_TOTAL]
        row: list[Cell] = [*names, *[""] * (depth - len(names))]
        if gross is not None:
            before = line(gross, at)
            row += [before.stand_alone, before.allocated]
        rows.append([*row, *line(net, at)][: len(headers)])
    return ReportTable.of(f"Capital by {joined(by, 6)}", headers, rows, note)


def _order(printed: PrintedBreakdown, depth: int) -> list[tuple[str, ...]]:
    """The labels of each row. Those of a subtotal are fewer, and the total has none."""
    groups = {node.labels: printed.children[node.labels] for node in printed.found.level(depth - 1)}
    sums = {at: [at] if at and len(within) > 1 else [] for at, within in groups.items()}
    rows = [x for at, within in groups.items() for x in (*(n.labels for n in within), *sums[at])]
    if len(rows) < _SHOWN_WHOLE:
        return [*rows, ()]

    def size(at: tuple[str, ...]) -> float:
        return -abs(printed.line(at).allocated.value or 0.0)

    rows = [()]
    for at in sorted(groups, key=size):
        rows += [*sums[at], *sorted((node.labels for node in groups[at]), key=size)]
    return rows


def _note(printed: PrintedBreakdown, depth: int, is_first: bool) -> str:
    if depth > 1:
        return (
            "A subtotal adds up the rows that it covers. Its stand-alone figure is before any "
            "diversification among them, and so differs from that in the table above."
        )
    if not is_first:
        return ""
    found = printed.found
    return paragraph(
        "Stand-alone capital is what each would need by itself. Less its diversification, that is "
        "its allocated part of the requirement.",
        "Gross is before reinsurance, and all else is net." if found.gross else None,
        None
        if found.basis.less_mean
        else "Both include the mean, so an expected profit, which is negative, lowers them.",
        "Figures are rounded so that they add up.",
    )
