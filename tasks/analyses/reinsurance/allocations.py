"""The allocations before and after the treaties, in words and tables."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from data_contracts.analyses.reinsurance import ReinsuranceSpec
from stresslib.allocation.capital import name_of
from tasks.analyses.reinsurance.compute import Reallocation
from tasks.findings import Cell, Context, ReportTable, paragraph
from tasks.findings import allocation as shared
from tasks.findings.drivers import is_clear
from tasks.findings.quantities import difference, estimated, movement


def answer(found: Reallocation, spec: ReinsuranceSpec, context: Context, recovery: str) -> str:
    gross, net = (found.allocations[spec.methods[0], side] for side in ("gross", "net"))
    was, now = (context.money(shared.capital_of(one)) for one in (gross, net))
    moved = movement(was, now, net.capital > gross.capital)
    price = f", for an expected recovery of {recovery}" if recovery else ""
    is_divided = found.covered and len(gross.table) > 1
    return paragraph(
        f"The portfolio's {shared.subject(spec)} {moved}{price}.",
        *(_moves(found, method, context) for method in found.what_if.before if is_divided),
    )


def _unmoved(table: pd.DataFrame) -> pd.Index:
    return table.index[table["change"].abs() <= 1e-9 * table["before"].abs().sum()]


def _moves(found: Reallocation, method: str, context: Context) -> str:
    what_if, table = found.what_if, found.what_if.table.loc[method]
    old, new = (shared.printed(side[method]) for side in (what_if.before, what_if.after))
    first = table["change"][found.covered].abs().idxmax()
    amounts = [context.money(side[first]) for side in (old, new)]
    moved = movement(amounts[0], amounts[1], table.at[first, "change"] > 0)
    text = f'The {name_of(method)} allocation of "{first}" {moved}'
    others = table["change"].drop([*found.covered, *_unmoved(table)])
    is_alone = len(found.covered) == 1
    if others.empty:
        return f"{text}, and no other line moves." if is_alone else f"{text}, the most of any line."
    others = others[[is_clear(found.changes[method, x], len(others)) for x in others.index]]
    if others.empty:
        rest = "other line" if is_alone else "line without cover"
        return f"{text}, and no {rest} moves by more than sampling error."
    line = others.idxmax() if others.max() > 0 else others.idxmin()
    verb = "rises" if others[line] > 0 else "falls"
    size = context.money(abs(difference(old[line], new[line]).rounded) or abs(others[line]))
    return f'{text}, while "{line}", which bought no cover, {verb} by {size}.'


def tables(found: Reallocation, spec: ReinsuranceSpec) -> Iterator[ReportTable]:
    for method in found.what_if.before:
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


def method(found: Reallocation, spec: ReinsuranceSpec) -> str:
    held = "found again at the same θ" if spec.afresh else "held at those of the gross portfolio"
    mechanisms = (
        "" if list(found.what_if.before) == ["euler"] else f", and a mechanism's are {held}"
    )
    return (
        "For the allocations: "
        f"{shared.method_words(spec, found.what_if.before.values())} After the treaty, Euler's "
        f"weights follow the net portfolio's tail{mechanisms}."
    )
