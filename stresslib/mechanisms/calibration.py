"""Choosing a mechanism's parameter, to spend a divergence budget or to meet a target."""

from __future__ import annotations

import functools
import math
from abc import ABC, abstractmethod

import numpy as np
import scipy

from stresslib._arrays import Floats
from stresslib._checks import checked_number
from stresslib._format import figure, within, written
from stresslib.divergences import Divergence, named
from stresslib.errors import InfeasibleStress, InvalidInput, SolverFailure
from stresslib.estimates import influences
from stresslib.estimates.view_influences import of_view, of_view_fits
from stresslib.mechanisms.family import Family
from stresslib.mechanisms.ranks import is_sample, possible
from stresslib.scenarios import Scenarios
from stresslib.stressed import Stressed, ValidProbabilities
from stresslib.views import (
    DistortedMean,
    ExpectedUtility,
    VaR,
    View,
    require_certain,
    statistic,
)

_BOUNDED = (0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.97)
_UNBOUNDED = tuple(2.0**power for power in range(-4, 27))


class Goal(ABC):
    """An equation for the parameter: a figure of the stress has to equal ``aim``."""

    aim: float
    #: How near to the aim is near enough.
    tolerance: float
    #: Whether the nearest parameter will do, if none reaches the aim.
    settles = False
    views: tuple[View, ...] = ()

    @abstractmethod
    def figure(self, stressed: Stressed) -> float: ...

    @abstractmethod
    def influence(self, stressed: Stressed) -> Floats:
        """The sampling influence of figure − aim, with the parameter held fixed."""

    def gap(self, stressed: Stressed) -> float:
        """A continuous function of the probabilities, which is zero at the goal."""
        return self.figure(stressed) - self.aim

    def is_met(self, baseline: Stressed) -> bool:
        return abs(self.gap(baseline)) <= self.tolerance

    @abstractmethod
    def describe(self) -> str:
        """What is asked for, such as ``a divergence of 0.1 (kl)``."""


class Budget(Goal):
    def __init__(self, budget: float, divergence: str | Divergence) -> None:
        self.aim = checked_number(budget, "The divergence budget", above=0)
        self.tolerance = 1e-9 * self.aim + 1e-16
        self._divergence = named(divergence)

    def figure(self, stressed: Stressed) -> float:
        return self._measured(stressed).divergence

    def influence(self, stressed: Stressed) -> Floats:
        return influences.of_divergence(self._measured(stressed))

    def describe(self) -> str:
        return f"a divergence of {written(self.aim)} ({self._divergence.name})"

    def _measured(self, stressed: Stressed) -> Stressed:
        q = ValidProbabilities(stressed.probabilities)
        return Stressed(
            stressed.baseline, q, divergence=self._divergence, response=stressed.response
        )


class Target(Goal):
    def __init__(self, book: Scenarios, view: View) -> None:
        self.view, self.views = view, (view,)
        require_certain(view)
        if isinstance(view, DistortedMean):
            raise InvalidInput(
                f"A mechanism cannot be calibrated to {view.subject}. Give it a target on an ES."
            )
        self._start = statistic(book, view)
        if math.isnan(self._start):
            raise InvalidInput(
                f"A constant leaves {view.subject} undefined. Choose another target."
            )
        low, high = view.interval(self._start)
        self.aim = min(max(self._start, low), high)
        on_amount = view.is_amount or isinstance(view, ExpectedUtility)
        scale = book.sd(view.variable) if on_amount else 1e-3
        self.tolerance = 1e-9 * scale + 4 * math.ulp(self.aim)

    def figure(self, stressed: Stressed) -> float:
        return statistic(stressed, self.view)

    def influence(self, stressed: Stressed) -> Floats:
        return of_view(stressed, self.view) - self.aim_influence(stressed.baseline)

    def aim_influence(self, book: Scenarios) -> Floats:
        """A relative target follows the baseline's figure; any other is a plain number."""
        if not self.view.is_change:
            return np.zeros(len(book))
        return of_view(book, self.view) * self.view.slope(self._start)

    def describe(self) -> str:
        shown = figure if self.view.is_change else written
        return f"{shown(self.aim, against=[self._start])} as {self.view.subject}"


class QuantileTarget(Target):
    """A VaR moves in steps, so the equation is Q(X ≤ v) = level, as it is for a VaR view.

    A lower bound that lands on an atom is met sooner, once Q(X < v) is just under the level.
    """

    def __init__(self, book: Scenarios, view: VaR) -> None:
        super().__init__(book, view)
        self._x, self._level, self.tolerance = view.x, view.level, 1e-11
        values = book.distribution(view.x).values
        rounding = 4 * math.ulp(self.aim)
        if is_floor := view.is_bound and self.aim > self._start:
            at = int(np.searchsorted(values, self.aim - rounding))
        else:
            at = int(np.searchsorted(values, self.aim + rounding, side="right")) - 1
        self._threshold = float(values[at]) if 0 <= at < len(values) else self.aim
        self._in_sample = values[0] <= self.aim <= values[-1]
        self._beyond, self._margin = book[view.x] > self._threshold, 0.0
        rows = np.count_nonzero(possible(book, book[view.x]) == self._threshold)
        if is_floor and (rows > 1 or not is_sample(book)):
            self._beyond, self._margin = book[view.x] >= self._threshold, view.margin

    def gap(self, stressed: Stressed) -> float:
        return self._level - self._margin - float(stressed.probabilities @ ~self._beyond)

    def is_met(self, baseline: Stressed) -> bool:
        return bool(self._in_sample and self._threshold == self._start)

    def influence(self, stressed: Stressed) -> Floats:
        reach = min(self._level, 1 - self._level) / 4
        width = np.ptp(stressed.quantile(self._x, [self._level - reach, self._level + reach]))
        density = float(2 * reach / width) if width else 0.0
        beyond = influences.of_mean(stressed, self._beyond)
        if (fitted := of_view_fits(stressed, self.view)) is not None:
            beyond += density * fitted
        return beyond - density * self.aim_influence(stressed.baseline)


def goal_of(
    book: Scenarios, budget: float | None, divergence: str | Divergence, target: View | None
) -> Goal | None:
    """The goal that a mechanism's options describe, if any."""
    if budget is not None and target is not None:
        raise InvalidInput("One parameter cannot meet both a budget and a target. Give one.")
    if budget is not None:
        return Budget(budget, divergence)
    if named(divergence).name != "kl":
        raise InvalidInput("divergence= says how a budget is measured. Give budget=, or drop it.")
    if target is None:
        return None
    if not isinstance(target, View) or target.at is not None:
        raise InvalidInput(
            f'A target is one view with no time, such as ES("total", 0.99, by=0.1), not {target!r}.'
        )
    return QuantileTarget(book, target) if isinstance(target, VaR) else Target(book, target)


def trial(family: Family, theta: float) -> Stressed:
    return Stressed(family.factors.book, ValidProbabilities(family.probabilities(theta)))


def calibrate(family: Family, goal: Goal) -> tuple[float, bool]:
    """The first parameter that meets ``goal``, and whether it does (one that settles may not).

    A figure need not be monotone in θ, so a grid is searched upward for the first crossing.
    """
    if goal.is_met(trial(family, 0)):
        return 0.0, True
    gap = functools.cache(lambda theta: goal.gap(trial(family, theta)))
    grid = _UNBOUNDED
    if family.limit is not None:
        last = family.limit if family.reaches_limit else family.limit * (1 - 1e-6)
        grid = (*(x * family.limit for x in _BOUNDED), last)
    side, grid = math.copysign(1, gap(0.0)), (0.0, *grid)
    at = next((i for i, theta in enumerate(grid) if side * gap(theta) <= 0), None)
    if at is not None:
        low, high = grid[max(at - 1, 0)], grid[at]
    else:
        # The figure may turn round between two points of the grid, beyond the aim.
        at = min(range(len(grid)), key=lambda i: side * gap(grid[i]))
        low, high = grid[max(at - 1, 0)], grid[min(at + 1, len(grid) - 1)]
        turn = scipy.optimize.minimize_scalar(lambda t: side * gap(t), bounds=(low, high)).x
        high = min(grid[at], float(turn), key=lambda theta: side * gap(theta))
        if side * gap(high) > 0:
            if abs(gap(high)) <= goal.tolerance or goal.settles:
                return high, abs(gap(high)) <= goal.tolerance
            raise InfeasibleStress(_refusal(family, goal, high))
    theta = float(scipy.optimize.brentq(gap, low, high, xtol=1e-15, rtol=1e-14, disp=False))
    if abs(gap(theta)) <= goal.tolerance:
        return theta, True
    if theta < 1e-12:
        raise InfeasibleStress(
            f"The {family.name} of {family.factors.describe()} cannot give {goal.describe()}: it "
            f"rules out some scenarios however small {family.parameter} is. Ask for more."
        )
    nearest = figure(goal.figure(trial(family, theta)), against=[goal.aim])
    raise SolverFailure(
        f"The {family.name} did not reach {goal.describe()} to the promised accuracy. The nearest "
        f"was {nearest}, at {family.parameter} = {figure(theta)}."
    )


def _refusal(family: Family, goal: Goal, nearest: float) -> str:
    start, best = (goal.figure(trial(family, theta)) for theta in (0, nearest))
    opening = f"The {family.name} of {family.factors.describe()} cannot reach {goal.describe()}. "
    if nearest < 1e-4:
        return opening + (
            f"The baseline has {figure(start, against=[goal.aim])}, and the mechanism does not "
            "move it that way. Reverse the direction, stress other columns, or change the target."
        )
    low, high = within(*sorted((start, best)), noise=1e-9)
    furthest = high if best > start else low
    return opening + (
        f"From the baseline's {figure(start, against=[best])} it gets no further than "
        f"{furthest}, at {family.parameter} = {figure(nearest, 3)}. Ask for less, or use another "
        "mechanism."
    )
