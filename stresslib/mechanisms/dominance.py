"""For every row, the mass of the rows that lie below it in all columns.

The rows are taken a block at a time, one bit each. Sorting a block by one column gives a table
whose k-th entry is the set of its k lowest rows, so the members of the block that lie below any
row are the intersection of one table entry for each column. That compares 64 pairs in one
operation. Blocks are the leaves of a k-d tree, so many rows lie above all of one or none of it and
need no table. Memory grows with the input, never with the number of pairs.
"""

import numpy as np
from numpy.typing import NDArray

from stresslib._arrays import Floats, Indices

Places = NDArray[np.int32]

# A column's table is _BLOCK² / 8 bytes and a batch's sets _BATCH * _BLOCK / 8: both stay in cache.
_BLOCK = 1024
_BATCH = 4096
_MOST_SETS = 65_536
_BITS_OF_BYTE = np.unpackbits(np.arange(256, dtype=np.uint8)[None], axis=0, bitorder="little")


def dominated_mass(ranks: Places, masses: Floats, *, strict: bool = False) -> Floats:
    """Sum ``masses`` over the rows at or below each row (``strict``: below) in every column.

    ``ranks`` has shape (columns, rows) and numbers each column's distinct values from zero.
    """
    limits = ranks - np.int32(strict)
    if masses.min() == masses.max():
        # Whole counts keep equal masses exact, whatever the order of the rows.
        return _within(ranks, None, limits) * float(masses[0])
    return _within(ranks, masses, limits)


def _within(box: Places, masses: Floats | None, limits: Places) -> Floats:
    """The mass (or number) of the box's rows that are within each column of ``limits``."""
    size = box.shape[1]
    holds_all = (limits >= box.max(axis=1, keepdims=True)).all(axis=0)
    holds_some = (limits >= box.min(axis=1, keepdims=True)).all(axis=0)
    below: Floats = holds_all * float(size if masses is None else masses.sum())
    undecided = np.flatnonzero(holds_some & ~holds_all)
    if size <= _BLOCK:
        below[undecided] = _within_block(box, masses, limits, undecided)
    elif len(undecided):
        limits = limits.take(undecided, axis=1, mode="clip")
        half = -(-size // _BLOCK) // 2 * _BLOCK
        widest = box[box[:, :: size // 512].var(axis=1).argmax()]
        for rows in np.split(np.argpartition(widest, half), [half]):
            part = None if masses is None else masses[rows]
            below[undecided] += _within(box.take(rows, axis=1), part, limits)
    return below


def _within_block(block: Places, masses: Floats | None, limits: Places, rows: Indices) -> Floats:
    """As ``_within``, for one block and the given ``rows`` of the limits only."""
    byte_masses = None if masses is None else _byte_masses(masses)
    below = np.empty(len(rows))
    every_set = np.empty((min(len(rows), _MOST_SETS), _BLOCK // 64), dtype=np.uint64)
    scratch = np.empty_like(every_set[:_BATCH])
    for first in range(0, len(rows), _MOST_SETS):
        some = rows[first : first + _MOST_SETS]
        batches = [slice(at, min(at + _BATCH, len(some))) for at in range(0, len(some), _BATCH)]
        every_set[:] = ~np.uint64(0)
        for column, limit in zip(block, limits, strict=True):
            table, counts = _lowest_sets(column)
            # "clip" is right for a limit beyond the block, and spares numpy a check and a copy.
            entries = counts.take(limit.take(some, mode="clip"), mode="clip")
            for batch in batches:
                sets = every_set[batch]
                sets &= table.take(entries[batch], axis=0, mode="clip", out=scratch[: len(sets)])
        for batch in batches:
            below[first:][batch] = _measure(every_set[batch], byte_masses)
    return below


def _lowest_sets(ranks: Places) -> tuple[NDArray[np.uint64], NDArray[np.uint16]]:
    """The bitset of a block's k lowest rows for each k, and the k that goes with each rank."""
    members, k = np.argsort(ranks), np.arange(len(ranks) + 1, dtype=np.uint16)
    table = np.zeros((len(k), _BLOCK // 8), dtype=np.uint8)
    table[k[1:], members >> 3] = 1 << (members & 7)
    edges = np.concatenate([[0], ranks[members], [ranks[members[-1]] + 1]])
    sets = table.view(np.uint64)
    return np.bitwise_or.accumulate(sets, axis=0, out=sets), np.repeat(k, edges[1:] - edges[:-1])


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
