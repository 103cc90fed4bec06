"""A file of weights, lined up with the scenarios that they belong to."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from data_contracts.errors import DropRefused
from data_contracts.formats import FormatOptions, Table, read_table
from stresslib import Scenarios
from stresslib._arrays import Floats, Indices
from stresslib._format import listing, plain, written
from stresslib.errors import InvalidInput

_USUAL_NAMES = ("weight", "weights", "probability", "probabilities")
_MOST_COMPARED = 3


@dataclass(frozen=True)
class WeightFile:
    """``values`` has one weight a scenario. ``agreeing`` are the columns that prove the order."""

    values: Floats
    column: str
    agreeing: tuple[str, ...]


def read_weights(
    path: Path,
    book: Scenarios,
    column: str | None = None,
    match_on: str | None = None,
    options: FormatOptions | None = None,
) -> WeightFile:
    """Read weights, and refuse them if columns shared with the book show them to be misplaced."""
    try:
        return _lined_up(read_table(path, options), book, column, match_on)
    except DropRefused as error:
        # The drop is sound, so this fails one analysis and sends nothing to quarantine.
        raise InvalidInput(
            f"The weights cannot be read. {error} Options for this file go under `file_format`."
        ) from None


def _lined_up(
    table: Table, book: Scenarios, column: str | None, match_on: str | None
) -> WeightFile:
    if table.rows != len(book):
        raise InvalidInput(
            f"{table.name} has {table.rows:,} rows for {len(book):,} scenarios. It needs one for "
            "each scenario, those with no loss included."
        )
    column = _weight_column(table, book) if column is None else table.require(column, "file_column")
    values = table.numbers(column)
    if len(bad := np.flatnonzero(~(np.isfinite(values) & (values >= 0)))):
        raise InvalidInput(
            f'{table.locate(int(bad[0]))}, column "{column}": {written(values[bad[0]])} is no '
            f"weight ({len(bad):,} in all). Each must be a finite number, zero or more."
        )
    rows = np.arange(len(book)) if match_on is None else _matched(table, book, match_on)
    agreeing = [] if match_on is None else [str(match_on)]
    for name in book.columns:
        if len(agreeing) == _MOST_COMPARED:
            break
        theirs = table.find(name)
        if theirs not in (None, column) and name != match_on and book.sd(name) > 0:
            _compare(table, str(theirs), rows, book[name])
            agreeing.append(name)
    return WeightFile(values[rows], column, tuple(agreeing))


def _weight_column(table: Table, book: Scenarios) -> str:
    usual = table.find_all(_USUAL_NAMES)
    known = table.find_all(book.columns) | set(table.index_columns)
    candidates = usual or set(table.columns) - known
    if len(candidates) != 1:
        raise InvalidInput(
            f"It is not clear which column of {table.name} holds the weights. Set `file_column` "
            f"to one of {listing(table.columns)}."
        )
    return candidates.pop()


def _matched(table: Table, book: Scenarios, key: str) -> Indices:
    """For each scenario, the row of the table that has its key."""
    theirs, ours = table.numbers(table.require(key, "match_on")), book.ordering(key)
    if ours.tied:
        raise InvalidInput(f'"{key}" repeats among the scenarios, so `match_on` cannot use it.')
    if len(missing := np.setdiff1d(ours.distinct, theirs)):
        raise InvalidInput(
            f'{table.name} has no row in which "{key}" is {plain(missing[0])} ({len(missing):,} '
            "missing in all). It needs one row for each scenario."
        )
    rows = np.empty(len(book), dtype=np.intp)
    rows[ours.order] = np.argsort(theirs)
    return rows


def _compare(table: Table, column: str, rows: Indices, ours: Floats) -> None:
    theirs = table.numbers(column)[rows]
    # The other tool may have rounded the values, or kept a profit's sign. Misplaced rows differ
    # by about the spread of the column, which is far more than rounding.
    allowed = 0.01 * np.abs(ours - np.median(ours)).mean() + 1e-3 * np.abs(ours - ours.mean())
    differing = min(
        (np.flatnonzero(~(np.abs(sign * theirs - ours) <= allowed)) for sign in (1, -1)), key=len
    )
    if len(differing):
        first = differing[0]
        raise InvalidInput(
            f'{table.locate(int(rows[first]))}: "{column}" is '
            f"{written(theirs[first], against=[ours[first]])}, but its scenario has "
            f"{written(ours[first], against=[theirs[first]])} ({len(differing):,} rows differ). "
            "The weights belong to another drop or another order: export them again, or set "
            "`match_on`. If the column is only coarsely rounded, remove it from the file."
        )
