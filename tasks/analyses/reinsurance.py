"""Kind ``reinsurance``."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from data_contracts.analyses.allocation import ReinsuranceSpec
from data_contracts.analyses.mechanism import lines_or_parts
from data_contracts.lake.results import AMOUNT, Result
from stresslib import allocation
from stresslib._format import percentage
from stresslib.allocation.capital import METHODS
from stresslib.estimates import influences
from stresslib.estimates.intervals import Estimate, Figure
from tasks.analyses import analysis
from tasks.findings import Chart, Outcome, ReportTable
from tasks.findings import allocation as findings
from tasks.findings.context import Context
from tasks.findings.drivers import is_clear
from tasks.findings.quantities import difference, estimated, movement

if TYPE_CHECKING:
    from stresslib.allocation import WhatIf


@analysis(ReinsuranceSpec)
def perform(spec: ReinsuranceSpec, context: Context) -> Outcome:
    from stresslib.charts import allocation as charts

    line, cover = str(spec.line), _treaty(spec, context)
    what_if = allocation.reinsurance(
        context.book,
        lines_or_parts(spec.lines, context.roles, "lines"),
        line,
        cover,
        methods=spec.methods,
        level=spec.level,
        measure=spec.measure,
        theta=spec.theta,
        afresh=spec.afresh,
    )
    sides = {"gross": what_if.before, "net": what_if.after}
    found = {(m, side): each[m] for m in spec.methods for side, each in sides.items()}
    gross, net = (each[spec.methods[0]] for each in sides.values())
    was, now = (context.money(findings.capital_of(one)) for one in (gross, net))
    results = [Result(line, "expected_recovery", what_if.expected_recovery, unit=AMOUNT)]
    results += [
        r for key, one in found.items() for r in findings.results(context, one, " ".join(key))
    ]
    moved = movement(was, now, net.capital > gross.capital)
    treaty = _describe(cover, context)
    held = "found again at the same θ" if spec.afresh else "held at those of the gross portfolio"
    return Outcome(
        question=f'What does reinsuring {treaty} of "{line}" do to the capital?',
        answer=" ".join(
            [
                f"The portfolio's {findings.subject(spec)} {moved}, for an expected "
                f"recovery of {context.money(what_if.expected_recovery)}.",
                *(_moves(context, what_if, method) for method in spec.methods),
            ]
        ),
        results=results,
        tables=[
            *(_changes(what_if, method) for method in spec.methods),
            findings.totals_table(
                {f"{findings.title(one)}, {side}": one for (_, side), one in found.items()}
            ),
        ],
        charts=[
            Chart(
                "Allocations before and after the treaty",
                charts.before_and_after(what_if),
                what_if.table.reset_index(),
            )
        ],
        cautions=[text for one in found.values() for text in one.cautions],
        method=(
            f"{findings.method_words(spec, what_if.before.values())} "
            "After the treaty, Euler's weights follow "
            f"the net portfolio's tail, and a mechanism's are {held}. The treaty applies to the "
            "line's annual loss, and no premium is charged."
        ),
    )


def _treaty(spec: ReinsuranceSpec, context: Context) -> allocation.QuotaShare | allocation.Layer:
    layer = spec.layer
    if layer is None:
        return allocation.QuotaShare(spec.quota_share or 0)
    start = layer.attachment
    if start is None:
        start = context.book.value_at_risk(str(spec.line), layer.attachment_level or 0)
    return allocation.Layer(start, layer.limit or math.inf, layer.share)


def _describe(treaty: allocation.QuotaShare | allocation.Layer, context: Context) -> str:
    if not isinstance(treaty, allocation.Layer):
        return treaty.describe()
    start = context.money(treaty.attachment)
    width = (
        "the excess over"
        if math.isinf(treaty.limit)
        else f"{context.money(treaty.limit)} in excess of"
    )
    return f"{percentage(treaty.share)} of {width} {start}"


def _moves(context: Context, what_if: WhatIf, method: str) -> str:
    table = what_if.table.loc[method]
    old, new = (findings.printed(side[method]) for side in (what_if.before, what_if.after))
    amounts = [context.money(side[what_if.line]) for side in (old, new)]
    moved = movement(amounts[0], amounts[1], table.at[what_if.line, "change"] > 0)
    text = f'The {METHODS[method]} allocation of "{what_if.line}" {moved}'
    others = table.drop(what_if.line)["change"]
    others = others[others.abs() > 1e-9 * table["before"].abs().sum()]
    if others.empty:
        return f"{text}, and no other line moves."
    others = others[[is_clear(_change(what_if, method, x), len(others)) for x in others.index]]
    if others.empty:
        return f"{text}, and no other line moves by more than sampling error."
    line = others.idxmax() if others.max() > 0 else others.idxmin()
    verb = "rises" if others[line] > 0 else "falls"
    size = context.money(abs(difference(old[line], new[line]).rounded) or abs(others[line]))
    return f'{text}, while "{line}", which bought no cover, {verb} by {size}.'


def _change(what_if: WhatIf, method: str, line: str) -> Estimate:
    """Gross and net come from the same scenarios, so their errors partly cancel."""
    old, new = (side[method].stressed for side in (what_if.before, what_if.after))
    moves = influences.of_mean(new, new[line]) - influences.of_mean(old, old[line])
    return Figure.of(old, new.mean(line) - old.mean(line), moves).estimate()


def _changes(what_if: WhatIf, method: str) -> ReportTable:
    sides = what_if.before[method], what_if.after[method]
    (old, new), (gross, net) = map(findings.printed, sides), map(findings.sum_of, sides)
    change = what_if.table.loc[method]["change"]
    rows = [("All lines", gross, net, difference(gross, net))]
    for x in change.abs().sort_values(ascending=False, kind="stable").index:
        moved = difference(old[x], new[x], estimated(_change(what_if, method, x)))
        rows.append((x, old[x], new[x], moved))
    return ReportTable.of(
        f"{findings.title(sides[0])} allocation", ("Line", "Gross", "Net", "Change"), rows
    )
