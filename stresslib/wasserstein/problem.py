"""Views on one variable, as bounds on figures of its quantile function, and their solution."""

from __future__ import annotations

import contextlib
import copy
import functools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stresslib._arrays import Floats, Indices
from stresslib._format import listing, written
from stresslib.errors import InvalidInput
from stresslib.scenarios import Scenarios
from stresslib.solver import Unreachable
from stresslib.views import (
    ES,
    SD,
    ExpectedUtility,
    Mean,
    Probability,
    VaR,
    View,
    baseline_of,
    require_certain,
)
from stresslib.wasserstein.dual import Bounded, Optimum, solve, solve_widening
from stresslib.wasserstein.functionals import (
    Functional,
    Linear,
    LinearView,
    MeanUtility,
    Square,
    density_of,
)
from stresslib.wasserstein.ladder import Ladder

#: Views are met to this share of the SD, or of the move that they ask for if that is more.
TOLERANCE = 2e-10
# From this many rows, a problem on runs of them gives the multipliers to start from.
_MANY = 20_000
# A budget that is unspent when the objective has this many times its usual weight is left so.
_MOST_PUSH = 1e7
# Views are out of reach if they need a distance of this many times their own size.
_FURTHEST = 1e5


class QuantileProblem:
    """The ``asked`` views on ``x``, followed in ``views`` by its mean if an SD has to hold that.

    Values are measured from ``centre``, which is the mean that an SD is taken about.
    """

    def __init__(self, book: Scenarios, x: str, asked: Sequence[View]) -> None:
        self.book, self.x, self.ladder = book, x, Ladder.of(book, x)
        self.asked, self.views = tuple(asked), tuple(asked)
        self.baselines = [baseline_of(book, view) for view in asked]
        self.intervals = [v.interval(b) for v, b in zip(asked, self.baselines, strict=True)]
        self.centre = book.mean(x)
        if any(isinstance(view, SD) for view in asked):
            self._hold_mean()
        self.start = self.ladder.values - self.centre
        self.figures = [self.figure_of(view) for view in self.views]
        self.p = self.ladder.p
        self.sd = book.sd(x)

    def _hold_mean(self) -> None:
        """As under any divergence: at its own view's target, or the nearest that its bounds let."""
        mean = self.centre
        own = [at for at, view in enumerate(self.asked) if isinstance(view, Mean)]
        for low, high in (self.intervals[at] for at in own):
            self.centre = min(max(self.centre, low), high)
        if all(self.asked[at].is_bound for at in own):
            held = Mean(self.x, plus=0) if self.centre == mean else Mean(self.x, to=self.centre)
            self.views += (held,)
            self.baselines.append(mean)
            self.intervals.append((self.centre, self.centre))

    def figure_of(self, view: View) -> Functional:
        if isinstance(view, ExpectedUtility):
            return MeanUtility(view.utility, self.centre)
        if isinstance(view, SD):
            return Square()
        assert isinstance(view, LinearView)
        return Linear(density_of(view, self.ladder))

    def statistic(self, at: int, value: float) -> float:
        """That of a view, from the ``value`` of its figure."""
        if isinstance(figure := self.figures[at], Square):
            return math.sqrt(2 * value)
        return value + self.centre if isinstance(figure, Linear) else value

    def asking(self, intervals: Sequence[tuple[float, float]]) -> QuantileProblem:
        """The same figures, within other ``intervals``."""
        other = copy.copy(self)
        other.intervals = list(intervals)
        vars(other).pop("size", None)
        return other

    def parted(self) -> QuantileProblem | None:
        """The same with ties just broken, if an SD may have to part them. Any way is as near."""
        if not (self.book.ordering(self.x).tied and any(isinstance(v, SD) for v in self.views)):
            return None
        other = copy.copy(self)
        other.start = self.start + 1e-3 * self.size * (self.ladder.cumulative - 0.5)
        return other

    def nearest(self) -> Optimum:
        """Its figures are half the squared distance, and then those of the views."""
        terms = [Bounded(Square(self.start), is_objective=True), *self._terms()]
        ceiling = (_FURTHEST * self.size) ** 2
        try:
            return self._solved(terms, [-1.0], ceiling)
        except Unreachable:
            floors = [k for k, x in enumerate(terms) if isinstance(x.figure, Square) and x.low > 0]
            if not floors:
                raise
        return solve_widening(terms, max(floors, key=lambda k: terms[k].low), self.p, ceiling)

    def worst(self, objective: Linear, sign: int, budget: float) -> Optimum:
        """Its figures are the ``objective``, half the squared distance, and those of the views."""
        old = self.ladder.values - self.centre
        distance = Bounded(Square(old), high=budget**2 / 2, tolerance=TOLERANCE * budget**2)
        price = math.sqrt(self.p @ np.square(objective.density)) / budget
        terms = [Bounded(objective, is_objective=True), distance, *self._terms()]
        with contextlib.suppress(Unreachable):
            return self._solved(terms, [sign, -price])
        # Views may cap the objective. It is then given ever more weight beside the distance.
        priced = [terms[0], replace(distance, is_objective=True), *terms[2:]]
        found = self._solved(priced, [0.0, -1.0])
        for push in np.geomspace(1e-3, _MOST_PUSH, 21) / price:
            last, start = found, np.append(sign * push, found.multipliers[1:])
            found = solve(priced, start, self.p, math.inf)
            if found.values[1] > distance.high:
                return solve(terms, found.multipliers / push, self.p, math.inf)
            if push * price > 10 and abs(found.values[0] - last.values[0]) <= TOLERANCE * self.size:
                break
        return found

    @functools.cached_property
    def size(self) -> float:
        """The SD, or the largest move that a view asks for."""
        moves = (
            max(low - now, now - high)
            for view, now, (low, high) in zip(
                self.views, self.baselines, self.intervals, strict=True
            )
            if view.is_amount
        )
        return max([self.sd, *moves]) or 1.0

    def _terms(self) -> list[Bounded]:
        terms = []
        for figure, now, (low, high) in zip(
            self.figures, self.baselines, self.intervals, strict=True
        ):
            allowed = TOLERANCE * self.size + 4 * math.ulp(now)
            if isinstance(figure, Linear):
                terms.append(Bounded(figure, low - self.centre, high - self.centre, allowed))
            elif isinstance(figure, MeanUtility):
                terms.append(Bounded(figure, low, high, allowed + 1e-13 * abs(now)))
            elif high < 0:
                raise Unreachable
            else:
                least = low**2 / 2 if low > 0 or low == high else -math.inf
                nearest = min(max(now, low), high)
                terms.append(Bounded(figure, least, high**2 / 2, allowed * (nearest + allowed)))
        return terms

    def _solved(
        self, terms: list[Bounded], first: list[float], ceiling: float = math.inf
    ) -> Optimum:
        prices = np.append(first, np.zeros(len(terms) - len(first)))
        if len(self.p) >= _MANY:
            with contextlib.suppress(Unreachable):
                merged = [replace(one, figure=self._merged(one.figure)) for one in terms]
                near = solve(merged, prices, self._masses, ceiling).multipliers
                return solve(terms, near, self.p, ceiling)
        return solve(terms, prices, self.p, ceiling)

    def coarse(self) -> QuantileProblem:
        """The problem on runs of rows, which is quick to solve and reaches nearly as far."""
        if len(self.p) < _MANY:
            return self
        other = copy.copy(self)
        other.p, other.start = self._masses, self._means(self.start)
        other.figures = [self._merged(one) for one in self.figures]
        return other

    @functools.cached_property
    def _runs(self) -> Indices:
        return self.ladder.runs(view.level for view in self.views if isinstance(view, VaR | ES))

    @functools.cached_property
    def _masses(self) -> Floats:
        return np.add.reduceat(self.p, self._runs)

    def _means(self, values: Floats) -> Floats:
        return np.asarray(np.add.reduceat(self.p * values, self._runs) / self._masses)

    def _merged(self, figure: Functional) -> Functional:
        if isinstance(figure, Linear):
            return Linear(self._means(figure.density))
        if isinstance(figure, Square) and figure.about is not None:
            return Square(self._means(figure.about))
        return figure


def check_kinds(views: Sequence[View]) -> None:
    for view in views:
        require_certain(view)
        if not isinstance(view, LinearView | SD | ExpectedUtility):
            instead = "a VaR" if isinstance(view, Probability) else "a shock"
            raise InvalidInput(
                f"A Wasserstein stress takes no view on {view.subject}, only those on a mean, an "
                f"SD, a VaR, an ES, a distortion measure or an expected utility. Use {instead}, or "
                'a divergence such as "kl".'
            )
    if len(kinds := {view.utility for view in views if isinstance(view, ExpectedUtility)}) > 1:
        tolerances = sorted(written(one.tolerance) for one in kinds)
        raise InvalidInput(
            f"The views use several utilities, with the tolerances {listing(tolerances)}. A "
            "Wasserstein stress takes one: keep the one that matters."
        )
