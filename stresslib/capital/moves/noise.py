"""The sampling noise of many pieces at once, by the method of random groups.

Each book's independent draws are dealt into groups, and a piece keeps its influence summed over
each. Those sums add and scale as the pieces do, so any roll-up has its error, in a memory that does
not grow with the rows.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from stresslib._arrays import Floats, Indices, blocks
from stresslib.capital.moves.samples import LinedUpBook
from stresslib.estimates.influences import Z95

# With this many for each book, the grouping moves a standard error by about 2%.
_GROUPS = 1024
_TRIALS = 4000


@dataclass(frozen=True)
class Piece:
    """An amount, and its influence in each group."""

    value: float
    noise: Floats

    @property
    def std_error(self) -> float:
        return math.sqrt(self.noise @ self.noise)

    def __add__(self, other: Piece) -> Piece:
        return Piece(self.value + other.value, self.noise + other.noise)

    def __sub__(self, other: Piece) -> Piece:
        return Piece(self.value - other.value, self.noise - other.noise)

    def __mul__(self, factor: float) -> Piece:
        return Piece(self.value * factor, self.noise * factor)

    def reciprocal(self) -> Piece:
        return Piece(1 / self.value, self.noise / -(self.value**2))


class NoiseGroups:
    """The group of each row of two books. ``paired`` rows share theirs, so their noise cancels."""

    def __init__(self, before: LinedUpBook, after: LinedUpBook, paired: bool, seed: int) -> None:
        self.paired = paired
        first = _dealt(before, seed)
        second = first if paired else _dealt(after, seed) + _GROUPS
        # One more is for the jumps of a VaR, which no row's influence shows.
        self._size = (_GROUPS if paired else 2 * _GROUPS) + 1
        self._of_row = {before: first[before.rows], after: second[after.rows]}

    def of(self, sample: LinedUpBook, influence: Floats) -> Floats:
        """From an influence on the lined-up rows."""
        return np.asarray(np.bincount(self._of_row[sample], influence, self._size), dtype=float)

    def exact(self, value: float = 0.0) -> Piece:
        return Piece(value, np.zeros(self._size))

    def beside_cliff(self, piece: Piece, cliff: float) -> Piece:
        """Up to ``cliff`` of it may be a jump, by which two samples differ half of the time."""
        noise = piece.noise.copy()
        noise[-1] = min(max(piece.value, -cliff), cliff) / math.sqrt(2)
        return Piece(piece.value, noise)

    def total(self, pieces: Iterable[Piece]) -> Piece:
        return sum(pieces, self.exact())


def _dealt(sample: LinedUpBook, seed: int) -> Indices:
    """Each of the book's rows' group. Draws are dealt from their order in ``sample``."""
    book = sample.book
    draws = np.arange(len(book)) if book.cluster is None else book.cluster
    place = np.zeros(draws.max() + 1, dtype=np.intp)
    np.maximum.at(place, sample.draws, np.arange(1, len(sample.draws) + 1))
    group = np.empty(len(place), dtype=np.intp)
    group[np.argsort(place)] = np.random.default_rng(seed).permutation(len(place)) % _GROUPS
    return group[draws]


def noise_threshold(pieces: Sequence[Piece], seed: int) -> float:
    """How many standard errors the furthest of ``pieces`` stays within, in 95% of samples.

    The pieces are correlated, so it is found by giving the groups normal multipliers.
    """
    noisy = [piece for piece in pieces if piece.std_error > 0]
    if not noisy:
        return round(Z95, 2)
    multipliers = np.random.default_rng(seed).standard_normal((len(noisy[0].noise), _TRIALS))
    furthest = np.zeros(_TRIALS)
    for some in blocks(len(noisy), 256):
        scores = np.array([one.noise / one.std_error for one in noisy[some]]) @ multipliers
        np.maximum(furthest, np.abs(scores).max(axis=0), out=furthest)
    return round(max(float(np.quantile(furthest, 0.95)), Z95), 2)
