"""For every row, the mass of the rows that lie below it in all columns.

The rows are taken a block at a time, one bit each. Sorting a block by one column gives a table
whose k-th entry is the set of its k lowest rows, so the members of the block that lie below any
row are the intersection of one table entry for each column. That compares 64 pairs in one
operation. Blocks are the leaves of a k-d tree, so many rows lie above all of one or none of it and
need no table. Memory grows with the input, never with the number of pairs.
"""

import numpy as np
from numpy.typing import NDArray

from stresslib.arrays import Floats

Ranks = NDArray[np.int32]

# A column's table is _BLOCK² / 8 bytes and a batch's sets _BATCH * _BLOCK / 8: both stay in cache.
_BLOCK = 1024
_BATCH = 4096
_BITS_OF_BYTE = np.unpackbits(np.arange(256, dtype=np.uint8)[None], axis=0, bitorder="little")


def dominated_mass(ranks: Ranks, masses: Floats, *, strict: bool = False) -> Floats:
    """Sum ``masses`` over the rows at or below each row (``strict``: below) in every column.

    ``ranks`` has shape (columns, rows) and numbers each column's distinct values from zero.
    """
    limits = ranks - np.int32(strict)
    if masses.min() == masses.max():
        # Whole counts keep equal masses exact, whatever the order of the rows.
        return _within(ranks, None, limits) * float(masses[0])
    return _within(ranks, masses, limits)


def _within(box: Ranks, masses: Floats | None, limits: Ranks) -> Floats:
    """The mass (or number) of the box's rows that are within each column of ``limits``."""
    size = box.shape[1]
    holds_all = (limits >= box.max(axis=1, keepdims=True)).all(axis=0)
    holds_some = (limits >= box.min(axis=1, keepdims=True)).all(axis=0)
    holds_some &= limits.sum(axis=0, dtype=np.int64) >= box.sum(axis=0, dtype=np.int64).min()
    below = holds_all * float(size if masses is None else masses.sum())
    undecided = np.flatnonzero(holds_some & ~holds_all)
    limits = limits.take(undecided, axis=1)
    if size <= _BLOCK:
        below[undecided] = _within_block(box, masses, limits)
    elif len(undecided):
        half = -(-size // _BLOCK) // 2 * _BLOCK
        widest = box[box.var(axis=1).argmax()]
        for rows in np.split(np.argpartition(widest, half), [half]):
            part = None if masses is None else masses[rows]
            below[undecided] += _within(box.take(rows, axis=1), part, limits)
    return below


def _within_block(block: Ranks, masses: Floats | None, limits: Ranks) -> Floats:
    tables = [_lowest_sets(column) for column in block]
    entries = [_count_at_most(*pair) for pair in zip(block, limits, strict=True)]
    byte_masses = None if masses is None else _byte_masses(masses)
    below = np.empty(limits.shape[1])
    for start in range(0, limits.shape[1], _BATCH):
        batch = slice(start, start + _BATCH)
        sets = tables[0].take(entries[0][batch], axis=0)
        for table, entry in zip(tables[1:], entries[1:], strict=True):
            sets &= table.take(entry[batch], axis=0)
        below[batch] = _measure(sets, byte_masses)
    return below


def _lowest_sets(ranks: Ranks) -> NDArray[np.uint64]:
    """Entry k is the bitset of the block's k lowest rows."""
    members = np.argsort(ranks)
    table = np.zeros((len(ranks) + 1, _BLOCK // 8), dtype=np.uint8)
    table[np.arange(1, len(ranks) + 1), members // 8] = 1 << members % 8
    return np.bitwise_or.accumulate(table.view(np.uint64), axis=0)


def _count_at_most(ranks: Ranks, limits: Ranks) -> NDArray[np.uint16]:
    """How many ``ranks`` are at most each limit: a table, which is faster than a search."""
    ordered = np.sort(ranks)
    steps = np.diff(ordered, prepend=0, append=ordered[-1] + 1)
    counts = np.repeat(np.arange(len(ranks) + 1, dtype=np.uint16), steps)
    return counts.take(limits, mode="clip")


def _byte_masses(masses: Floats) -> Floats:
    """The mass of each of the 256 subsets of each eight rows of a block."""
    padded = np.zeros(_BLOCK)
    padded[: len(masses)] = masses
    return (padded.reshape(-1, 8) @ _BITS_OF_BYTE).ravel()


def _measure(sets: NDArray[np.uint64], byte_masses: Floats | None) -> NDArray[np.floating]:
    """The size of each bitset, or its mass."""
    # Products with ones sum short rows several times faster than ``sum``.
    if byte_masses is None:
        return np.bitwise_count(sets).astype(np.float32) @ np.ones(_BLOCK // 64, dtype=np.float32)
    positions = sets.view(np.uint8) + np.arange(0, _BLOCK // 8 * 256, 256)
    return byte_masses.take(positions) @ np.ones(_BLOCK // 8)
