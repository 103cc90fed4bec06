"""The arrays of a stress that the fast paths need, where every influence has one simple form.

The influence of the mean of h is then q (h − μ) + bᵀ I, where I holds the influences of the
stress's parameters and b = S (h − μ) is their pull on the mean.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stresslib._arrays import Floats
from stresslib.scenarios import Scenarios
from stresslib.scenarios.caching import per_book
from stresslib.scenarios.draws import count_draws
from stresslib.scenarios.reweighted import unshocked
from stresslib.stressed import Stressed

# The sums of cubes grow with the cube of the number of parameters.
_MOST_PARAMETERS = 16


@dataclass(frozen=True)
class Tilting:
    """q, S and I, with the sums of S's rows and the number of independent draws."""

    probabilities: Floats
    shifts: Floats
    influences: Floats
    shift_sums: Floats
    draws: int

    def measures(self, part: slice) -> Floats:
        """Some rows' q, above their S."""
        return np.concatenate([self.probabilities[None, part], self.shifts[:, part]])

    def carriers(self, part: slice) -> Floats:
        """Some rows' q, above their I."""
        return np.concatenate([self.probabilities[None, part], self.influences[:, part]])


@per_book
def tilting_of(book: Scenarios) -> Tilting | None:
    """None for clusters, ranks and stresses of stresses, whose influences have other terms."""
    root = book = unshocked(book)
    shifts = influences = np.empty((0, len(book)))
    if isinstance(book, Stressed):
        root, response = unshocked(book.baseline), book.response
        if isinstance(root, Stressed) or response.ranks or response.withheld:
            return None
        if response.shifts is not None and response.influences is not None:
            shifts, influences = response.shifts, response.influences
    draws = count_draws(root)
    if root.cluster is not None or draws < 2 or len(influences) > _MOST_PARAMETERS:
        return None
    return Tilting(book.probabilities, shifts, influences, shifts.sum(axis=1), draws)
