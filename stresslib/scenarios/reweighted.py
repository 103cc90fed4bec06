"""A book's rows under other probabilities, whatever those were chosen for."""

from __future__ import annotations

import functools

import numpy as np

from stresslib._arrays import Floats, frozen
from stresslib.divergences import Divergence
from stresslib.errors import InvalidInput
from stresslib.scenarios.altered import Altered
from stresslib.scenarios.book import Scenarios


class Reweighted(Altered):
    """The rows of ``baseline`` under ``probabilities``, which are kept as they are given.

    This much is all that diagnostics need. ``Stressed`` adds the views, and what became of them.
    """

    def __init__(
        self, baseline: Scenarios, probabilities: Floats, measured_by: Divergence, floor: float
    ) -> None:
        if baseline.support is not None and probabilities[~baseline.support].any():
            raise InvalidInput("A scenario of probability zero has to stay at zero under a stress.")
        # The values and their sort orders are shared with the baseline, not copied.
        self._data = baseline._data
        self._cluster = baseline._cluster
        self._domain = baseline._domain
        self._events = baseline._events
        self._probabilities = frozen(probabilities)
        self.baseline, self.measured_by, self.floor = baseline, measured_by, floor

    @functools.cached_property
    def weights(self) -> Floats:
        """dQ/dP, which has mean 1 under the baseline. It is 0 where the baseline is."""
        p, support = self.baseline.probabilities, self.baseline.support
        if support is None:
            weights = self._probabilities / p
        else:
            weights = np.divide(self._probabilities, p, out=np.zeros(len(p)), where=support)
        if self.floor > 0:
            # Dividing may leave a weight on the floor one digit under it.
            np.maximum(weights, self.floor, out=weights, where=weights > 0)
        return frozen(weights)

    @functools.cached_property
    def divergence(self) -> float:
        """The distance from the baseline, in the divergence that was minimised, or else in KL."""
        live = slice(None) if self.baseline.support is None else self.baseline.support
        cost = self.measured_by.cost(self.baseline.probabilities[live], self.weights[live])
        # Normalising the baseline's own probabilities again moves their last digit.
        return cost if cost > 1e-15 or np.ptp(self.weights[live]) > 1e-14 else 0.0

    @property
    def divergence_name(self) -> str:
        """Such as ``"kl"``, ``"chi2"`` or ``"alpha(1.5)"``."""
        return self.measured_by.name

    @property
    def is_poorly_fitted(self) -> bool:
        """Whether fitting the weights to the sample added an error that cannot be measured."""
        return False


def unshocked(book: Scenarios) -> Scenarios:
    """The stress or the simulation that gave ``book`` its probabilities."""
    while isinstance(book, Altered) and not isinstance(book, Reweighted):
        book = book.baseline
    return book
