"""Normal scores, and the mixing of them that gives rank correlations (Iman and Conover, 1982).

Each listed variable's scores are split into what the other parts explain and a residual. Only the
residuals are mixed, so the other parts stay in place and keep their correlation with it. The mixing
is by Cholesky factors, so the first variable stays in place too.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from stresslib._arrays import Floats, Indices, blocks
from stresslib.scenarios.columns import Ordering

#: A rank correlation this near to what was asked is not adjusted further.
MET = 5e-5
# The other parts' scores are held in a byte each, in steps of one over this.
_STEPS = 24
_ROWS = 4096
_MOST_ROUNDS, _MOST_IDLE_ROUNDS = 60, 8
_SINGULAR = 1e-10


def mid_ranks(ordering: Ordering) -> Floats:
    """P(X < x) + P(X = x) / 2 in each of some equally likely rows."""
    size = len(ordering.order)
    ends = np.arange(size) if ordering.ends is None else ordering.ends
    return ordering.to_rows((ends + 1 - np.diff(ends, prepend=-1) / 2) / size)


def standardised(values: Floats) -> Floats:
    centred = values - values.mean()
    return np.asarray(centred / (centred.std() or 1.0))


class ScoreTable:
    """The normal scores of many columns, in an eighth of the columns' own memory."""

    def __init__(self, columns: Iterable[Floats], count: int, size: int) -> None:
        self.codes, self.size = np.empty((count, size), dtype=np.int8), size
        untied = self._coded((np.arange(size) + 0.5) / size)
        for row, values in zip(self.codes, columns, strict=True):
            ordering = Ordering.of(values)
            if ordering.tied:
                row[:] = self._coded(mid_ranks(ordering))
            else:
                row[ordering.order] = untied
        self._means = self.codes.mean(axis=1, keepdims=True)

    @staticmethod
    def _coded(shares: Floats) -> Floats:
        return np.asarray(np.clip(np.rint(_STEPS * scipy.special.ndtri(shares)), -127, 127))

    def _centred(self, rows: slice) -> Floats:
        return np.asarray(self.codes[:, rows] - self._means)

    @functools.cached_property
    def _inverse(self) -> Floats:
        gram = np.zeros((len(self.codes),) * 2)
        for centred in map(self._centred, blocks(self.size, _ROWS)):
            gram += centred @ centred.T
        return np.asarray(np.linalg.pinv(gram, _SINGULAR, hermitian=True), float)

    def explained(self, values: Floats) -> Floats:
        """The least-squares fit of each row of ``values`` on these scores."""
        if not len(self.codes):
            return np.zeros_like(values)
        parts = blocks(self.size, _ROWS)
        slopes = sum(values[:, part] @ self._centred(part).T for part in parts) @ self._inverse
        return np.hstack([slopes @ self._centred(part) for part in parts])

    def rank_correlations(self, other: ScoreTable, rows: Indices) -> Floats:
        """Those of ``other``, taken in the order ``rows``, with these columns, to about 0.001."""
        shares = scipy.special.ndtr(np.arange(256, dtype=np.uint8).view(np.int8) / _STEPS) - 0.5
        products = np.zeros((len(other.codes), len(self.codes)))
        left, right = np.zeros(len(other.codes)), np.zeros(len(self.codes))
        for part in blocks(self.size, _ROWS):
            a = shares[other.codes[:, rows[part]].view(np.uint8)]
            b = shares[self.codes[:, part].view(np.uint8)]
            products += a @ b.T
            left, right = left + np.square(a).sum(axis=1), right + np.square(b).sum(axis=1)
        return np.asarray(products / np.maximum(np.sqrt(np.outer(left, right)), _SINGULAR))


class Mixed(NamedTuple):
    """New ``scores``, whose residuals are ``matrix`` times the old, and their rank correlations."""

    matrix: Floats
    scores: Floats
    achieved: Floats


class ScoreMixer:
    """The scores of the variables ``listed``, which are mixed while those of ``others`` are held.

    Attributes:
        orders: For each variable, its rows in ascending order, with ties broken at random.
        grid: The scores of those rows.
        ranks: Their mid-ranks, standardised.
        before: The present rank correlations.
    """

    def __init__(
        self, listed: Sequence[Floats], others: ScoreTable, generator: np.random.Generator
    ) -> None:
        self.others, self.size = others, others.size
        self.grid = standardised(scipy.special.ndtri(np.arange(1, self.size + 1) / (self.size + 1)))
        self.orders: list[Indices] = []
        self.ranks = np.empty((len(listed), self.size))
        for ranks, values in zip(self.ranks, listed, strict=True):
            ordering = Ordering.of(values)
            order = ordering.order
            if ordering.tied:
                shuffled = generator.permutation(self.size)
                order = shuffled[np.argsort(values[shuffled], kind="stable")]
            self.orders.append(order)
            ranks[:] = standardised(mid_ranks(ordering))[order]
        self.scores = placed([self.grid] * len(listed), self.orders)
        self.before = self._products(placed(self.ranks, self.orders))
        self.explained = others.explained(self.scores)
        self.residuals = self.scores - self.explained
        if np.linalg.eigvalsh(self._products(self.residuals))[0] < _SINGULAR:
            # Variables in the very same order have nothing of their own to be mixed with.
            noise = 1e-4 * generator.standard_normal(self.scores.shape)
            self.residuals[1:] += (noise - others.explained(noise))[1:]
        self._covariance = self._products(self.residuals)
        self._sds = np.sqrt(np.maximum(np.diag(self._covariance), _SINGULAR))
        self._whitening = np.linalg.inv(self._root(self._covariance))

    def _products(self, rows: Floats) -> Floats:
        return np.asarray(rows @ rows.T / self.size)

    def wanted(self, asked: Floats) -> Floats:
        """The residuals' covariance that would give ``asked`` under a Gaussian copula."""
        wanted = self._covariance + 2 * (
            np.sin(np.pi / 6 * asked) - np.sin(np.pi / 6 * self.before)
        )
        return np.asarray(wanted)

    def room(self, asked: Floats) -> float:
        """Negative if ``asked`` is not positive definite with the other parts."""
        return float(np.linalg.eigvalsh(self.wanted(asked))[0])

    def mixed(self, covariance: Floats) -> Mixed:
        matrix = self._root(covariance) @ self._whitening
        scores = self.explained + matrix @ self.residuals
        scores[0] = self.scores[0]
        achieved = self._products(placed(self.ranks, [Ordering.of(row).order for row in scores]))
        return Mixed(matrix, scores, achieved)

    def meeting(self, asked: Floats) -> Mixed:
        """The mixing that comes nearest to ``asked``.

        Ties and a copula that is not Gaussian make the first try miss, so each pair is corrected by
        its miss, in steps that halve whenever they overshoot.
        """
        reach = self.ranks @ self.grid / self.size
        steps, misses = 1 / np.outer(reach, reach), np.zeros_like(asked)
        covariance, best, least, idle = self.wanted(asked), None, np.inf, 0
        for _ in range(_MOST_ROUNDS):
            covariance = self._possible(covariance)
            found = self.mixed(covariance)
            earlier, misses = misses, asked - found.achieved
            size = float(np.square(misses).sum())
            idle = 0 if size < 0.98 * least else idle + 1
            if size < least:
                best, least = found, size
            if np.abs(misses).max() <= MET or idle >= _MOST_IDLE_ROUNDS:
                break
            overshot = (misses * earlier < 0) & (np.abs(misses) > np.abs(earlier) / 2)
            steps[overshot] /= 2
            covariance = covariance + steps * misses
        assert best is not None
        return best

    def _possible(self, covariance: Floats) -> Floats:
        """With no negative eigenvalue, and the residuals' own variances."""
        scales = np.outer(self._sds, self._sds)
        partial = np.clip(covariance / scales, -1, 1)
        np.fill_diagonal(partial, 1)
        values, vectors = np.linalg.eigh(partial)
        if values[0] < 0:
            partial = (vectors * np.maximum(values, 0)) @ vectors.T
            sizes = np.sqrt(np.diag(partial))
            partial /= np.outer(sizes, sizes)
        return np.asarray(partial * scales)

    def _root(self, covariance: Floats) -> Floats:
        return np.asarray(np.linalg.cholesky(covariance + np.diag(1e-12 * self._sds**2)), float)


def placed(ascending: Iterable[Floats], orders: Sequence[Indices]) -> Floats:
    """Each variable's ``ascending`` values, in the rows that its order gives them."""
    table = np.empty((len(orders), len(orders[0])))
    for row, values, order in zip(table, ascending, orders, strict=True):
        row[order] = values
    return table
