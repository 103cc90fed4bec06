"""Signs that a table's rows are not what its layout takes them for."""

from __future__ import annotations

import numpy as np

from data_contracts.errors import DropRefused
from data_contracts.formats import Table
from data_contracts.formats.labels import Labels
from data_contracts.layouts.columns.headers import PLACES, YEAR, OpenColumns, folded
from data_contracts.layouts.columns.weighting import is_cumulative
from data_contracts.layouts.doubts.evidence import Evidence, Key, rises_with
from stresslib._format import figure, listing

_FEWEST_TO_TELL = 10
_LONGEST_CURVE = 200
_FEWEST_PERIODS, _LONGEST_PERIOD = 50, 7


def time_steps(steps: Key) -> str:
    return f"each simulation has rows for {listing(steps.labels, 5)}, which look like time steps"


def long_period_cautions(evidence: Evidence) -> list[str]:
    """Warn if many periods share a calendar of a few years. A longer one dates past events."""
    table, periods = evidence.table, evidence.period
    if periods is None or len(periods.labels) < _FEWEST_PERIODS:
        return []
    dated = [each for each in evidence.datings if table.kind(each.column) == "date"]
    if not dated or not 1.5 < dated[0].span <= _LONGEST_PERIOD or rises_with(periods, dated[0]):
        return []
    return [
        f'{table.name}, column "{dated[0].column}": the dates span {figure(dated[0].span, 2)} '
        f'years, so the loss of one "{periods.column}" may not be one year\'s. Export periods of '
        "one year. If they are so already, or the longer horizon is meant, list the column under "
        "`ignore`."
    ]


def refuse_curve(table: Table, survey: OpenColumns) -> None:
    """Refuse a few points of an exceedance curve, which are not equally likely years."""
    for name in survey.headed(PLACES) if 2 < table.rows <= _LONGEST_CURVE else ():
        if table.kind(name) != "number" or folded(name) == "rank":
            continue
        values = table.numbers(name)
        with np.errstate(all="ignore"):
            if any(is_cumulative(shares) for shares in (values, values / 100, 1 / values)):
                continue
        raise DropRefused(
            f'{table.name}, column "{name}": the rows look like points of a curve, and not like '
            "simulated years. Send the years themselves. If each row is one, list the column "
            "under `ignore`."
        )


def absent_ids(ids: Labels) -> int:
    """How many are missing from a run of distinct whole numbers that starts near 1."""
    if ids.dtype.kind == "O" or len(ids) < _FEWEST_TO_TELL:
        return 0
    ordered = np.sort(ids)
    steps, span = np.diff(ordered), int(ordered[-1]) - int(ordered[0]) + 1
    # Seeds, codes and ids in even steps are no count of years.
    if not steps.all() or steps.min() == steps.max() or span > 1000 * len(ids):
        return 0
    return span - len(ids) if 0 <= ordered[0] <= span else 0


def id_cautions(table: Table, column: str, ids: Labels) -> list[str]:
    """What the ids say of rows that are missing or extra, when the plan declares no count."""
    if absent := absent_ids(ids):
        said = (
            f'{table.name}, column "{column}": the ids run from {ids.min():,} to {ids.max():,}, '
            f"but {absent:,} of them have no row. If those are years with no loss, set `layout: "
            f"events` and `scenarios`. If the file is whole, declare `scenarios: {len(ids)}`."
        )
        if is_year(column):
            raise DropRefused(said)
        return [said]
    last = len(ids) - 1
    if ids.dtype.kind != "O" and last and last % 100 == 0 and (ids.min(), ids.max()) == (0, last):
        return [
            f'{table.name}, column "{column}": the ids run from 0 to {last:,}, so scenario 0 may '
            "be a best estimate and no simulated year. It was read as one. Remove it, or declare "
            f"`scenarios: {len(ids)}`."
        ]
    return []


def is_year(header: str) -> bool:
    return folded(header) in YEAR or "year" in folded(header)
