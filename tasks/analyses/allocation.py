"""Kinds ``allocation`` and ``reinsurance``."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import pandas as pd

from data_contracts.analyses.allocation import Allocating, AllocationSpec, ReinsuranceSpec
from data_contracts.analyses.mechanism import lines_or_parts
from data_contracts.results import AMOUNT, Z95, Result, Status
from stresslib import allocation, influence
from stresslib.allocation.capital import METHODS, allocate
from stresslib.allocation.portfolio import MEASURES, Portfolio
from stresslib.errors import listing
from stresslib.intervals import Estimate, Figure
from tasks.analyses import Context, analysis
from tasks.findings import Cell, Chart, Outcome, Table
from tasks.quantities import (
    Quantity,
    adding_up,
    difference,
    estimated,
    level_text,
    movement,
    number,
    share,
)
from tasks.report.drivers import is_clear

if TYPE_CHECKING:
    from stresslib.allocation import Allocation, WhatIf

_HOW = {
    "euler": "Euler's allocation is each line's mean in the years that make up the portfolio's "
    "{measure} (Tasche, 2004).",
    "mixture": "The mixture gives each line a heavier tail in turn and averages the results, so "
    "every line earns a credit.",
    "spearman": "The dual Spearman stress makes all the tails heavier at once, so a line that "
    "rises with the others pays a penalty.",
}


@analysis(AllocationSpec)
def perform_allocation(spec: AllocationSpec, context: Context) -> Outcome:
    from stresslib.charts import allocation as charts

    lines = lines_or_parts(spec.lines, context.roles, "lines")
    portfolio = Portfolio(context.book, lines, spec.measure, spec.level, spec.less_mean)
    found = [allocate(method, portfolio, spec.theta) for method in spec.methods]
    capital = context.money(_capital(found[0]))
    data = pd.concat({one.method: one.table for one in found}, names=["method"]).reset_index()
    totals = _totals({_title(one): one for one in found})
    # Euler's allocation alone has no gap, no θ and nothing to be compared with.
    plain = spec.methods == ("euler",) and not found[0].gap
    return Outcome(
        question=f"How should the {_subject(spec)} of {len(lines):,} lines be shared among them?",
        answer=" ".join(
            [
                f"The {_subject(spec)} to share is {capital}.",
                *(_sentence(context, one) for one in found),
            ]
        ),
        results=[row for one in found for row in _results(context, one, one.method)],
        tables=[*([] if plain else [totals]), *map(_by_line, found)],
        charts=[
            *(
                []
                if plain
                else [Chart("Allocated capital by method", charts.allocations(found), data)]
            ),
            Chart(
                "Stand-alone and allocated capital",
                charts.stand_alone(found),
                data if plain else None,
            ),
        ],
        cautions=[text for one in found for text in one.cautions],
        method=_method(spec, found),
    )


@analysis(ReinsuranceSpec)
def perform_reinsurance(spec: ReinsuranceSpec, context: Context) -> Outcome:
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
    was, now = (context.money(_capital(one)) for one in (gross, net))
    results = [Result(line, "expected_recovery", what_if.expected_recovery, unit=AMOUNT)]
    results += [r for key, one in found.items() for r in _results(context, one, " ".join(key))]
    moved = movement(was, now, net.capital > gross.capital)
    treaty = _describe(cover, context)
    held = "found again at the same θ" if spec.afresh else "held at those of the gross portfolio"
    return Outcome(
        question=f'What does reinsuring {treaty} of "{line}" do to the capital?',
        answer=" ".join(
            [
                f"The portfolio's {_subject(spec)} {moved}, for an expected "
                f"recovery of {context.money(what_if.expected_recovery)}.",
                *(_moves(context, what_if, method) for method in spec.methods),
            ]
        ),
        results=results,
        tables=[
            *(_changes(what_if, method) for method in spec.methods),
            _totals({f"{_title(one)}, {side}": one for (_, side), one in found.items()}),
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
            f"{_method(spec, what_if.before.values())} After the treaty, Euler's weights follow "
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
    return f"{level_text(treaty.share)} of {width} {start}"


def _subject(spec: Allocating) -> str:
    measure = f"{level_text(spec.level)} {MEASURES[spec.measure]}"
    return f"{measure} less the mean" if _less_mean(spec) else measure


def _less_mean(spec: Allocating) -> bool:
    return isinstance(spec, AllocationSpec) and spec.less_mean


def _capital(one: Allocation) -> Quantity:
    assert one.capital_estimate is not None
    return estimated(one.capital_estimate)


def _estimate(one: Allocation, line: str) -> Estimate:
    value, error, lower, upper = one.table.loc[line, ["allocated", "std_error", "lower", "upper"]]
    is_weak = one.weak or line in one.long_tailed or math.isnan(error)
    return Estimate(value, error, lower, upper, "weak" if is_weak else "ok")


def _sum(one: Allocation) -> Quantity:
    return number(one.total, weak=one.weak) if one.gap else _capital(one)


def _printed(one: Allocation) -> dict[str, Quantity]:
    """Each line's allocation, rounded so that they add up to their sum as it is printed."""
    parts = [estimated(_estimate(one, line)) for line in one.table.index]
    return dict(zip(one.table.index, adding_up(parts, _sum(one)), strict=True))


def _shares(one: Allocation) -> dict[str, Quantity]:
    shares = adding_up([share(x) for x in one.table["share"]], share(1.0))
    return dict(zip(one.table.index, shares, strict=True))


def _title(one: Allocation) -> str:
    name = METHODS[one.method]
    return name[0].upper() + name[1:]


def _results(context: Context, one: Allocation, point: str) -> Iterator[Result]:
    status: Status = "weak" if one.weak else "ok"

    def row(x: str, measure: str, value: float) -> Result:
        unit = "" if measure == "allocated_share" else AMOUNT
        own: Status = "weak" if x in one.long_tailed else status
        return Result(x, measure, value, one.level, unit=unit, status=own, point=point)

    for line, figures in one.table.iterrows():
        found = _estimate(one, line)
        yield Result.of(line, "allocated_capital", found, one.level, unit=AMOUNT, point=point)
        yield row(line, "allocated_share", figures["share"])
        yield row(line, "stand_alone_capital", figures["stand_alone"])
        yield row(line, "diversification", figures["diversification"])
    whole = context.roles.total if set(one.table.index) == set(context.roles.parts) else ""
    assert one.capital_estimate is not None
    yield Result.of(
        whole, "capital_to_allocate", one.capital_estimate, one.level, unit=AMOUNT, point=point
    )
    yield row(whole, "allocated_in_all", one.total)
    yield row(whole, "unallocated_capital", one.gap)
    yield Result("", "effective_sample_size", one.effective_scenarios, status=status, point=point)
    if one.theta is not None:
        yield Result("", "theta", one.theta, point=point)


def _sentence(context: Context, one: Allocation) -> str:
    line = one.table["allocated"].idxmax()
    amount, part = context.money(_printed(one)[line]), _shares(one)[line]
    # Beside lines that are allocated less than nothing, a share can be anything.
    amount += f", {part} of what it allocates" if 0 < part.rounded <= 1 else ""
    text = f'The {METHODS[one.method]} allocation gives most to "{line}" ({amount})'
    if one.gap:
        size = context.money(abs(difference(_sum(one), _capital(one)).rounded) or abs(one.gap))
        text += f", and leaves {size} unallocated" if one.gap > 0 else f", and is {size} too large"
    if rivals := _rivals(one, line):
        text += f", though {listing(rivals, 3)} could lead within sampling error"
    if one.weak:
        count = round(one.effective_scenarios)
        text += f". It rests on about {count} scenario{'s' * (count != 1)}"
    return text + "."


def _rivals(one: Allocation, leader: str) -> list[str]:
    """The lines that sampling error could put ahead. Shares of one sum err in opposite ways."""
    allocated, errors = one.table["allocated"], one.table["std_error"]
    close = allocated[leader] - allocated < Z95 * (errors + errors[leader])
    return [line for line in allocated[close].sort_values(ascending=False).index if line != leader]


def _moves(context: Context, what_if: WhatIf, method: str) -> str:
    table = what_if.table.loc[method]
    old, new = (_printed(side[method]) for side in (what_if.before, what_if.after))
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
    moves = influence.of_mean(new, new[line]) - influence.of_mean(old, old[line])
    return Figure.of(old, new.mean(line) - old.mean(line), moves).estimate()


def _by_line(one: Allocation) -> Table:
    allocated, shares, whole = _printed(one), _shares(one), _sum(one)
    places = {"places": whole.decimals}
    rows: list[list[Cell]] = []
    for line in one.table.sort_values("allocated", ascending=False).index:
        own = number(one.table.at[line, "stand_alone"]).model_copy(update=places)
        rows.append([line, allocated[line], shares[line], own, difference(allocated[line], own)])
    apart = Quantity(
        value=one.table["stand_alone"].sum(),
        printed=sum(row[3].rounded for row in rows if isinstance(row[3], Quantity)),
        places=whole.decimals,
    )
    # It comes first, because the page cuts a long table short.
    rows.insert(0, ["All lines", whole, share(1.0), apart, difference(whole, apart)])
    alone = f"own {MEASURES[one.measure]}" if one.theta is None else "mean under its own stress"
    alone += ", less its mean, as is its allocation" if one.less_mean else ""
    note = (
        f"Stand-alone capital is the line's {alone}. Stand-alone less allocated is a "
        "diversification credit (+) or an aggregation penalty (−). Figures are rounded so that "
        "they add up."
    )
    headers = ("Line", "Allocated", "Share", "Stand-alone", "Credit or penalty")
    return Table.of(f"{_title(one)} allocation", headers, rows, note)


def _changes(what_if: WhatIf, method: str) -> Table:
    sides = what_if.before[method], what_if.after[method]
    (old, new), (gross, net) = map(_printed, sides), map(_sum, sides)
    change = what_if.table.loc[method]["change"]
    rows = [("All lines", gross, net, difference(gross, net))]
    for x in change.abs().sort_values(ascending=False, kind="stable").index:
        moved = difference(old[x], new[x], estimated(_change(what_if, method, x)))
        rows.append((x, old[x], new[x], moved))
    return Table.of(f"{_title(sides[0])} allocation", ("Line", "Gross", "Net", "Change"), rows)


def _totals(found: dict[str, Allocation]) -> Table:
    rows = [
        (
            name,
            _capital(one),
            _sum(one),
            difference(_sum(one), _capital(one)),
            None if one.theta is None else number(one.theta, digits=6 if one.theta > 0.999 else 3),
            number(one.effective_scenarios, digits=2, weak=one.weak),
        )
        for name, one in found.items()
    ]
    headers = ("Method", "Capital", "Allocated", "Gap", "θ", "Effective scenarios")
    note = "Each allocation adds up to its own stressed mean. The gap is the capital less that."
    return Table.of("What each method allocates", headers, rows, note)


def _method(spec: Allocating, found: Iterable[Allocation]) -> str:
    no_mean = "" if _less_mean(spec) else ", with no mean taken off"
    sentences = [f"Capital is the {_subject(spec)} of the lines' sum{no_mean}."]
    sentences += [_HOW[method].format(measure=MEASURES[spec.measure]) for method in spec.methods]
    if _less_mean(spec):
        sentences.append("Each line's mean in all years is then taken off.")
    if spec.methods != ("euler",):
        fixed = "is set by the plan" if spec.theta else "is calibrated to the capital"
        sentences.append(f"The strength θ {fixed} (Millossovich, Tsanakas and Wang, 2024).")
    return " ".join(sentences + [text for one in found if (text := one.stressed.response.withheld)])
