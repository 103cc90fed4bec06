"""The distribution of one variable, and the rule that reads a quantile from it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stresslib._arrays import Floats, Indices, dot, running_sum
from stresslib.distortions import Distortion
from stresslib.scenarios.columns import Ordering

# A VaR stress puts a cumulative probability exactly on its level, so rounding must not decide.
LEVEL_TOLERANCE = 1e-10


def reached_at(levels: ArrayLike) -> Floats:
    """The cumulative probability that counts as reaching each level."""
    if isinstance(levels, float):
        return np.asarray(levels - min(LEVEL_TOLERANCE, 1e-4 * min(levels, 1 - levels)))
    level = np.asarray(levels, dtype=np.float64)
    return level - np.minimum(LEVEL_TOLERANCE, 1e-4 * np.minimum(level, 1 - level))


@dataclass(frozen=True)
class Distribution:
    """The distinct ``values`` of positive probability, ascending, with their probabilities."""

    values: Floats
    masses: Floats
    cumulative: Floats

    @classmethod
    def of(cls, ordering: Ordering, probabilities: Floats) -> Distribution:
        values, masses = ordering.distinct, ordering.totals(probabilities)
        if masses.min() == 0:
            values, masses = values[masses > 0], masses[masses > 0]
        return cls(values, masses, _cumulative(masses))

    @classmethod
    def of_tail(cls, values: Floats, level: float) -> Distribution:
        """That of equally likely ``values`` from ``level`` up. The rest is one lump below them."""
        tail = values[np.flatnonzero(values >= equally_likely_quantile(values, level))]
        distinct, counts = np.unique(tail, return_counts=True)
        if below := len(values) - len(tail):
            distinct, counts = np.append(values.min(), distinct), np.append(below, counts)
        return cls(distinct, counts / len(values), np.cumsum(counts) / len(values))

    def position(self, levels: ArrayLike) -> Indices:
        """Where in ``values`` the cumulative probability first reaches each level."""
        found = self.cumulative.searchsorted(reached_at(levels))
        if isinstance(levels, float) and levels != 1:
            return np.asarray(found)
        return np.where(np.asarray(levels) == 1, len(self.values) - 1, found)

    def quantile(self, levels: ArrayLike) -> Floats:
        """The smallest value whose cumulative probability reaches each level. No interpolation."""
        return self.values[self.position(levels)]

    def cdf(self, points: ArrayLike) -> Floats:
        """The probability of a value at or below each point."""
        below = np.searchsorted(self.values, np.asarray(points, dtype=np.float64), side="right")
        return np.where(below > 0, self.cumulative[below - 1], 0.0)

    def survival(self, points: ArrayLike) -> Floats:
        """The probability of a value above each point, summed from the top to keep small tails."""
        below = np.searchsorted(self.values, np.asarray(points, dtype=np.float64), side="right")
        above = np.append(running_sum(self.masses[::-1])[::-1], 0.0)
        return np.asarray(np.minimum(above[below], 1.0))

    def expected_shortfall(self, level: float) -> float:
        """VaR plus the mean excess, which stays exact when scenarios tie at the VaR."""
        at = int(self.position(level))
        excess = dot(self.masses[at:], self.values[at:] - self.values[at])
        return float(self.values[at] + excess / (1 - level))

    def distorted_mean(self, distortion: Distortion) -> float:
        """Summed about the value that weighs most, so that a constant's is that constant."""
        weights = distortion.weights(self.masses)
        centre = self.values[weights.argmax()]
        return float(centre + weights @ (self.values - centre))


@dataclass(frozen=True)
class UpperDistribution(Distribution):
    """Its first value stands for all those up to it, which a lower quantile must tell apart."""

    ordering: Ordering
    probabilities: Floats

    @classmethod
    def above(cls, ordering: Ordering, probabilities: Floats, level: float) -> Distribution:
        """Right from a little under ``level`` up, for the cost of the rows there."""
        share, size = 1.1 * (1 - level), len(probabilities)
        count = int(share * size) + 16
        while count < size // 2 and not ordering.tied:
            masses = probabilities.take(ordering.order[-count - 1 :], mode="clip")
            masses[0] = 0
            masses[0] = 1 - masses.sum()
            if masses[0] < level - 0.05 * (1 - level) and masses.min() > 0:
                values = ordering.distinct[-count - 1 :]
                return cls(values, masses, _cumulative(masses), ordering, probabilities)
            count *= 3
        return Distribution.of(ordering, probabilities)

    def quantile(self, levels: ArrayLike) -> Floats:
        if (at := self.position(levels)).min() > 0:
            return self.values[at]
        return Distribution.of(self.ordering, self.probabilities).quantile(levels)


def _cumulative(masses: Floats) -> Floats:
    cumulative = running_sum(masses)
    cumulative[min(np.searchsorted(cumulative, 1.0), len(masses) - 1) :] = 1.0
    return cumulative


def equally_likely_quantile(values: Floats, level: float) -> float:
    """What ``Distribution.quantile`` gives for equally likely ``values``, by a partial sort.

    A subsample says where the upper tail begins, so that only the tail need be partitioned.
    """
    size = len(values)
    rank = max(math.ceil(float(reached_at(level)) * size), 1) - 1
    if size >= 1 << 16 and rank > 0.75 * size:
        few = np.sort(values[:: size >> 11])
        at = rank / size * len(few)
        cut = few[int(at - 4 * math.sqrt(len(few) - at) - 4)]
        tail = values[np.flatnonzero(values >= cut)]
        if (below := size - len(tail)) <= rank:
            values, rank = tail, rank - below
    return float(np.partition(values, rank)[rank])
