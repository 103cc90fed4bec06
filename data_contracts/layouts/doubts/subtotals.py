"""Rows among events or claims that add up other rows, and would count their losses twice."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np

from data_contracts.checks.columns import fault, shown
from data_contracts.errors import DropRefused
from data_contracts.formats import Table
from data_contracts.formats.labels import codes_of, placeholders
from data_contracts.formats.rows.probes import TOTAL_OR_MEAN
from data_contracts.layouts.columns.headers import MOST_SEARCHED
from data_contracts.layouts.options import DropOptions
from stresslib._arrays import Flags, Floats, Indices

_FEWEST_YEARS = 3
_ROUNDING = 1e-3
_REMEDY = (
    "Remove such rows, or keep the others with `where`. If all rows are separate losses, set "
    "footer_rows: 0 in the plan."
)


def subtotal_cautions(
    table: Table,
    spec: DropOptions,
    losses: Floats,
    year: Indices | None,
    keys: Iterable[str | None],
) -> list[str]:
    """Refuse rows that add up others, and warn of any that ``keys`` only label as if they did.

    ``keys`` are the columns of each row's line or event, which a subtotal may also leave blank.
    """
    if spec.footer_rows == 0 or not np.isfinite(losses).all():
        return []
    named = [name for name in keys if name is not None]
    texts = [name for name in table.columns if table.kind(name) == "text"][:MOST_SEARCHED]
    cautions = []
    for name in dict.fromkeys([*named, *texts]):
        if (labels := table.readable_labels(name)) is None or labels.dtype.kind != "O":
            continue
        codes, distinct = codes_of(labels)
        worded = np.array([_says_total(label) for label in distinct])[codes]
        for marked in (worded, placeholders(labels)):
            if len(rows := _sums_of_runs(losses, marked & (losses != 0))):
                mark = shown(labels[rows[0]]) if labels[rows[0]] else "a blank"
                what = (
                    f"{mark} marks a subtotal: {shown(losses[rows[0]])} adds up the rows beside it"
                )
                raise DropRefused(f"{fault(table.locate, rows, name, what)} {_REMEDY}")
        if name in named and len(rows := np.flatnonzero(worded & (losses != 0))):
            what = f"{shown(labels[rows[0]])} may label a summary, but was counted as a loss"
            cautions.append(f"{fault(table.locate, rows, name, what)} {_REMEDY}")
        if year is not None and (whole := sum_of_the_others(codes, losses, year)) is not None:
            cautions.append(
                f'{table.name}, column "{name}": in every year the rows of "{distinct[whole]}" add '
                f"up to all the others, so each loss may have been counted twice. {_REMEDY}"
            )
    if year is not None and len(rows := _sums_of_years(losses, year)):
        raise DropRefused(
            f"{table.locate(int(rows[0]))}: {shown(losses[rows[0]])} is the sum of the year's "
            f"other rows, as are {len(rows) - 1:,} more, so they look like subtotals. {_REMEDY}"
        )
    return cautions


def sum_of_the_others(kinds: Indices, losses: Floats, year: Indices) -> int | None:
    """The one of three or more ``kinds`` whose loss is, in every year, that of all the others."""
    sums = np.bincount(kinds, np.nan_to_num(losses, posinf=0, neginf=0))
    largest = int(sums.argmax())
    with np.errstate(all="ignore"):
        gaps = np.bincount(year, np.where(kinds == largest, losses, -losses))
        is_sum = np.abs(gaps).sum() < _ROUNDING * sums[largest]
    return largest if is_sum and np.count_nonzero(sums) > 2 else None


def _says_total(label: str) -> bool:
    """ "Subtotal" and "2015 Total" do, but "Total loss" and "General average" do not."""
    bare = re.sub(r"^[\W\d_]+|[\W\d_]+$", "", label)
    return bool(TOTAL_OR_MEAN.fullmatch(bare) or re.search(r"(?i)sub-?total|\Wtotal$", bare))


def _sums_of_runs(losses: Floats, marked: Flags) -> Indices:
    """The marked rows, if most are the sum of the rows since the last one, or up to the next."""
    rows = np.flatnonzero(marked)
    if not len(rows):
        return rows
    run = np.cumsum(marked)
    rest = np.where(marked, 0.0, losses)
    sums, counts = np.bincount(run, rest), np.bincount(run, rest != 0)
    for side in (slice(None, -1), slice(1, None)):
        agree = np.isclose(losses[rows], sums[side], rtol=_ROUNDING, atol=0)
        if 2 * agree.sum() >= len(rows) and (counts[side][agree] > 1).any():
            return rows[agree]
    return rows[:0]


def _sums_of_years(losses: Floats, year: Indices) -> Indices:
    """The rows that are the sum of their year's others, if most years of several rows have one."""
    sums, are_several = np.bincount(year, losses), np.bincount(year, losses != 0) > 2
    halves = np.isclose(losses, sums[year] / 2, rtol=_ROUNDING, atol=0) & (losses != 0)
    rows = np.flatnonzero(halves & are_several[year])
    years = len(np.unique(year[rows]))
    return rows if years >= _FEWEST_YEARS and years > 0.8 * are_several.sum() else rows[:0]
