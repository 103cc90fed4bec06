"""The sampling error of a Wasserstein stress.

A figure moves by Σ s δy when the new quantile function y does. Differentiating the conditions of
the optimum turns that into Σ w δx over the old one, which is an L-statistic of the sample, and a
multiple of the move in each view's target.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from stresslib._arrays import Floats, Indices, running_sum
from stresslib.estimates.fitted_values import rests_on_fit
from stresslib.estimates.influences import (
    Z95,
    SampledVariable,
    of_fits,
    of_mean,
    standard_error,
)
from stresslib.estimates.view_influences import of_view
from stresslib.solver.dual import pseudo_inverse
from stresslib.views import SD, VaR
from stresslib.wasserstein.dual import Optimum
from stresslib.wasserstein.functionals import Square
from stresslib.wasserstein.problem import QuantileProblem


class Tracing:
    """``found`` has the figures of the problem's views last, and the distance just before them."""

    def __init__(self, problem: QuantileProblem, found: Optimum, budget: float = math.inf) -> None:
        self.problem, self.found = problem, found
        self._first = len(found.figures) - len(problem.views)
        self.is_spent = self.distance >= budget * (1 - 1e-6)
        self.prices = found.multipliers[self._first :]
        #: The views that set their figures.
        self.binding = [
            at for at, (low, high) in enumerate(problem.intervals) if self.prices[at] or low == high
        ]

    @functools.cached_property
    def distance(self) -> float:
        moves = self.new_values - self.problem.ladder.values
        return math.sqrt(self.problem.p @ np.square(moves, out=moves))

    def achieved(self, at: int) -> float:
        return self.problem.statistic(at, float(self.found.values[self._first + at]))

    def multiplier(self, at: int) -> float:
        """The rise in W₂ for a unit rise in a view's target."""
        squared = self.achieved(at) if isinstance(self.problem.views[at], SD) else 1.0
        if not (self.prices[at] and self.distance):
            return 0.0
        worth = -float(self.found.multipliers[self._first - 1]) * self.distance
        return float(self.prices[at]) * squared / worth if worth else math.nan

    @functools.cached_property
    def new_values(self) -> Floats:
        """In ascending order. A row that stays keeps its value to the last digit."""
        problem, y = self.problem, self.found.y
        return np.where(y == problem.start, problem.ladder.values, y + problem.centre)

    def imposes(self, measure: str, level: float | None) -> bool:
        views = (self.problem.views[at] for at in self.binding)
        return any((one.measure, getattr(one, "level", None)) == (measure, level) for one in views)

    def step_at(self, level: float) -> tuple[float, float] | None:
        """The foot and the top of a step in the new values, if the VaR's row is part of the way up.

        An ES counts the row at its edge by the share of it that is in the tail, and moves it so.
        """
        problem, y = self.problem, self.found.y
        at = problem.ladder.position(level)
        if not 0 < at < len(y) - 1 or self.imposes(VaR.measure, level):
            return None
        near = slice(max(at - 2, 0), at + 2)
        *_, below, own, above = moves = y[near] - problem.start[near]
        usual = abs(moves[1] - moves[0]) if len(moves) > 3 else 0.0
        if min(own - below, above - own) <= 1e-9 * problem.size or above - below < max(
            20 * usual, 0.02 * problem.sd
        ):
            return None
        var = float(self.new_values[at])
        return var - float(own - below), var + float(above - own)

    def of_slopes(self, slopes: Floats) -> Floats:
        """The influence of a figure of the stressed variable, with these slopes in its rows."""
        return self._influence(slopes[self.problem.ladder.rows], ())[0]

    def of_var(self, level: float) -> tuple[Floats, float, float]:
        """The influence of a VaR of the stressed variable, and its 95% interval."""
        problem, at = self.problem, self.problem.ladder.position(level)
        slopes = np.zeros(len(problem.p))
        slopes[at], var = 1.0, float(self.new_values[at])
        rows, follows = self._influence(slopes, (level,))
        error, before = standard_error(problem.book, rows), self._before
        if (step := self.step_at(level)) is not None:
            # No influence shows where the level falls within one row, so that row is given it.
            rows[problem.ladder.rows[at - 1 : at + 1]] += (
                (step[1] - step[0]) / 4 * np.array([-1, 1])
            )
            return rows, step[0] - Z95 * error, step[1] + Z95 * error
        own, lower, upper = before.of_var(level)
        if follows and (was := standard_error(problem.book, own)) > error / 2:
            # It moves with the baseline's VaR, whose interval leans as the tail does.
            old = before.value("value_at_risk", level)
            return rows, var + (lower - old) * error / was, var + (upper - old) * error / was
        return rows, var - Z95 * error, var + Z95 * error

    @functools.cached_property
    def top_share(self) -> float:
        """How much of W₂² the move of the largest scenario makes up."""
        problem = self.problem
        own = problem.p[-1] * (self.found.y[-1] - problem.start[-1]) ** 2
        return float(own / self.distance**2) if self.distance > 1e-9 * problem.size else 0.0

    def of_distance(self) -> Floats:
        """The influence of W₂."""
        if not self.distance or self.is_spent:
            return np.zeros(len(self.problem.book))
        slopes = self.problem.p * (self.found.y - self.problem.start) / self.distance
        return self._influence(slopes, (), -slopes)[0]

    def pulled_back(self, slopes: Floats) -> Floats:
        """The slopes in each row's old value, of a figure that has ``slopes`` in the new ones."""
        return self._in_rows(self._with_targets(slopes[self.problem.ladder.rows]))

    def effects(self, slopes: Floats, *, is_whole: bool) -> Floats:
        """What any figure's influence gains because the rule that moves a value is fitted.

        Across a jump in the values, a figure has the mean of its slopes on the two sides. But a
        tail of the ``is_whole`` variable that begins at the jump takes in all of it.
        """
        own = slopes[self.problem.ladder.rows]
        below, gap, above = self._windows
        counts = np.append(0, np.cumsum(own != 0))
        begins = is_whole & (counts[gap] - counts[below] <= 1) & (gap - below > 1)

        first = np.where(begins, gap, below)

        def in_windows(values: Floats) -> Floats:
            sums = np.append(running_sum(values[::-1])[::-1], 0)
            return np.asarray(sums[first] - sums[above])

        inside = np.maximum(in_windows(self.problem.p), 1e-300)
        old = in_windows(self._with_targets(own)) / inside * np.diff(self.problem.start)
        return self._climbed(old - in_windows(own) / inside * np.diff(self.found.y))

    def _influence(
        self, slopes: Floats, levels: tuple[float, ...], direct: Floats | float = 0.0
    ) -> tuple[Floats, bool]:
        """Also whether it follows the baseline's VaR at the first of ``levels``."""
        problem, book = self.problem, self.problem.book
        weights, of_targets = self._adjoint(slopes)
        weights += direct
        rows, follows = np.zeros(len(book)), False
        for at, factor in of_targets.items():
            rows += factor * of_view(book, view := problem.views[at])
            follows |= isinstance(view, VaR) and view.level in levels and factor > 0.5
        viewed = (view.level for view in problem.views if isinstance(view, VaR))
        for level in dict.fromkeys((*levels, *viewed)):
            # The gap under one row is too noisy to stand for the density there.
            if abs(weight := weights[at := problem.ladder.position(level)]) > 1e-9:
                weights[at], follows = 0.0, follows or (level in levels and weight > 0.5)
                rows += weight * self._before.of_var(level)[0]
        if np.abs(weights).sum() > 1e-9:
            rows += of_mean(book, self._climbed((weights / problem.p)[1:] * np.diff(problem.start)))
            if rests_on_fit(book, problem.x):
                rows += of_fits(book, problem.x, self._in_rows(weights))
        return rows, follows

    def _adjoint(self, slopes: Floats) -> tuple[Floats, dict[int, float]]:
        """A figure's slopes in the old values, and in the baseline figures that targets follow."""
        problem, found, p = self.problem, self.found, self.problem.p
        active, gradients, inverse = self._conditions
        density = found.pools.averaged(slopes / p, p)
        moves = p / found.curvature
        shares = inverse @ np.array([one @ (moves * density) for one in gradients])
        for share, one in zip(shares, gradients, strict=True):
            density -= share * one
        weights, of_targets = -found.multipliers[self._first - 1] * moves * density, {}
        for k, share in zip(active, shares, strict=True):
            if (at := k - self._first) < 0:
                weights += share * p * (found.y - problem.start)
            elif (view := problem.views[at]).is_change:
                squared = self.achieved(at) if isinstance(view, SD) else 1.0
                of_targets[at] = share * squared * view.slope(problem.baselines[at])
        return weights, of_targets

    def _with_targets(self, slopes: Floats) -> Floats:
        problem = self.problem
        weights, of_targets = self._adjoint(slopes)
        for at, factor in of_targets.items():
            gradient = problem.figures[at].gradient(problem.start)
            if isinstance(problem.figures[at], Square):
                gradient = (gradient - problem.p @ gradient) / (problem.sd or 1.0)
            weights += factor * problem.p * gradient
        return weights

    @functools.cached_property
    def _conditions(self) -> tuple[list[int], list[Floats], Floats]:
        """The figures that are held, their gradients, and the inverse of their Hessian."""
        active = [1] * self.is_spent + [self._first + at for at in self.binding]
        gradients = self.found.gradients(active)
        return (
            active,
            gradients,
            pseudo_inverse(self.found.hessian(gradients)) if active else np.eye(0),
        )

    @functools.cached_property
    def _before(self) -> SampledVariable:
        return SampledVariable(self.problem.book, self.problem.x)

    @functools.cached_property
    def _windows(self) -> tuple[Indices, Indices, Indices]:
        """For the gap under each row but the first, the rows within the error of its rank."""
        size = len(self.problem.p)
        gap = np.arange(1, size)
        reach = np.ceil(np.sqrt(gap * (size - gap) / size)).astype(np.intp)
        return np.maximum(gap - reach, 0), gap, np.minimum(gap + reach, size)

    def _climbed(self, gaps: Floats) -> Floats:
        """For each row of the book, the sum of the ``gaps`` under it."""
        return self._in_rows(np.append(0.0, running_sum(gaps)))

    def _in_rows(self, ascending: Floats) -> Floats:
        rows = np.zeros(len(self.problem.book))
        rows[self.problem.ladder.rows] = ascending
        return rows
