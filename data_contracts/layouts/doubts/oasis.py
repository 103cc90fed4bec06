"""Signs that the rows of an Oasis table do not add up to one year's loss."""

from __future__ import annotations

import re

import numpy as np

from data_contracts.errors import DropRefused
from data_contracts.formats import Table
from data_contracts.layouts.columns.headers import folded
from data_contracts.layouts.columns.long_form import LongTable
from data_contracts.layouts.columns.years import Years
from data_contracts.layouts.doubts.subtotals import sum_of_the_others
from data_contracts.layouts.options import DropOptions
from stresslib._arrays import Floats, Indices
from stresslib._format import figure

_SUMMARY_SET = re.compile(r"(?i)(?<![a-z])(gul|il|ri|rl)_S\d+(?=_[^/]*$)")


def refuse_several_sets(table: Table, years: Years) -> None:
    """Refuse files that are named as several views or summary sets of the same periods."""
    sets: dict[str, tuple[str, Indices]] = {}
    ends = np.cumsum(list(table.files.values()))[:-1]
    for file, periods in zip(table.files, np.split(years.of_row, ends), strict=True):
        if (named := _SUMMARY_SET.search(file)) is None:
            continue
        for name, (other, theirs) in sets.items():
            if name != named[0].lower() and np.isin(periods, theirs).mean() > 0.5:
                raise DropRefused(
                    f"{other} and {file} are different views or summary sets of the same periods, "
                    "so together they would count a loss twice. Give the path of one of them."
                )
        sets.setdefault(named[0].lower(), (file, periods))


def period_cautions(table: Table, spec: DropOptions, period: str, years: Years) -> list[str]:
    """Refuse a period whose events lie over a year apart, or warn if they only may."""
    settled = {period, *table.find_all(spec.ignore)}
    parts = {folded(n).removeprefix("occ"): n for n in table.columns if n not in settled}
    found: dict[str, Floats | None] = {
        p: table.readable_numbers(parts[p]) for p in ("year", "month", "day") if p in parts
    }
    if (times := found.get("year")) is None:
        return []
    for part, length in (("month", 12), ("day", 372)):
        if (values := found.get(part)) is not None:
            times = times + values / length
    order = np.lexsort((times, years.of_row))
    starts = np.flatnonzero(np.diff(years.of_row[order], prepend=-1))
    spans = np.fmax.reduceat(times[order], starts) - times[order][starts]
    if not (spans >= 1).any():
        return []
    column, row = parts["year"], int(order[starts[np.nanargmax(spans)]])
    said = (
        f'{table.locate(row)}, column "{column}": the events of period {table.labels(period)[row]} '
        f"lie {figure(np.nanmax(spans), 3)} years apart, so a period's loss is not one year's. "
        f"Export periods of one year, or keep one year of each, as with `where: {{{column}: 1}}` "
        f'if they are counted within the period. If the longer horizon is meant, list "{column}" '
        "under `ignore`."
    )
    # Without months, one year from July to June has two numbers too.
    if np.nanmax(spans) > 1 or "month" in found:
        raise DropRefused(said)
    return [said]


def refuse_whole_among_parts(
    table: Table, long: LongTable, losses: Floats, scenario: Indices
) -> None:
    """Refuse a summary that is all the others again, as when two summary sets are joined."""
    if (whole := sum_of_the_others(long.variable, losses, scenario)) is not None:
        raise DropRefused(
            f'{table.name}: in every scenario "{long.names[whole]}" is the sum of the other '
            "summaries, so adding them all would count each loss twice. List it under `ignore`, "
            "or name it as `total`."
        )
