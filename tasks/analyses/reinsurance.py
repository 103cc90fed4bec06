"""Kind ``reinsurance``."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from data_contracts.analyses.reinsurance import ReinsuranceSpec
from data_contracts.lake.results import AMOUNT, Result
from stresslib import InvalidInput
from stresslib._format import percentage
from stresslib.allocation import Allocation, Layer, QuotaShare, WhatIf, reinsurance
from stresslib.allocation.capital import METHODS
from stresslib.charts.allocation import before_and_after
from stresslib.estimates import influences
from stresslib.estimates.intervals import Estimate, Figure
from stresslib.firm import Firm
from tasks.analyses import analysis, shocking
from tasks.findings import Cell, Chart, Context, Outcome, ReportTable, paragraph
from tasks.findings import allocation as shared
from tasks.findings.context import lines_or_parts
from tasks.findings.drivers import is_clear
from tasks.findings.quantities import difference, estimated, movement


@dataclass(frozen=True)
class ReinsuranceFindings:
    """``allocations`` are by method and side, gross or net. ``changes`` are by method and line."""

    treaty: QuotaShare | Layer
    what_if: WhatIf
    allocations: dict[tuple[str, str], Allocation]
    changes: dict[tuple[str, str], Estimate]


@analysis(ReinsuranceSpec)
def perform(spec: ReinsuranceSpec, context: Context) -> Outcome:
    found = _compute(spec, context)
    return Outcome(
        _question(found, context),
        _answer(found, spec, context),
        results=list(_rows(found, context)),
        tables=list(_tables(found, spec)),
        charts=[_chart(found.what_if)],
        cautions=[text for one in found.allocations.values() for text in one.cautions],
        method=_method(found, spec),
        firm=_reinsured(spec, context),
        targets=[str(spec.line)],
    )


@shocking(ReinsuranceSpec)
def apply(spec: ReinsuranceSpec, context: Context) -> Firm:
    return context.firm.after(_treaty(spec, context).on(str(spec.line)))


def _reinsured(spec: ReinsuranceSpec, context: Context) -> Firm | None:
    """None for a line that is no part of the total, such as an expression."""
    try:
        return apply(spec, context)
    except InvalidInput:
        return None


def _compute(spec: ReinsuranceSpec, context: Context) -> ReinsuranceFindings:
    treaty, lines = _treaty(spec, context), lines_or_parts(spec.lines, context.roles)
    options = spec.model_dump(include={"methods", "level", "measure", "theta", "afresh"})
    what_if = reinsurance(context.book, lines, str(spec.line), treaty, **options)
    sides = {"gross": what_if.before, "net": what_if.after}
    allocations = {(m, side): each[m] for m in what_if.before for side, each in sides.items()}
    changes = {(method, x): _change(what_if, method, x) for method, x in what_if.table.index}
    return ReinsuranceFindings(treaty, what_if, allocations, changes)


def _treaty(spec: ReinsuranceSpec, context: Context) -> QuotaShare | Layer:
    layer = spec.layer
    if layer is None:
        return QuotaShare(spec.quota_share or 0)
    start = layer.attachment
    if start is None:
        start = context.book.value_at_risk(str(spec.line), layer.attachment_level or 0)
    return Layer(start, layer.limit or math.inf, layer.share)


def _change(what_if: WhatIf, method: str, line: str) -> Estimate:
    """Gross and net come from the same scenarios, so their errors partly cancel."""
    old, new = (side[method].stressed for side in (what_if.before, what_if.after))
    moves = influences.of_mean(new, new[line]) - influences.of_mean(old, old[line])
    return Figure.of(old, new.mean(line) - old.mean(line), moves).estimate()


def _rows(found: ReinsuranceFindings, context: Context) -> Iterator[Result]:
    what_if = found.what_if
    yield Result(what_if.line, "expected_recovery", what_if.expected_recovery, unit=AMOUNT)
    for (method, side), one in found.allocations.items():
        yield from shared.allocation_rows(one, context, f"{method} {side}")


def _question(found: ReinsuranceFindings, context: Context) -> str:
    treaty, cover = found.treaty, found.treaty.describe()
    if isinstance(treaty, Layer):
        is_limited = math.isfinite(treaty.limit)
        width = f"{context.money(treaty.limit)} in excess of" if is_limited else "the excess over"
        cover = f"{percentage(treaty.share)} of {width} {context.money(treaty.attachment)}"
    return f'What does reinsuring {cover} of "{found.what_if.line}" do to the capital?'


def _answer(found: ReinsuranceFindings, spec: ReinsuranceSpec, context: Context) -> str:
    gross, net = (found.allocations[spec.methods[0], side] for side in ("gross", "net"))
    was, now = (context.money(shared.capital_of(one)) for one in (gross, net))
    moved = movement(was, now, net.capital > gross.capital)
    recovery = context.money(found.what_if.expected_recovery)
    return paragraph(
        f"The portfolio's {shared.subject(spec)} {moved}, for an expected recovery of {recovery}.",
        *(_moves(found, method, context) for method in spec.methods),
    )


def _unmoved(table: pd.DataFrame) -> pd.Index:
    return table.index[table["change"].abs() <= 1e-9 * table["before"].abs().sum()]


def _moves(found: ReinsuranceFindings, method: str, context: Context) -> str:
    what_if, table = found.what_if, found.what_if.table.loc[method]
    old, new = (shared.printed(side[method]) for side in (what_if.before, what_if.after))
    amounts = [context.money(side[what_if.line]) for side in (old, new)]
    moved = movement(amounts[0], amounts[1], table.at[what_if.line, "change"] > 0)
    text = f'The {METHODS[method]} allocation of "{what_if.line}" {moved}'
    others = table["change"].drop([what_if.line, *_unmoved(table)])
    if others.empty:
        return f"{text}, and no other line moves."
    others = others[[is_clear(found.changes[method, x], len(others)) for x in others.index]]
    if others.empty:
        return f"{text}, and no other line moves by more than sampling error."
    line = others.idxmax() if others.max() > 0 else others.idxmin()
    verb = "rises" if others[line] > 0 else "falls"
    size = context.money(abs(difference(old[line], new[line]).rounded) or abs(others[line]))
    return f'{text}, while "{line}", which bought no cover, {verb} by {size}.'


def _tables(found: ReinsuranceFindings, spec: ReinsuranceSpec) -> Iterator[ReportTable]:
    for method in spec.methods:
        sides = found.what_if.before[method], found.what_if.after[method]
        (old, new), (gross, net) = map(shared.printed, sides), map(shared.sum_of, sides)
        table = found.what_if.table.loc[method]
        unmoved = _unmoved(table)
        rows: list[tuple[Cell, ...]] = [("All lines", gross, net, difference(gross, net))]
        for x in table["change"].abs().sort_values(ascending=False, kind="stable").index:
            moved = difference(old[x], new[x], estimated(found.changes[method, x]))
            # Each side is rounded to its own total, which alone can make a line seem to move.
            rows.append((x, old[x], new[x], "none" if x in unmoved else moved))
        headers = ("Line", "Gross", "Net", "Change")
        yield ReportTable.of(f"{shared.title(sides[0])} allocation", headers, rows)
    named = {f"{shared.title(one)}, {side}": one for (_, side), one in found.allocations.items()}
    yield shared.totals_table(named)


def _chart(what_if: WhatIf) -> Chart:
    title = "Allocations before and after the treaty"
    return Chart(title, before_and_after(what_if), what_if.table.reset_index())


def _method(found: ReinsuranceFindings, spec: ReinsuranceSpec) -> str:
    held = "found again at the same θ" if spec.afresh else "held at those of the gross portfolio"
    return (
        f"{shared.method_words(spec, found.what_if.before.values())} After the treaty, Euler's "
        f"weights follow the net portfolio's tail, and a mechanism's are {held}. The treaty "
        "applies to the line's annual loss, and no premium enters it. Own funds and coverage are "
        "charged the expected recovery, as its price."
    )
