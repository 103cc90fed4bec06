"""What a reordering adds to the influence of a figure, beyond that of its rows as they now stand.

Reordered rows are no independent draws. A variable's values still belong to the rows that simulated
them, its scores are ranks in the sample, and the mixing is fitted so that some correlations have no
error at all. Each is followed to first order. How a figure responds to a correlation is found by
regression on the scores, which is exact under a Gaussian copula (Stein's lemma).
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from stresslib._arrays import Flags, Floats, Indices
from stresslib.estimates.influences import through_ranks
from stresslib.scenarios.columns import Ordering
from stresslib.shocks.scores import Mixed, ScoreMixer, placed

# Slopes are averaged over bands of this width in the score, which hold few rows in the tails.
_BAND = 0.2


class ScoreBands:
    """Runs of consecutive ranks. Whatever it takes or gives is in ascending order of the score."""

    def __init__(self, grid: Floats) -> None:
        self.starts = np.flatnonzero(np.diff(np.floor(grid / _BAND), prepend=-np.inf))
        self.counts = np.diff(self.starts, append=len(grid))
        self._widths = np.diff(self._at_edges(grid))

    def _at_edges(self, values: Floats) -> Floats:
        """The mean of the values around each edge of a band, since those of a part are noisy."""
        edges, reach = (
            self.starts[1:],
            np.maximum(np.minimum(self.counts[1:], self.counts[:-1]) // 2, 1),
        )
        sums = np.append(0, np.cumsum(values))
        inner = (sums[edges + reach] - sums[edges - reach]) / (2 * reach)
        return np.concatenate([values[:1], inner, values[-1:]])

    def _means(self, values: Floats) -> Floats:
        return np.asarray(np.add.reduceat(values, self.starts) / self.counts)

    def steepness(self, values: Floats) -> Floats:
        """How fast the values rise with the score."""
        return np.repeat(np.diff(self._at_edges(values)) / self._widths, self.counts)

    def in_scores(self, values: Floats, slopes: Floats) -> Floats:
        """A figure's slopes in the scores. What one row gains in rank, its neighbours lose."""
        return self.steepness(values) * (slopes - np.repeat(self._means(slopes), self.counts))

    def integral(self, values: Floats, slopes: Floats) -> Floats:
        """What each value gives the figure, whichever row it meets: ∫ E[slope | rank] d value."""
        means = self._means(slopes)
        offsets = np.append(0, np.cumsum(np.diff(means) * self._at_edges(values)[1:-1]))
        return np.asarray(np.repeat(means, self.counts) * values - np.repeat(offsets, self.counts))


class ReorderingErrors:
    """For the mixing ``mixed``, which holds the pairs in ``is_met`` at their rank correlations."""

    def __init__(self, mixer: ScoreMixer, mixed: Mixed, is_met: Flags) -> None:
        self.mixer, self.mixed, self.is_met = mixer, mixed, is_met
        self.bands, size = ScoreBands(mixer.grid), mixer.size
        self.orders = [Ordering.of(row).order for row in mixed.scores]
        self.ranks = placed(mixer.ranks, self.orders)
        self.residuals = mixed.scores - mixer.explained
        self._inverse = np.linalg.pinv(self.residuals @ self.residuals.T, 1e-8, hermitian=True)
        steepness = placed(map(self.bands.steepness, mixer.ranks), self.orders)
        #: How far each rank correlation moves with that of the scores (Price, 1958).
        self._gearing = np.maximum(steepness @ steepness.T / size, 1e-9)

    def effects(self, moved: Mapping[int, tuple[Floats, Indices]], slopes: Floats) -> Floats:
        """Values whose mean has the added influence of a figure with these ``slopes``.

        ``moved`` has, by a variable's place in the list, the old values of what the figure reads
        of it, and the row that each row now takes them from.
        """
        size = self.mixer.size
        effects, pulls = np.zeros(size), np.zeros_like(self.ranks)
        for at, (values, donors) in moved.items():
            order = self.orders[at]
            ascending, own = (values - values.mean())[donors[order]], size * slopes[order]
            given = self.bands.integral(ascending, own)
            effects[donors[order]] += given
            effects[order] -= given
            pulls[at, order] = self.bands.in_scores(ascending, own)
        on_listed = pulls @ self.residuals.T @ self._inverse
        on_others = self.mixer.others.explained(pulls) - on_listed @ self.mixer.explained
        effects += self._of_listed_pairs(np.tril(on_listed, -1), pulls)
        return effects + self._of_scores(on_others, pulls)

    def _of_listed_pairs(self, responses: Floats, pulls: Floats) -> Floats:
        """Takes out the error of the correlations that are set, and their share of ``pulls``."""
        prices = self.is_met * (responses + responses.T) / self._gearing
        partners, own = prices @ self.ranks, (prices * self.mixed.achieved).sum(axis=1)
        effects = np.zeros(self.mixer.size)
        for at, (order, ranks) in enumerate(zip(self.orders, self.ranks, strict=True)):
            ascending, slopes = self.mixer.ranks[at], partners[at] - own[at] * ranks
            places = np.append(0, np.cumsum(np.diff(ascending) > 0))
            shares = np.bincount(places) / len(places)
            sd = np.sqrt((1 - np.sum(shares**3)) / 12)
            effects -= ranks * slopes / 2
            effects[order] -= through_ranks(places, slopes[order] / (sd * len(places)))
            pulls[at, order] -= self.bands.in_scores(ascending, slopes[order])
        return effects

    def _of_scores(self, on_others: Floats, pulls: Floats) -> Floats:
        """Correlations with the other parts have the error that they had, and scores are ranks."""
        mixer, old, new = self.mixer, self.mixer.scores, self.mixed.scores
        shared = (on_others * old).mean(axis=1, keepdims=True)
        effects = ((old - new) * (on_others - shared * (old + new) / 2)).sum(axis=0)
        pulls = self.mixed.matrix.T @ (pulls - on_others + shared * new) + on_others - shared * old
        density = np.exp(-np.square(mixer.grid) / 2) / np.sqrt(2 * np.pi)
        places = np.arange(mixer.size)
        for order, slopes in zip(mixer.orders, pulls, strict=True):
            effects[order] += through_ranks(places, slopes[order] / (density * mixer.size))
        return np.asarray(effects)
