"""What a VaR's interval knows beyond its standard error, and how that carries into differences."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from stresslib._arrays import Floats, Indices

# A count of crossings that may well be zero is taken as at least this.
_LEAST_CROSSINGS = 2.0
_FEWEST = 4


class Neighbours(NamedTuple):
    """The ``rows`` near a VaR, and their ``values``. A figure has ``factor`` of it."""

    rows: Indices
    values: Floats
    factor: float = 1.0

    def least_error(self, before: Neighbours) -> float:
        """A floor on the error of a shock's change in the VaR.

        Influences count the scenarios that cross the VaR. A small shock may take none across, and
        the change is then the move of whichever one scenario lies there.
        """
        _, own, other = np.intersect1d(self.rows, before.rows, True, return_indices=True)
        if len(own) < _FEWEST or not np.ptp(self.values[own]):
            return 0.0
        now, moves = (
            x - x.mean() for x in (self.values[own], self.values[own] - before.values[other])
        )
        # A move along a straight line keeps the order, and so adds nothing.
        scatter = float(np.std(moves - now * (moves @ now) / (now @ now)))
        spacing = float(np.ptp(self.values)) / (len(self.rows) - 1)
        # That is the scatter itself for small moves. Larger ones take E|move| / spacing across.
        variance = scatter**2 * spacing / (spacing + math.sqrt(math.pi / 2) * scatter)
        return abs(self.factor) * math.sqrt(min(variance, _LEAST_CROSSINGS * spacing**2))


class Span(NamedTuple):
    """How an interval between order statistics departs from the figure ± 1.96 errors."""

    offset: float = 0.0
    wider: float = 0.0
    neighbours: Neighbours | None = None

    def times(self, factor: float) -> Span:
        near = self.neighbours and self.neighbours._replace(factor=self.neighbours.factor * factor)
        return Span(self.offset * factor, self.wider * abs(factor), near)

    def less(self, other: Span, first: float, second: float, gap: float) -> Span:
        """That of a difference, given the standard errors of the two figures and of their ``gap``.

        Each figure's lean counts by the share of the gap's variance that it explains. That is how
        third cumulants add where the two are independent, and is exact where one is a multiple of
        the other.
        """
        if not gap > 0:
            return Span()
        a, b = (
            min(max((own**2 + gap**2 - rest**2) / (2 * own * gap), -1.0), 1.0) if own > 0 else 0.0
            for own, rest in ((first, second), (second, first))
        )
        # The allowance for one scenario more is needed only as far as the gap moves as one VaR.
        alike = max(a * a, b * b) ** 2
        wider = alike * (self.wider * a + other.wider * b)
        return Span(self.offset * a * a - other.offset * b * b, wider)
