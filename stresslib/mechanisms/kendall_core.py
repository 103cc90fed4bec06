"""The empirical Kendall core: the probability of the scenarios that a scenario dominates.

Without ties it is the share of scenarios at or below it in every column, itself included. Ties
leave it between two counts, strict and weak, and the mean over all ways of breaking them has no
closed form. So it is put as far between those counts as Spearman's core, whose mean is exact, lies
between its own two bounds. That is exact for one column and, in a large sample, for independent
columns and for ties at the bottom of the core.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from stresslib.arrays import Floats
from stresslib.mechanisms.dominance import dominated_mass
from stresslib.mechanisms.ranks import Ranks, slot_counts


class KendallCore:
    """The counts, which are the costly part and serve every exponent."""

    def __init__(self, columns: Iterable[Ranks], probabilities: Floats) -> None:
        ranks = list(columns)
        # A constant column would make every strict count zero, and says nothing.
        varying = [column for column in ranks if len(column.counts) > 1] or ranks[:1]
        self._tied = [column for column in varying if column.tied]
        places = np.array([column.place for column in varying], dtype=np.int32)
        twin = np.zeros(len(probabilities), dtype=np.intp)
        for column in varying:
            twin = np.unique(twin * len(column.counts) + column.place, return_inverse=True)[1]
            if twin.max() == len(twin) - 1:
                break
        masses = np.asarray(np.bincount(twin, probabilities), dtype=np.float64)
        self._own = (masses / slot_counts(np.bincount(twin), masses))[twin]
        weak = dominated_mass(places, probabilities)
        if all(len(column.counts) == len(twin) for column in varying):
            strict = np.maximum(weak - probabilities, 0)
        else:
            strict = dominated_mass(places, probabilities, strict=True)
        self._least, self._most = strict + self._own, weak
        self._probabilities = probabilities

    def log_factor(self, exponent: float) -> Floats:
        """The logarithm of the core raised to ``exponent``."""
        return exponent * np.log(self._mass(exponent) / (1 + self._own))

    def share_alone(self, exponent: float) -> float:
        """The probability of the scenarios whose core counts next to nothing but themselves."""
        return float(self._probabilities[self._mass(exponent) < 1.5 * self._own].sum())

    def _mass(self, exponent: float) -> Floats:
        if not self._tied or exponent == 0:
            return self._most
        least, typical = np.zeros((2, len(self._most)))
        for column in self._tied:
            logs = np.log(column.below)
            most = logs[column.starts + column.counts - 1][column.place]
            least += logs[column.starts][column.place] - most
            typical += column.log_mean(exponent * logs) / exponent - most
        span = -np.expm1(least)
        short = np.divide(-np.expm1(typical), span, out=np.zeros(len(span)), where=span > 0)
        return np.asarray(self._least + (1 - np.clip(short, 0, 1)) * (self._most - self._least))
