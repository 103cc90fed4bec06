"""Columns of labels as codes: which rows are alike, and which have no label."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from data_contracts.formats.cells.spelling import stands_for_missing
from data_contracts.formats.encodings import folded
from stresslib._arrays import Flags, Floats, Indices

Labels = NDArray[Any]


EXACT_INTEGERS = 2.0**53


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
    return not (np.abs(values) > EXACT_INTEGERS).any() and not (values % 1 > 0).any()
