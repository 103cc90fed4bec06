"""The figures of the treaties, and the allocations before and after them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from data_contracts.analyses.reinsurance import ReinsuranceSpec
from stresslib import InvalidInput
from stresslib.allocation import Allocation, WhatIf, reinsurance
from stresslib.allocation.capital import share_figure
from stresslib.allocation.what_if import is_simple
from stresslib.estimates.intervals import Estimate, Figure
from stresslib.firm import Firm
from stresslib.treaties import Cession, Programme, programme
from tasks.analyses._treaties import cessions_of
from tasks.findings import Context
from tasks.findings.allocation import measure_of, methods_of
from tasks.findings.context import lines_or_parts


@dataclass(frozen=True)
class Reallocation:
    """``allocations`` are by method and side, gross or net. ``changes`` are by method and line.

    ``covered`` are the lines that a treaty moves.
    """

    what_if: WhatIf
    allocations: dict[tuple[str, str], Allocation]
    changes: dict[tuple[str, str], Estimate]
    covered: list[str]


@dataclass(frozen=True)
class ReinsuranceFindings:
    """``line`` is the one that is reinsured, or the total if there are several.

    A line that is no part of the total, such as an expression, leaves no ``firm`` and no
    ``programme``. A book with no lines has no ``reallocation``.
    """

    cessions: Sequence[Cession]
    line: str
    firm: Firm | None
    programme: Programme | None
    reallocation: Reallocation | None


def compute(spec: ReinsuranceSpec, context: Context) -> ReinsuranceFindings:
    cessions, total = cessions_of(spec.programme, context), context.roles.total
    line = cessions[0].x if len({one.x for one in cessions}) == 1 else total
    has_lines = bool(spec.lines or context.roles.parts)
    lines = lines_or_parts(spec.lines, context.roles) if has_lines else []
    firm = found = None
    try:
        firm = context.firm.after(*cessions)
    except InvalidInput:
        if not is_simple(context.book, lines, cessions):
            raise
    else:
        found = programme(context.book, total, cessions, basis=firm.basis)
    moved = _reallocation(spec, context, lines, line, cessions) if lines else None
    return ReinsuranceFindings(cessions, line, firm, found, moved)


def _reallocation(
    spec: ReinsuranceSpec, context: Context, lines: list[str], line: str, cessions: list[Cession]
) -> Reallocation:
    what_if = reinsurance(
        context.book,
        lines,
        line,
        cessions,
        methods=methods_of(spec, lines, context),
        measure=measure_of(spec),
        **spec.model_dump(include={"level", "theta", "afresh"}),
    )
    sides = {"gross": what_if.before, "net": what_if.after}
    allocations = {(m, side): each[m] for m in what_if.before for side, each in sides.items()}
    changes = {(method, x): _change(what_if, method, x) for method, x in what_if.table.index}
    covered = [x for x in lines if (what_if.net[x] != context.book[x]).any()]
    return Reallocation(what_if, allocations, changes, covered)


def _change(what_if: WhatIf, method: str, line: str) -> Estimate:
    """Gross and net come from the same scenarios, so their errors partly cancel."""
    old, new = (share_figure(side[method], line) for side in (what_if.before, what_if.after))
    # The net lines are a book of their own, on the same rows.
    ((book, was),), (now,) = old.influences.items(), new.influences.values()
    return Figure.of(book, new.value - old.value, now - was).estimate()
