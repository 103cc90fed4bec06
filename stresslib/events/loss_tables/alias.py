"""Drawing from many weighted choices at a fixed cost for each draw (Walker's alias method)."""

from __future__ import annotations

import numpy as np

from stresslib._arrays import Floats, Indices, blocks


class AliasTable:
    """Equally likely cells, each split between its own choice and one other.

    The cell of a light choice is filled up by a heavy one. A heavy choice that has given away too
    much is filled up by the next, so running sums place every choice without a loop.
    """

    def __init__(self, weights: Floats) -> None:
        cells = np.arange(len(weights))
        own, other = weights * (len(weights) / weights.sum()), cells.copy()
        is_heavy = own >= min(1.0, own.max())
        light, heavy = cells[~is_heavy], cells[is_heavy]
        lacking = np.append(0.0, np.cumsum(1 - own[light]))
        spare = np.cumsum(own[heavy] - 1)[:-1]
        other[light] = heavy[np.searchsorted(spare, lacking[:-1], side="right")]
        last_served = np.minimum(np.searchsorted(lacking, spare), len(light))
        own[heavy] = np.append(1 - (lacking[last_served] - spare), 1.0)
        other[heavy[:-1]] = heavy[1:]
        self.splits, self.others = cells + own, other

    def draw(self, n: int, rng: np.random.Generator) -> Indices:
        """``n`` choices. One uniform number gives both the cell and the side of its split."""
        chosen = np.empty(n, dtype=np.intp)
        for block in blocks(n):
            cell = chosen[block]
            places = rng.random(len(cell))
            places *= len(self.splits)
            cell[:] = places
            is_other = places >= self.splits.take(cell, mode="clip")
            # Arithmetic, since a branch that goes either way at random is several times slower.
            step = self.others.take(cell, mode="clip")
            step -= cell
            step *= is_other
            cell += step
        return chosen
