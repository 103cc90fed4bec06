"""Drawing from many weighted choices at a fixed cost for each draw (Walker's alias method)."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from stresslib._arrays import Floats, blocks

Wholes: TypeAlias = NDArray[np.signedinteger[Any]]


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
        # The draws are kept for every simulated event, so they take as few bytes as they can.
        self.splits, self.steps = cells + own, narrowed(other - cells, len(cells))

    def draw(self, n: int, rng: np.random.Generator) -> Wholes:
        """``n`` choices. One uniform number gives both the cell and the side of its split."""
        chosen = np.empty(n, dtype=self.steps.dtype)
        for block in blocks(n):
            places = rng.random(len(chosen[block]))
            places *= len(self.splits)
            chosen[block] = cell = places.astype(np.intp)
            # Arithmetic, since a branch that goes either way at random is several times slower.
            step = self.steps.take(cell, mode="clip")
            step *= places >= self.splits.take(cell, mode="clip")
            chosen[block] += step
        return chosen


def narrowed(values: Wholes, most: int) -> Wholes:
    """In the smallest signed type that holds numbers as far from zero as ``most``."""
    return values.astype(np.min_scalar_type(-most - 1))


def looked_up(values: NDArray[Any], drawn: Wholes) -> NDArray[Any]:
    """``values[drawn]``, a block at a time, which spares a wide copy of the narrow ``drawn``."""
    found = np.empty(len(drawn), dtype=values.dtype)
    for block in blocks(len(drawn)):
        values.take(drawn[block], mode="clip", out=found[block])
    return found
