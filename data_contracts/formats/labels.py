"""Columns of labels as codes: which rows are alike, and which have no label."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from data_contracts.formats.cells.spelling import stands_for_missing
from data_contracts.formats.encodings import normalised
from stresslib._arrays import Flags, Floats, Indices

Labels = NDArray[Any]
EXACT_INTEGERS = 2.0**53
_FEWEST_IDS = 50


def codes_of(labels: Labels) -> tuple[Indices, Labels]:
    """Each row's position among the distinct labels, and those, in order of first appearance."""
    encoded = pa.array(labels).dictionary_encode(null_encoding="encode")
    distinct = encoded.dictionary.to_numpy(zero_copy_only=False)
    return encoded.indices.to_numpy().astype(np.intp), distinct


def spelt_alike(labels: Labels) -> tuple[Indices, list[str]]:
    """As ``codes_of``, where labels that differ only in case or spacing are the first of them."""
    codes, distinct = codes_of(labels)
    merged = codes_of(np.array([normalised(str(label)) for label in distinct], dtype=object))[0]
    firsts = distinct[np.unique(merged, return_index=True)[1]]
    return merged[codes], [str(label) for label in firsts]


def is_placeholder(label: str) -> bool:
    """Whether this is a blank, a dash or a word such as None in place of a label."""
    return label in ("", "-", "–") or stands_for_missing(label)


def placeholders(labels: Labels) -> Flags:
    """The rows that have a placeholder."""
    if labels.dtype.kind != "O":
        return np.zeros(len(labels), dtype=bool)
    codes, distinct = codes_of(labels)
    return np.array([is_placeholder(label) for label in distinct])[codes]


def joint_codes(columns: Sequence[Labels]) -> Indices:
    """One code for each distinct combination of ``columns``."""
    joint = codes_of(columns[0])[0]
    for column in columns[1:]:
        codes, distinct = codes_of(column)
        joint = codes_of(joint * len(distinct) + codes)[0]
    return joint


def ranked_codes(columns: Sequence[Labels]) -> Indices:
    """As ``joint_codes`` in another order, and far leaner where nearly all rows differ."""
    joint, size = np.zeros(len(columns[0]), dtype=np.intp), 1
    for column in columns:
        is_compact = column.dtype.kind == "i" and column.min() >= 0 and column.max() < 2**31
        codes = column if is_compact else codes_of(column)[0]
        if size * (width := int(codes.max()) + 1) >= 2**63:
            joint, size = _ranks(joint), len(joint)
        joint *= width
        joint += codes
        size *= width
    return _ranks(joint)


def _ranks(keys: Indices) -> Indices:
    """Each key's position among the distinct ones. It is written over ``keys``."""
    order = np.argsort(keys)
    keys.sort()
    is_new = np.append(False, keys[1:] != keys[:-1])
    keys[order] = np.cumsum(is_new)
    return keys


def count_distinct(*columns: Labels) -> int:
    """How many labels a column has, or how many combinations several have."""
    return int(joint_codes(columns).max(initial=-1)) + 1


def varies_within(groups: Labels, labels: Labels) -> bool:
    """Whether some group has rows of several labels."""
    return count_distinct(groups, labels) > count_distinct(groups)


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
    return not (np.abs(values) > EXACT_INTEGERS).any() and not (values % 1 > 0).any()


def is_numbering(values: Floats) -> bool:
    """Whether these are many whole numbers spread evenly, as ids are and losses never."""
    if not is_whole(values[:64]) or not is_whole(values):
        return False
    ordered = np.sort(values[np.isfinite(values)])
    if np.count_nonzero(np.diff(ordered)) < _FEWEST_IDS:
        return False
    gaps = (ordered - ordered[0]) / np.ptp(ordered) - np.linspace(0, 1, len(ordered))
    # Kolmogorov's bound at one in a thousand, and some room for the steps between whole numbers.
    return bool(np.abs(gaps).max() < min(2 / len(ordered) ** 0.5 + 0.01, 0.15))
