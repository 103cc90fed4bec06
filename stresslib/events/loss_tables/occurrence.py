"""How often a year's events exceed an amount, and the amount that they exceed so often."""

from __future__ import annotations

import bisect
import functools

import numpy as np
import scipy

from stresslib.events.loss_tables.secondary import Strikes


class ExceedanceRates:
    """Λ(x), the sum over the events of rate × P(loss > x). It steps at each fixed loss."""

    def __init__(self, strikes: Strikes) -> None:
        sizes, rates = strikes.fixed
        self._steps, place = np.unique(sizes, return_inverse=True)
        each = np.bincount(place, rates, len(self._steps))
        self._from_step = np.append(np.cumsum(each[::-1])[::-1], 0.0)
        self._strikes = strikes
        # Every search starts from the same ends, and one pass over a large table is slow.
        self._of_betas: dict[float, float] = {}

    def above(self, loss: float, *, or_at: bool = False) -> float:
        if loss not in self._of_betas:
            self._of_betas[loss] = self._strikes.rate_of_betas_above(loss)
        step = np.searchsorted(self._steps, loss, side="left" if or_at else "right")
        return float(self._from_step[step]) + self._of_betas[loss]

    def loss_at(self, rate: float) -> float:
        """The least x ≥ 0 with Λ(x) ≤ ``rate``."""
        # A level that was worked out from the rates themselves must not miss its step by rounding.
        bound, ends = rate * (1 + 1e-12), self._ends
        at = bisect.bisect_left(ends, True, key=lambda x: self.above(x) <= bound)
        if at == 0 or self.above(ends[at], or_at=True) > rate:
            return ends[at]
        low, high = ends[at - 1], ends[at]
        found = scipy.optimize.brentq(
            lambda x: self.above(x, or_at=x == high) - rate,
            low,
            high,
            xtol=1e-13 * high,
            rtol=1e-10,
        )
        return float(found)

    @functools.cached_property
    def _ends(self) -> list[float]:
        """Amounts between which Λ has no step, halving down from the largest possible loss."""
        halves = self._strikes.size.max() * 0.5 ** np.arange(64)
        return [float(x) for x in np.unique(np.concatenate([[0.0], self._steps, halves]))]
