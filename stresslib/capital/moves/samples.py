"""One of the two books, lined up so that neither its rows' order nor their number has a say."""

from __future__ import annotations

import math
import zlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from stresslib._arrays import Floats, Indices, running_sum
from stresslib.capital.moves.sides import Side
from stresslib.scenarios.columns import Ordering

# A row is cut into equal copies until this many would fit in the tail, or in all as many as that.
_ROWS_IN_TAIL, _MOST_ROWS = 50, 100_000
# Ties with less probability than this come of rounding.
_ATOM = 0.002


class LinedUpBook:
    """A book's possible rows in the order of their total, with any heavy row cut into copies.

    A row that holds much probability could otherwise take only one value of another distribution.

    Attributes:
        rows: The row of the book that each one is.
        p: Their probabilities.
        draws: The independent draw that each belongs to: its cluster, or its row of the book.
        total: The total's deviations from its mean.
    """

    def __init__(self, side: Side, level: float, seed: int) -> None:
        book, total = side.book, side.total
        self.book, self._seed = book, seed
        live = np.flatnonzero(book.probabilities)
        live = live[np.lexsort((side.marks[live], book.probabilities[live], total[live]))]
        p = book.probabilities[live]
        fineness = min(_ROWS_IN_TAIL / (1 - level), _MOST_ROWS)
        copies = np.maximum(np.ceil(p * fineness - 1e-6), 1).astype(np.intp)
        self.rows, self.p = np.repeat(live, copies), np.repeat(p / copies, copies)
        self.draws = self.rows if book.cluster is None else book.cluster[self.rows]
        _, self.total = self.centred(total)

    @cached_property
    def squares(self) -> Floats:
        """What each row adds to the variance of a probability that counts it."""
        return np.asarray(self.p * np.bincount(self.draws, self.p)[self.draws])

    def centred(self, values: Floats) -> tuple[float, Floats]:
        """The mean of a column of the book, and its deviations, exactly zero for a constant."""
        values = values[self.rows]
        shifted = values - values[0]
        shift = float(self.p @ shifted)
        shifted -= shift
        return float(values[0]) + shift, shifted

    def ranked(self, name: str, deviations: Floats) -> RankedPart:
        """Ties are broken at random, by a stream that is the part's own whatever its place."""
        ordering, size = Ordering.of(deviations), len(deviations)
        order = ordering.order
        if ordering.ends is not None:
            rng = np.random.default_rng([self._seed, zlib.crc32(name.encode(errors="replace"))])
            if ordering.totals(self.p).max() < _ATOM:
                shuffled = rng.permutation(size)
            else:
                shuffled = Ordering.of(self._latent(ordering, deviations, rng)).order
            turn = np.empty(size, dtype=np.intp)
            turn[shuffled] = np.arange(size)
            tie = np.repeat(np.arange(len(ordering.ends)), np.diff(ordering.ends, prepend=-1))
            order = shuffled[np.sort(tie * size + turn[order]) % size]
        if self.book.equally_likely:
            return RankedPart(self, order, deviations[order], self.p, self._even_steps)
        p = self.p[order]
        return RankedPart(self, order, deviations[order], p, running_sum(p))

    def _latent(self, ordering: Ordering, deviations: Floats, rng: np.random.Generator) -> Floats:
        """Scores for a part's tied rows, under a Gaussian copula with the rest of the total.

        So if defaults come in bad years, those of a higher rate of default do too.
        """
        own, rest = self._scores(ordering), self._scores(Ordering.of(self.total - deviations))
        rho = float(np.clip(self.p @ (own * rest) / (self.p @ (own * own) or 1.0), -1, 1))
        return np.asarray(rho * rest + math.sqrt(1 - rho**2) * rng.standard_normal(len(own)))

    def _scores(self, ordering: Ordering) -> Floats:
        """Each row's mean normal score, over the share of the probability that its value has."""
        masses = ordering.totals(self.p)
        edges = scipy.special.ndtri(np.append(0, np.clip(running_sum(masses)[:-1], 0, 1)))
        heights = np.append(np.exp(-np.square(edges) / 2) / math.sqrt(2 * math.pi), 0)
        return ordering.to_rows(np.clip(-np.diff(heights) / masses, -8, 8))

    @cached_property
    def _even_steps(self) -> Floats:
        return np.arange(1, len(self.p) + 1) / len(self.p)


@dataclass(frozen=True)
class RankedPart:
    """A part's deviations from its mean in ascending ``order``, with their probabilities."""

    sample: LinedUpBook
    order: Indices
    values: Floats
    p: Floats
    cumulative: Floats

    @cached_property
    def ranks(self) -> Floats:
        """The middle of each row's share of the probability."""
        return self.cumulative - self.p / 2

    @cached_property
    def rank_errors(self) -> Floats:
        """About the standard error of the probability under each row, and under all."""
        below = np.append(0.0, np.cumsum(self.sample.squares[self.order]))
        return np.asarray(np.sqrt(np.minimum(below, below[-1] - below)))

    def has_ranks_of(self, other: RankedPart) -> bool:
        return np.array_equal(self.cumulative, other.cumulative)

    def in_rows(self, ascending: Floats) -> Floats:
        rows = np.empty(len(ascending))
        rows[self.order] = ascending
        return rows

    def move_to(self, other: RankedPart) -> Floats:
        """What each row gains if it keeps its rank and takes the ``other`` distribution."""
        return self.in_rows(other.at_ranks_of(self) - self.values)

    def at_ranks_of(self, other: RankedPart) -> Floats:
        """The mean of this quantile function over each row's share of ``other``."""
        if self.has_ranks_of(other):
            return self.values
        ends, last = np.append(0.0, other.cumulative), len(self.values) - 1
        inset = other.p * 1e-4
        least, most = (
            self.values[np.minimum(np.searchsorted(self.cumulative, u), last)]
            for u in (ends[:-1] + inset, ends[1:] - inset)
        )
        sums = np.append(0.0, running_sum(self.p * self.values))
        means = np.diff(np.interp(ends, np.append(0.0, self.cumulative), sums)) / other.p
        # Within one atom this gives its value exactly, so an unchanged part does not move at all.
        return np.asarray(np.clip(means, least, most))

    def follows(self, other: RankedPart) -> bool:
        """Whether two books with as many rows rank them alike, and not for being sorted."""
        size = len(self.sample.book)
        if size < 100 or len(self.p) < size:
            return False
        own, others = np.zeros((2, size))
        own[self.sample.rows[self.order]] = self.ranks
        others[other.sample.rows[other.order]] = other.ranks
        if not math.sqrt(np.square(own - others).mean()) < 0.01:
            return False
        return bool(abs(np.corrcoef(own, np.arange(size))[0, 1]) < 0.3)
