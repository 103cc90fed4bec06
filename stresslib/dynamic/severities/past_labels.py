"""The labels of past claims, such as their cause, for the simulated claims that repeat them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stresslib._arrays import Floats, Indices
from stresslib.scenarios.events import EventLabel


class PastLabels:
    """The ``labels`` of the past claims ``amounts``, which have a row each and a column a line.

    A simulated claim is known by its amounts, so labelling it changes no path, stressed or not.
    """

    def __init__(self, amounts: Floats, labels: Mapping[str, EventLabel]) -> None:
        # The codes are repeated for every simulated claim, so they are kept narrow.
        self.labels = {
            name: one._replace(codes=one.codes.astype(np.min_scalar_type(len(one.values))))
            for name, one in labels.items()
        }
        keys = _keys(amounts)
        self._order = np.argsort(keys, kind="stable")
        self._keys, self._starts, self._ties = np.unique(
            keys[self._order], return_index=True, return_counts=True
        )

    def rows_like(self, amounts: Floats, rng: np.random.Generator) -> Indices:
        """For each claim, one of the past claims with the same amounts, all equally likely."""
        at = np.searchsorted(self._keys, _keys(amounts))
        return self._order.take(self._starts[at] + rng.integers(self._ties[at]))

    def of_rows(self, rows: NDArray[Any]) -> dict[str, EventLabel]:
        return {name: one._replace(codes=one.codes[rows]) for name, one in self.labels.items()}


def _keys(amounts: Floats) -> NDArray[np.uint64]:
    """A 64-bit hash of each row. Adding zero makes −0 and 0 alike."""
    keys = np.zeros(len(amounts), np.uint64)
    for column in amounts.T:
        keys ^= (column + 0.0).view(np.uint64)
        keys *= np.uint64(0x9E3779B97F4A7C15)
        keys ^= keys >> np.uint64(32)
    return keys
