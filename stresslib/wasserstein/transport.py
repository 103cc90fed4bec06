"""A solved quantile function as one step of a shock, and how the parts of a sum share it."""

from __future__ import annotations

import copy
import functools
import math
from collections.abc import Iterator

import numpy as np

from stresslib._arrays import Floats, frozen
from stresslib.scenarios.change import Change, Pull
from stresslib.scenarios.structure import Terms
from stresslib.shocks.base import ShockTarget
from stresslib.shocks.replace import LossShares
from stresslib.wasserstein.tracing import Tracing

# A median's effect is measured over this much probability on either side.
_STEP, _FEW_PARTS = 0.02, 4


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

    def turned_negative(self) -> list[str]:
        """The target and those of its parts that never were negative, and now are."""
        ladder, new = self.tracing.problem.ladder, self.tracing.new_values
        least, name = -1e-9 * self.tracing.problem.size, self.target.name
        found = [name] if ladder.values[0] >= 0 and new[0] < least else []
        if len(self.columns) > 1 and (new < ladder.values).any():
            for x in self.columns:
                old = self.book[x][ladder.rows]
                if old.min() >= 0 and (old + self.delta({x: 1.0})[ladder.rows]).min() < least:
                    found.append(x)
        return found

    def exactly(self, x: str) -> Floats | None:
        return self.values if self._shares.is_whole(x) else None

    def tracer(self, x: str) -> Tracing | None:
        return self.tracing if self._shares.is_whole(x) else None

    def effects(self, terms: Terms, slopes: Floats) -> Floats:
        shared = slopes * self._shares.of(terms)
        effects = self.tracing.effects(shared, is_whole=(is_whole := terms == self.target.terms))
        if not is_whole and len(self.columns) > 1:
            moves = self.values - self.book[self.target.name]
            effects += self._shares.of_medians(terms, slopes * moves)
        return effects

    def pulls(self, terms: Terms, slopes: Floats) -> Iterator[Pull]:
        shared = slopes * self._shares.of(terms)
        yield Pull(self.book, {self.target.name: 1.0}, self.tracing.pulled_back(shared) - shared)


class _DeviationShares(LossShares):
    """By how far each part lies beyond its median, on the side to which the parts lean together.

    So a bad year is worsened in the parts that made it bad. A fixed amount never moves, and nor
    does a part that is usually zero, in the years in which it is.
    """

    @functools.cached_property
    def _medians(self) -> dict[str, float]:
        return {x: self.book.value_at_risk(x, 0.5) for x in self.target.terms}

    @functools.cached_property
    def _sides(self) -> Floats:
        terms = self.target.terms
        usual = math.fsum(factor * self._medians[x] for x, factor in terms.items())
        return np.where(self.target.added_up(terms) >= usual, 1.0, -1.0)

    def of_medians(self, terms: Terms, amounts: Floats) -> Floats:
        """Values whose mean has the influence that the medians give Σ ``amounts`` × the shares.

        Among many parts, only a part's own median has a say in its share.
        """
        is_wide, effects = len(self.target.terms) > _FEW_PARTS, np.zeros(len(self.book))
        for x in (terms if len(terms) <= _FEW_PARTS else ()) if is_wide else self.target.terms:
            shares = []
            for median in self.book.quantile(x, [0.5 - _STEP, 0.5 + _STEP]).tolist():
                other = copy.copy(self) if is_wide else _DeviationShares(self.target)
                other._medians = self._medians | {x: median}
                shares.append(other.of(terms))
            slope = float(np.sum(amounts * (shares[1] - shares[0]))) / (2 * _STEP)
            effects += slope * (self.book[x] > self._medians[x])
        return effects

    def _losses(self, terms: Terms) -> Floats:
        losses = np.zeros(len(self.book))
        for x, factor in terms.items():
            own = self.target.terms[x]
            beyond = np.maximum(self._sides * own * (self.book[x] - self._medians[x]), 0)
            # A row in which every part is at its median is shared by the parts' SDs.
            losses += factor / own * (beyond + 1e-12 * self.book.sd(x))
        return losses
