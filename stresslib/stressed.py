"""A stress: new probabilities on the scenarios of a baseline."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from stresslib.arrays import Floats, frozen, normalised
from stresslib.errors import InvalidInput
from stresslib.scenarios import LEVELS, Scenarios

if TYPE_CHECKING:
    import pandas as pd


class Stressed(Scenarios):
    """The scenarios of ``baseline`` under other probabilities, which are normalised."""

    def __init__(self, baseline: Scenarios, probabilities: ArrayLike) -> None:
        # The values and their sort orders are shared with the baseline, not copied.
        self._data = baseline._data
        self._cluster = baseline._cluster
        self._domain = baseline._domain
        self._probabilities = normalised(probabilities, len(baseline))
        self.baseline = baseline
        if baseline.support is not None and self._probabilities[~baseline.support].any():
            raise InvalidInput("A scenario of probability zero has to stay at zero under a stress.")

    @functools.cached_property
    def weights(self) -> Floats:
        """dQ/dP, which has mean 1 under the baseline. It is 0 where the baseline is."""
        p = self.baseline.probabilities
        return frozen(np.divide(self._probabilities, p, out=np.zeros(len(p)), where=p > 0))

    @property
    def divergence(self) -> float:
        """The Kullback-Leibler divergence from the baseline, E[w ln w]."""
        live = self._probabilities > 0
        return max(float(self._probabilities[live] @ np.log(self.weights[live])), 0.0)

    def summary(
        self, columns: Iterable[str] | None = None, levels: Sequence[float] = LEVELS
    ) -> pd.DataFrame:
        """Baseline beside stressed: a row for each column and measure."""
        import pandas as pd

        columns = self.chosen(columns)
        sides = {"baseline": self.baseline, "stressed": self}
        table = pd.DataFrame(
            {side: Scenarios.summary(book, columns, levels).stack() for side, book in sides.items()}
        )
        table["change"] = table["stressed"] - table["baseline"]
        return table.rename_axis(["variable", "measure"])
