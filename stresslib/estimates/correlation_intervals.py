"""Intervals for correlations, and for their changes under a stress.

A rank correlation's influence has a second term beside that of a plain mean: more probability on a
row also raises the rank of every row above it.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np

from stresslib._arrays import Floats, Indices
from stresslib.diagnostics import FEW_IN_TAIL, effective_count, is_unsteady
from stresslib.estimates.fitted_values import chain
from stresslib.estimates.influences import of_mean
from stresslib.estimates.intervals import UNDEFINED, Estimate, Figure
from stresslib.estimates.view_influences import correlation_terms, of_view_fits, spearman_terms
from stresslib.scenarios import Scenarios
from stresslib.scenarios.altered import Altered
from stresslib.scenarios.long_tails import long_measures
from stresslib.scenarios.rank_scores import rank_scores
from stresslib.scenarios.reweighted import unshocked
from stresslib.shocked import Shocked
from stresslib.stressed import Stressed
from stresslib.views import Correlation

# Columns whose scores are kept at once. Pairs come in order, so a few go a long way.
_KEPT = 32


class CorrelationEstimator:
    """The correlations of some columns of one book, by one method."""

    def __init__(self, book: Scenarios, columns: Sequence[str], method: str) -> None:
        self.book, self.method = book, method
        self.columns = list(dict.fromkeys(columns))
        self.matrix = book.correlations(self.columns, method)
        self._unsteady = is_unsteady(book)
        self._scores = functools.lru_cache(_KEPT)(self._scores_of)
        self._ranks = functools.lru_cache(_KEPT)(functools.partial(rank_scores, book))
        self._places = functools.lru_cache(_KEPT)(lambda x: book.ordering(x).places())
        self._is_weak = functools.cache(self._is_weak_column)

    @functools.cached_property
    def baseline(self) -> CorrelationEstimator:
        assert isinstance(self.book, Altered)
        return CorrelationEstimator(self.book.baseline, self.columns, self.method)

    def estimate(self, x: str, y: str) -> Estimate:
        return UNDEFINED if math.isnan(self.matrix.at[x, y]) else _bounded(self._figure(x, y))

    def compared(self, x: str, y: str) -> tuple[Estimate, Estimate, Estimate]:
        """The correlation in the baseline and under the stress, and its change."""
        if math.isnan(self.matrix.at[x, y] + self.baseline.matrix.at[x, y]):
            return self.baseline.estimate(x, y), self.estimate(x, y), UNDEFINED
        before, after = self.baseline._figure(x, y), self._figure(x, y)
        return _bounded(before), _bounded(after), after.change_from(before)

    def change(self, x: str, y: str) -> Estimate:
        return self.compared(x, y)[2]

    def mean_with_others(self, x: str) -> Estimate:
        """The average correlation of ``x`` with the other columns, leaving out constant ones."""
        others = [y for y in self.columns if y != x and not math.isnan(self.matrix.at[x, y])]
        if not others:
            return UNDEFINED
        summed = functools.reduce(Figure.__add__, (self._figure(x, y) for y in others))
        return _bounded(summed * (1 / len(others)))

    def _figure(self, x: str, y: str) -> Figure:
        r = float(self.matrix.at[x, y])
        if isinstance(stress := unshocked(self.book), Stressed) and stress.response.withheld:
            unknown = np.full(len(self.book), math.nan)
            return Figure.of(self.book, r, unknown, "weak")
        shuffles = [] if self.method == "pearson" else _shuffles(self.book, x, y)
        if shuffles and self.method == "spearman" and unshocked(shuffles[0]) is stress:
            names = map(self.book.variables.full_name, (x, y))
            if shuffles[0].change.sets_rank_correlation(*names):
                return Figure.of(self.book, r, np.zeros(len(self.book)), "imposed")
        effects = (
            self._of_kendall(x, y, r) if self.method == "kendall" else self._of_cosine(x, y, r)
        )
        rows = of_mean(self.book, effects)
        if self.method == "pearson":
            fitted = of_view_fits(self.book, Correlation(x, y, by=0))
            rows += 0.0 if fitted is None else fitted
        # What a fitted number does to the ranks is not followed.
        is_untraced = any(step.change.is_fitted for step in shuffles)
        is_weak = self._unsteady or is_untraced or self._is_weak(x) or self._is_weak(y)
        return Figure.of(self.book, r, rows, "weak" if is_weak else "ok")

    def _is_weak_column(self, x: str) -> bool:
        """Few scenarios may differ from the commonest value, or Pearson's may lack its moments."""
        book, law = self.book, self.book.distribution(x)
        unusual = book[x] != law.values[law.masses.argmax()]
        if effective_count(book, book.probabilities, unusual) < FEW_IN_TAIL:
            return True
        return self.method == "pearson" and "sd" in long_measures(book, x)

    def _of_cosine(self, x: str, y: str, r: float) -> Floats:
        if self.method == "spearman":
            return spearman_terms(self.book.probabilities, self._ranks(x), self._ranks(y))
        return correlation_terms(self._scores(x), self._scores(y), r)

    def _of_kendall(self, x: str, y: str, tau: float) -> Floats:
        q, a, b = self.book.probabilities, self._places(x), self._places(y)
        width = int(b.max()) + 1
        cells, cell = np.unique(a * width + b, return_inverse=True)
        masses = np.asarray(np.bincount(cell, q), dtype=np.float64)
        apart_a, apart_b = (1 - np.bincount(places, q)[places] for places in (a, b))
        # Each row's E[sgn(x − X) sgn(y − Y)] is the mass untied with it, less twice the discordant.
        signs = apart_a + apart_b - (1 - masses + 2 * _discordant_with(cells % width, masses))[cell]
        untied_a, untied_b = q @ apart_a, q @ apart_b
        ties = tau * (apart_a / untied_a + apart_b / untied_b)
        return np.asarray(2 * signs / math.sqrt(untied_a * untied_b) - ties)

    def _scores_of(self, x: str) -> Floats:
        """The values in SDs from their mean."""
        book = self.book
        return np.where(book.probabilities > 0, book[x] - book.mean(x), 0) / book.sd(x)


def _shuffles(book: Scenarios, x: str, y: str) -> list[Shocked]:
    """The steps that may have put ``x`` or ``y`` in another order, from the last to the first."""
    steps = (step for step in chain(book) if isinstance(step, Shocked))
    return [step for step in steps if not (step.changed.stretch(x) and step.changed.stretch(y))]


def _bounded(correlation: Figure) -> Estimate:
    """The interval is taken through Fisher's z = artanh(r), so that it stays within ±1."""
    found = correlation.estimate()
    r = found.value
    if found.std_error < 1e-9 or abs(r) > 1 - 1e-12:
        return Estimate(r, 0.0, r, r, found.status)
    lower, upper = (math.tanh(math.atanh(r) + (end - r) / (1 - r * r)) for end in found[2:4])
    return found._replace(lower=lower, upper=upper)


def _discordant_with(ranks: Indices, masses: Floats) -> Floats:
    """For each row, the mass of earlier rows of higher rank and of later rows of lower rank.

    As for τ itself, a pair is counted at the highest bit where its ranks differ.
    """
    rows, found = np.arange(len(ranks)), np.zeros(len(ranks))
    for bit in reversed(range(int(ranks.max()).bit_length())):
        is_high = (ranks & (1 << bit)).astype(bool)
        prefix = ranks >> (bit + 1)
        edges = np.concatenate([[0], np.flatnonzero(prefix[1:] != prefix[:-1]) + 1, [len(ranks)]])
        high, low = (np.append(0, np.cumsum(masses * side)) for side in (is_high, ~is_high))
        high_before = high[:-1] - np.repeat(high[edges[:-1]], np.diff(edges))
        low_after = np.repeat(low[edges[1:]], np.diff(edges)) - low[1:]
        found += np.where(is_high, low_after, high_before)
        order = np.concatenate([np.flatnonzero(~is_high), np.flatnonzero(is_high)])
        ranks, masses, rows, found = ranks[order], masses[order], rows[order], found[order]
    in_first_order = np.empty(len(found))
    in_first_order[rows] = found
    return in_first_order
