"""A variable's quantile function: its possible rows in ascending order."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from stresslib._arrays import Floats, Indices, running_sum
from stresslib.scenarios import Scenarios
from stresslib.scenarios.distribution import reached_at


@dataclass(frozen=True)
class Ladder:
    """The ``rows`` of a book, with their ascending ``values`` and their probabilities ``p``."""

    rows: Indices
    values: Floats
    p: Floats

    @classmethod
    def of(cls, book: Scenarios, x: str) -> Ladder:
        """Tied rows are shuffled, since their order in a file may follow another column."""
        ordering, size = book.ordering(x), len(book)
        rows, values = ordering.order, ordering.distinct
        if ordering.ends is not None:
            counts = np.diff(ordering.ends, prepend=-1)
            values = np.repeat(values, counts)
            tied = np.flatnonzero(np.repeat(counts > 1, counts))
            rows = rows.copy()
            rows[tied] = _shuffled(rows[tied], counts[counts > 1], size)
        if book.equally_likely:
            return cls(rows, values, np.full(size, 1 / size))
        p = book.probabilities[rows]
        possible = slice(None) if book.support is None else p > 0
        return cls(rows[possible], values[possible], p[possible])

    @functools.cached_property
    def cumulative(self) -> Floats:
        return running_sum(self.p)

    def position(self, level: float) -> int:
        """Where the VaR at ``level`` stands."""
        return min(int(np.searchsorted(self.cumulative, reached_at(level))), len(self.p) - 1)

    def runs(self, levels: Iterable[float], count: int = 1500) -> Indices:
        """The starts of runs of rows, which shorten to one row at the ends and at ``levels``."""
        size = len(self.p)
        steps = np.unique(np.geomspace(1, size, count // 5).astype(np.intp)) - 1
        around = (
            at + side * steps for at in (0, size, *map(self.position, levels)) for side in (1, -1)
        )
        starts = np.unique(np.concatenate([np.arange(0, size, size // count + 1), *around]))
        return starts[(starts >= 0) & (starts < size)]


def _shuffled(rows: Indices, counts: Indices, size: int) -> Indices:
    """Each run of ``counts`` rows in an order that depends only on their numbers in the book."""
    stride = 1 << (size - 1).bit_length()
    # Multiplying by an odd number modulo a power of two is undone by its inverse.
    odd = int(stride * 0.6180339887498949) | 1
    keys = np.repeat(np.arange(len(counts)) * stride, counts) | (rows * odd & stride - 1)
    keys.sort()
    return np.asarray((keys & stride - 1) * pow(odd, -1, stride) & stride - 1)
