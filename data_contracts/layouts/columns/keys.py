"""Columns that say which scenario, event or variable a row belongs to."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from data_contracts.checks.drop_data import fault, shown
from data_contracts.errors import DropRefused
from data_contracts.formats import Table
from data_contracts.formats.cells.spelling import stands_for_missing
from data_contracts.formats.encodings import folded
from stresslib._arrays import Flags, Floats, Indices

Labels = NDArray[Any]

_EXACT_INTEGERS = 2.0**53


def codes_of(labels: Labels) -> tuple[Indices, Labels]:
    """Each row's position among the distinct labels, and those, in order of first appearance."""
    encoded = pa.array(labels).dictionary_encode(null_encoding="encode")
    distinct = encoded.dictionary.to_numpy(zero_copy_only=False)
    return encoded.indices.to_numpy().astype(np.intp), distinct


def spelt_alike(labels: Labels) -> tuple[Indices, list[str]]:
    """As ``codes_of``, where labels that differ only in case or spacing are the first of them."""
    codes, distinct = codes_of(labels)
    merged = codes_of(np.array([folded(str(label)) for label in distinct], dtype=object))[0]
    return merged[codes], [
        str(label) for label in distinct[np.unique(merged, return_index=True)[1]]
    ]


def placeholders(labels: Labels) -> Flags:
    """The rows that have a blank, a dash or a word such as None in place of a label."""
    if labels.dtype.kind != "O":
        return np.zeros(len(labels), dtype=bool)
    codes, distinct = codes_of(labels)
    return np.array([x in ("", "-", "–") or stands_for_missing(x) for x in distinct])[codes]


def joint_codes(columns: Sequence[Labels]) -> Indices:
    """One code for each distinct combination of ``columns``."""
    joint = codes_of(columns[0])[0]
    for column in columns[1:]:
        codes, distinct = codes_of(column)
        joint = codes_of(joint * len(distinct) + codes)[0]
    return joint


def earlier_alike(codes: Indices) -> Indices:
    """For each row, how many earlier rows have its code."""
    counts = np.bincount(codes)
    ranks = np.zeros(len(codes), dtype=np.intp)
    if counts.max() > 1:
        starts = np.repeat(np.cumsum(counts) - counts, counts)
        ranks[np.argsort(codes, kind="stable")] = np.arange(len(codes)) - starts
    return ranks


def is_whole(values: Floats) -> bool:
    """Whether every value, blanks aside, is a whole number."""
    return not (np.abs(values) > _EXACT_INTEGERS).any() and not (values % 1 > 0).any()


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
        broken = ~(np.abs(values) <= _EXACT_INTEGERS) | (values != np.rint(values))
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
