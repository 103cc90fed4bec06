"""The empirical Kendall core: the probability of the scenarios that a scenario dominates.

Without ties it is the share of scenarios at or below it in every column, itself included. Ties
leave it between two counts, strict and weak, and the mean over all ways of breaking them has no
closed form. So it is put as far between those counts as Spearman's core, whose mean is exact, lies
between its own two bounds. That is exact for one column and, in a large sample, for independent
columns and for ties at the bottom of the core. In a weighted table a scenario fills its cells, so
the core starts at the strict count, and is exact for independent columns at any length.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from stresslib._arrays import Floats
from stresslib.mechanisms.cells import Cells
from stresslib.mechanisms.dominance import dominated_mass
from stresslib.mechanisms.ranks import Column, slot_counts


class KendallCore:
    """The counts, which are the costly part and serve every exponent."""

    def __init__(self, columns: Iterable[Column], probabilities: Floats) -> None:
        ranks = list(columns)
        # A constant column would make every strict count zero, and says nothing.
        varying = [column for column in ranks if column.distinct > 1] or ranks[:1]
        self._cells = [column for column in varying if isinstance(column, Cells)]
        self._tied = [column for column in varying if isinstance(column, Cells) or column.tied]
        places = np.array([column.place for column in varying], dtype=np.int32)
        twin = np.zeros(len(probabilities), dtype=np.intp)
        for column in varying:
            twin = np.unique(twin * column.distinct + column.place, return_inverse=True)[1]
            if twin.max() == len(twin) - 1:
                break
        masses = np.asarray(np.bincount(twin, probabilities), dtype=np.float64)
        self._own = (masses / slot_counts(np.bincount(twin), masses))[twin]
        weak = dominated_mass(places, probabilities)
        if all(column.distinct == len(twin) for column in varying):
            strict = np.maximum(weak - probabilities, 0)
        else:
            strict = dominated_mass(places, probabilities, strict=True)
        self._least, self._most = strict if self._cells else strict + self._own, weak
        self._probabilities = probabilities

    def log_factor(self, exponent: float) -> Floats:
        """The logarithm of the core raised to ``exponent``."""
        mass = self._mass(exponent)
        return exponent * np.log(mass if self._cells else mass / (1 + self._own))

    def blur(self, exponent: float, probabilities: Floats) -> float:
        """The mean square of how far a table's cells leave the log weight open. It is zero where
        the weights are exact, which is where the core is a product."""
        product = np.exp(sum(cells.log_ends[0][cells.place] for cells in self._cells))
        if len(self._cells) < 2 or np.allclose(product, self._most, rtol=1e-9, atol=0):
            return 0.0
        return float(probabilities @ (exponent * (1 - self._least / self._most)) ** 2)

    def share_alone(self, exponent: float) -> float:
        """The probability of the scenarios whose core counts next to nothing but themselves."""
        mass = self._most if self._cells else self._mass(exponent)
        return float(self._probabilities[mass < 1.5 * self._own].sum())

    def _mass(self, exponent: float) -> Floats:
        if not self._tied or exponent == 0:
            return self._most
        least, typical = np.zeros((2, len(self._most)))
        for column in self._tied:
            if isinstance(column, Cells):
                top, ratio = column.log_ends
                least += ratio[column.place]
                typical += (column.log_power(1 + exponent) / exponent - top)[column.place]
                continue
            logs = np.log(column.below)
            most = logs[column.starts + column.counts - 1][column.place]
            least += logs[column.starts][column.place] - most
            typical += column.log_mean(exponent * logs) / exponent - most
        span = -np.expm1(least)
        if self._cells:
            # Measured up from the strict count, since a core near 0 has the largest weight.
            rise = np.exp(typical) * -np.expm1(np.minimum(least - typical, 0))
            share = np.divide(rise, span, out=np.ones(len(span)), where=span > 0)
            return np.asarray(self._least + np.clip(share, 1e-300, 1) * (self._most - self._least))
        short = np.divide(-np.expm1(typical), span, out=np.zeros(len(span)), where=span > 0)
        return np.asarray(self._least + (1 - np.clip(short, 0, 1)) * (self._most - self._least))
