"""The least sampling error of the change in a VaR under a small shock."""

from __future__ import annotations

import math

import numpy as np

from stresslib.allocation.portfolio import Portfolio
from stresslib.diagnostics import effective_count
from stresslib.estimates.influences import Z95
from stresslib.estimates.intervals import Estimate
from stresslib.scenarios import Scenarios


class VarBand:
    """The scenarios around the VaR of ``total``, any of which could have been the one at it.

    A paired error counts the scenarios that a shock carries across the VaR. A small shock carries
    none across, and so shows no error, though the change is then one scenario's own move. With δ a
    scenario's move and d the spacing of the scenarios, the variance of the change is Var δ while
    they keep their order, and d × E|δ − Eδ| once many cross. The band gives both.
    """

    def __init__(self, book: Scenarios, total: str, level: float) -> None:
        weights = Portfolio(book, [total], "value_at_risk", level).around_var(None)
        self._total, self._rows = total, np.flatnonzero(weights)
        self._weights, losses = weights[self._rows], book[total][self._rows]
        self._spacing = float(np.ptp(losses)) / effective_count(book, weights)
        self._deviations = losses - self._weights @ losses

    def widened(self, change: Estimate, before: Scenarios, after: Scenarios) -> Estimate:
        """``change``, with at least the error that the moves from ``before`` to ``after`` imply."""
        least = self._least_error(before, after)
        if not least > change.std_error:
            return change
        lower, upper = change.value - Z95 * least, change.value + Z95 * least
        lower, upper = min(lower, change.lower), max(upper, change.upper)
        return change._replace(std_error=least, lower=lower, upper=upper)

    def _least_error(self, before: Scenarios, after: Scenarios) -> float:
        w, deviations = self._weights, self._deviations
        if not self._spacing > 0:
            return 0.0
        moves = after[self._total][self._rows] - before[self._total][self._rows]
        # What moves with the total keeps the order, and its error is in the paired one already.
        moves -= w @ moves + deviations * (w @ (moves * deviations)) / (w @ deviations**2)
        least = math.sqrt(min(w @ moves**2, self._spacing * (w @ np.abs(moves))))
        return least if least > 1e-9 * self._spacing else 0.0
