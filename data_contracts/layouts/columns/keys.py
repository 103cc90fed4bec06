"""Columns that say which scenario, event or variable a row belongs to."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from data_contracts.checks.columns import fault, shown
from data_contracts.errors import DropRefused
from data_contracts.formats import Table
from data_contracts.formats.labels import EXACT_INTEGERS, Labels, is_whole
from stresslib._arrays import Flags, Indices


def refuse_rows(table: Table, bad: Flags, column: str, what: str, remedy: str) -> None:
    """Refuse the drop if any row is ``bad``. ``{}`` in ``what`` stands for the first one's cell."""
    if len(rows := np.flatnonzero(bad)):
        said = what.replace("{}", shown(table.labels(column)[rows[0]]), 1)
        raise DropRefused(f"{fault(table.locate, rows, column, said)} {remedy}")


def read_labels(table: Table, column: str, meaning: str) -> Labels:
    """The labels of ``column``: whole numbers if they are, however written, else text."""
    labels = table.labels(column)
    if labels.dtype.kind != "O":
        return labels
    refuse_rows(table, labels == "", column, "the cell is blank", f"Every row needs its {meaning}.")
    if table.kind(column) == "number":
        values = table.numbers(column, shared=True)
        refuse_rows(table, ~np.isfinite(values), column, f"{{}} is no {meaning}", "Correct it.")
        if is_whole(values):
            return values.astype(np.int64)
    return labels


def read_whole(table: Table, column: str, meaning: str) -> NDArray[np.int64]:
    """A column that must hold whole numbers."""
    labels = read_labels(table, column, meaning)
    if labels.dtype.kind == "O":
        values = table.numbers(column, shared=True)
        broken = ~(np.abs(values) <= EXACT_INTEGERS) | (values != np.rint(values))
        refuse_rows(table, broken, column, "{} is not a whole number", f"A {meaning} must be one.")
        return values.astype(np.int64)
    return labels


def one_for_each(
    table: Table, column: str, values: Labels, group: Indices, count: int, meaning: str
) -> Labels:
    """The value that all the rows of each of ``count`` groups share. Zero for an absent group."""
    shared = np.zeros(count, dtype=values.dtype)
    shared[group[::-1]] = values[::-1]
    what = f"{{}} differs from an earlier row of the same {meaning}"
    refuse_rows(table, shared[group] != values, column, what, f"A {meaning} can have only one.")
    return shared
