"""A solved quantile function as one step of a shock, and how the parts of a sum share it."""

from __future__ import annotations

import functools
from collections.abc import Iterator

import numpy as np

from stresslib._arrays import Floats, frozen
from stresslib.scenarios.change import Change, Pull
from stresslib.scenarios.structure import Terms
from stresslib.shocks.base import ShockTarget
from stresslib.shocks.replace import LossShares
from stresslib.wasserstein.tracing import Tracing


class Transport(Change):
    """Each row of ``target`` takes the value that its rank has in the solution."""

    is_fitted = True

    def __init__(self, target: ShockTarget, tracing: Tracing) -> None:
        super().__init__(target.book, target.columns)
        self.target, self.tracing, self._shares = target, tracing, _DeviationShares(target)

    @functools.cached_property
    def values(self) -> Floats:
        """A row that cannot occur moves as those beside it do."""
        ladder, new = self.tracing.problem.ladder, self.tracing.new_values
        values = np.empty(len(self.book))
        if len(ladder.rows) < len(values):
            old = self.book[self.target.name]
            values = old + np.interp(old, ladder.values, new - ladder.values)
        values[ladder.rows] = new
        return frozen(values)

    def delta(self, terms: Terms) -> Floats:
        return (self.values - self.book[self.target.name]) * self._shares.of(terms)

    def exactly(self, x: str) -> Floats | None:
        return self.values if self._shares.is_whole(x) else None

    def tracer(self, x: str) -> Tracing | None:
        return self.tracing if self._shares.is_whole(x) else None

    def effects(self, terms: Terms, slopes: Floats) -> Floats:
        shared = slopes * self._shares.of(terms)
        return self.tracing.effects(shared, is_whole=terms == self.target.terms)

    def pulls(self, terms: Terms, slopes: Floats) -> Iterator[Pull]:
        shared = slopes * self._shares.of(terms)
        yield Pull(self.book, {self.target.name: 1.0}, self.tracing.pulled_back(shared) - shared)


class _DeviationShares(LossShares):
    """By how far each part lies beyond its mean, on the side of its own mean that the sum is on.

    So a bad year is worsened in the parts that made it bad, and a fixed amount never moves.
    """

    @functools.cached_property
    def _sides(self) -> Floats:
        name = self.target.name
        return np.where(self.book[name] >= self.book.mean(name), 1.0, -1.0)

    def _losses(self, terms: Terms) -> Floats:
        losses = np.zeros(len(self.book))
        for x, factor in terms.items():
            own = self.target.terms[x]
            beyond = np.maximum(self._sides * own * (self.book[x] - self.book.mean(x)), 0)
            # A row in which every part is at its mean is shared by the parts' SDs.
            losses += factor / own * (beyond + 1e-12 * self.book.sd(x))
        return losses
