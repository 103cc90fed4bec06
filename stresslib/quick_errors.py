"""Standard errors of means without forming their influences, for wide books and thin tails.

The influence of the mean of h is q (h − μ) + bᵀ I, where I holds the influences of a stress's
parameters and b = S (h − μ) is their pull on the mean. Its sum of squares expands into sums over
the rows where h is not zero, and sums over all rows that are the same for every h.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from stresslib.arrays import Floats, Indices
from stresslib.scenarios import Scenarios
from stresslib.stressed import Stressed

# Below this share of its terms, the expansion has lost too many digits to cancellation.
_CANCELLED = 1e-5


@dataclass(frozen=True)
class QuickErrors:
    """q, S and I on some rows, with the sums that they have over all rows."""

    probabilities: Floats
    shifts: Floats
    influences: Floats
    squares: float
    shift_sums: Floats
    influence_means: Floats
    gram: Floats
    draws: int

    @classmethod
    def of(cls, book: Scenarios) -> QuickErrors | None:
        """None for clusters, ranks and stresses of stresses, whose influences have other terms."""
        root, q = book, book.probabilities
        shifts = influences = np.empty((0, len(book)))
        if isinstance(book, Stressed):
            root, response = book.baseline, book.response
            if isinstance(root, Stressed) or response.ranks or response.withheld:
                return None
            if response.shifts is not None and response.influences is not None:
                shifts, influences = response.shifts, response.influences
        draws = len(root) if root.support is None else int(root.support.sum())
        if root.cluster is not None or draws < 2:
            return None
        sums = float(q @ q), shifts.sum(axis=1), influences @ q, influences @ influences.T
        return cls(q, shifts, influences, *sums, draws)

    def on(self, rows: Indices) -> QuickErrors:
        """For values that are given on these rows, in this order."""
        q, shifts, influences = (
            array.take(rows, axis=-1, mode="clip")
            for array in (self.probabilities, self.shifts, self.influences)
        )
        sums = self.squares, self.shift_sums, self.influence_means, self.gram
        return QuickErrors(q, shifts, influences, *sums, self.draws)

    def of_mean(self, values: Floats) -> float | None:
        """The error of the mean of ``values`` on the last rows held, and of zero elsewhere.

        None where it is nearly zero, as for a figure that a view sets. The influence must decide.
        """
        last = slice(len(self.probabilities) - len(values), None)
        q = self.probabilities[last]
        weighted = q * values
        mean = float(weighted.sum())
        pulls = _dots(self.shifts[:, last], values) - mean * self.shift_sums
        crossed = _dots(self.influences[:, last], weighted) - mean * self.influence_means
        own = float(weighted @ weighted) + mean * mean * self.squares
        variance = own - 2 * mean * float(weighted @ q) + pulls @ (2 * crossed + self.gram @ pulls)
        size = own + (np.abs(pulls) @ np.sqrt(np.diag(self.gram))) ** 2
        if not variance > _CANCELLED * size:
            return None
        return math.sqrt(self.draws / (self.draws - 1) * variance)


def _dots(rows: Floats, values: Floats) -> Floats:
    """For a few long rows, dot products are faster than a matrix product."""
    return np.array([row @ values for row in rows])
