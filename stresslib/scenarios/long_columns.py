"""Columns of which each row has only one, as in a long table, held without their zeros."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stresslib._arrays import Flags, Floats, frozen
from stresslib.scenarios.columns import Columns
from stresslib.scenarios.structure import Terms, combined


class LongColumns(Columns):
    """Each row has its ``value`` in the column at its position ``variable``, and zero elsewhere.

    Those of ``names`` that are in ``sums`` have no rows, and are signed sums of the others.
    """

    def __init__(
        self,
        names: Sequence[str],
        variable: NDArray[np.integer[Any]],
        value: Floats,
        sums: Mapping[str, Terms],
    ) -> None:
        super().__init__(names, len(value))
        self.variable, self.value, self.sums = variable, value, sums

    def column(self, name: str) -> Floats:
        if name not in self._stored:
            return super().column(name)
        return frozen(self.added_up({name: 1.0}, None))

    def added_up(self, terms: Terms, support: Flags | None) -> Floats:
        if not self._stored.issuperset(terms):
            return super().added_up(terms, support)
        own = combined((factor, self.sums.get(x, {x: 1.0})) for x, factor in terms.items())
        factors: Floats = np.array([own.get(name, 0.0) for name in self.variables.stored])
        whole: Floats = factors[self.variable] * self.value + 0.0
        return whole
