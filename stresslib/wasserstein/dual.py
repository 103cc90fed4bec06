"""The rising y that maximises Σ λ F(y), and the multipliers λ at which it meets every bound.

The sum is Σ p (z y − φ(y)), with one convex φ for all rows. So the best rising y is φ′⁻¹ of the
isotonic projection of z. The multipliers are found by Newton's method on
the dual, and a y that meets the bounds at its own multipliers is the optimum.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from stresslib._arrays import Flags, Floats, Indices, blocks
from stresslib.solver import Unreachable
from stresslib.wasserstein.functionals import Functional, Linear, MeanUtility, Square

_STEPS, _SHORTENINGS = 150, 30
# With less curvature than the exponential of this, rounding would decide the values.
_LEAST_LOG = -16.0


@dataclass(frozen=True)
class Bounded:
    """A figure that has to lie from ``low`` to ``high``, to within ``tolerance``."""

    figure: Functional
    low: float = -math.inf
    high: float = math.inf
    tolerance: float = 0.0
    is_objective: bool = False


@dataclass(frozen=True)
class Pools:
    """The runs of rows that the projection made level. They fill ``window``, from ``starts``."""

    window: slice
    starts: Indices

    @functools.cached_property
    def counts(self) -> Indices:
        return np.diff(self.starts, append=self.window.stop - self.window.start)

    def averaged(self, values: Floats, p: Floats) -> Floats:
        """``values`` with each run at its mean."""
        if not len(self.starts):
            return values
        inside, level = p[self.window], values.copy()
        sums, masses = (
            np.add.reduceat(x, self.starts) for x in (inside * values[self.window], inside)
        )
        level[self.window] = np.repeat(sums / masses, self.counts)
        return level


def projected(z: Floats, p: Floats) -> Pools:
    """Make ``z`` the nearest rising sequence, in place. Only rows that can be pooled are read."""
    falls = z[1:] < z[:-1]
    if not falls.any():
        return Pools(slice(0, 0), np.empty(0, dtype=np.intp))
    first, last = int(falls.argmax()) + 1, len(z) - 1 - int(falls[::-1].argmax())
    start = int(np.searchsorted(z[:first], z[first : last + 1].min(), side="right"))
    stop = last + int(np.searchsorted(z[last:], z[first - 1 : last].max()))
    found = scipy.optimize.isotonic_regression(z[start:stop], weights=p[start:stop])
    z[start:stop] = found.x
    return Pools(slice(start, stop), found.blocks[:-1])


class Optimum:
    """The best ``y`` at some ``multipliers``, and its ``values`` of the figures.

    Raises:
        Unreachable: The sum has no maximum there.
    """

    def __init__(self, figures: Sequence[Functional], multipliers: Floats, p: Floats) -> None:
        self.figures, self.multipliers, self.p = figures, multipliers, p
        priced = list(zip(multipliers.tolist(), figures, strict=True))
        self.stiffness = -sum(price for price, one in priced if isinstance(one, Square))
        if not self.stiffness > 0:
            raise Unreachable
        z = np.zeros(len(p))
        for price, one in priced:
            if price and isinstance(one, Linear):
                _add(z, price / self.stiffness, one.density)
            elif isinstance(one, Square) and one.about is not None:
                _add(z, -price / self.stiffness, one.about)
        self.pools, self.y = projected(z, p), z
        #: φ″ at y.
        self.curvature: Floats | float = self.stiffness
        for price, one in priced:
            if price and isinstance(one, MeanUtility):
                self.y, bend = one.moved(z, price / self.stiffness)
                self.curvature = self.stiffness * bend
        ends = (one.utility.limit - one.centre for one in figures if isinstance(one, MeanUtility))
        if not self.y[-1] < min(ends, default=math.inf):
            raise Unreachable
        weighted = p * self.y
        self.values = np.array([one.value(self.y, p, weighted) for one in figures])

    def gradients(self, which: Sequence[int]) -> list[Floats]:
        """Those of the figures, as far as a y that keeps its level runs can follow them."""
        return [self.pools.averaged(self.figures[k].gradient(self.y), self.p) for k in which]

    def hessian(self, gradients: Sequence[Floats]) -> Floats:
        """How the figures move with their multipliers."""
        found, weights = np.zeros((len(gradients),) * 2), self.p / self.curvature
        for part in blocks(len(self.p)):
            rows = np.array([one[part] for one in gradients])
            found += (rows * weights[part]) @ rows.T
        return found


def solve(terms: Sequence[Bounded], start: Floats, p: Floats, ceiling: float) -> Optimum:
    """The ``terms`` that are the objective keep the multipliers that ``start`` gives them.

    The dual is a floor under the least cost, so the search ends if it passes ``ceiling``.

    Raises:
        Unreachable: No multipliers were found at which the bounds are met.
    """
    figures = [one.figure for one in terms]
    low, high, tolerance = np.array([(one.low, one.high, one.tolerance) for one in terms]).T
    fixed = np.array([one.is_objective for one in terms])

    def misses(at: Optimum) -> Floats:
        """The slopes of the dual. A positive multiplier holds its figure at the lower bound."""
        prices = at.multipliers
        aims = np.where(prices > 0, low, np.where(prices < 0, high, np.clip(at.values, low, high)))
        return np.where(fixed, 0.0, aims - at.values)

    def dual(at: Optimum) -> float:
        return float(at.multipliers @ (misses(at) - fixed * at.values))

    now = Optimum(figures, start, p)
    for _ in range(_STEPS):
        slopes = misses(now)
        if np.all(np.abs(slopes) <= tolerance):
            return now
        step = _newton_step(now, slopes, low < high, fixed)
        # A bound's multiplier stops at zero, where the dual has a corner.
        crosses = (low < high) & (now.multipliers * step < 0)
        room = np.divide(-now.multipliers, step, out=np.full(len(step), math.inf), where=crosses)
        length = min(1.0, float(room.min()))
        for _ in range(_SHORTENINGS):
            prices = np.where(room <= length, 0.0, now.multipliers + length * step)
            try:
                trial = Optimum(figures, prices, p)
            except Unreachable:
                length /= 2
                continue
            rounding = 1e-14 * float(np.abs(prices) @ np.abs(trial.values))
            if dual(trial) - dual(now) >= 1e-4 * length * (slopes @ step) - rounding:
                break
            length /= 4
        else:
            raise Unreachable
        is_stuck = length < 0.01 and np.allclose(prices, now.multipliers, rtol=1e-7, atol=0)
        if is_stuck or dual(trial) > ceiling or np.abs(prices).max() > 1e60:
            break
        now = trial
    raise Unreachable


def solve_widening(terms: Sequence[Bounded], at: int, p: Floats, ceiling: float) -> Optimum:
    """The nearest y, where the variance ``terms[at]`` has to rise so far that ``solve`` may jam.

    That multiplier then takes nearly all the curvature out of φ. So what it leaves is searched for
    on a log scale, and the others are solved for at each trial.
    """
    fixed = [replace(one, is_objective=True) if k == at else one for k, one in enumerate(terms)]
    prices, wanted = np.append(-1.0, np.zeros(len(terms) - 1)), terms[at]

    @functools.cache
    def trial(log_stiffness: float) -> Optimum:
        prices[at] = -math.expm1(log_stiffness)
        found = solve(fixed, prices.copy(), p, ceiling)
        prices[:] = found.multipliers
        return found

    def excess(log_stiffness: float) -> float:
        miss = trial(log_stiffness).values[at] - wanted.low
        return 0.0 if abs(miss) <= wanted.tolerance else float(miss)

    for upper, lower in itertools.pairwise(np.linspace(0, _LEAST_LOG, 9).tolist()):
        if excess(upper) < 0 <= excess(lower):
            root = scipy.optimize.brentq(excess, lower, upper, xtol=1e-14, disp=False)
            if abs(excess(root)) <= 100 * wanted.tolerance:
                return trial(root)
    raise Unreachable


def _newton_step(at: Optimum, slopes: Floats, is_bound: Flags, fixed: Flags) -> Floats:
    free = np.flatnonzero(~fixed & ((at.multipliers != 0) | (slopes != 0) | ~is_bound)).tolist()
    hessian = at.hessian(at.gradients(free))
    scales = np.sqrt(np.diag(hessian))
    scales[scales == 0] = 1.0
    hessian /= np.outer(scales, scales)
    kept = np.ones(len(free), dtype=bool)
    is_idle = (is_bound & (at.multipliers == 0))[free]
    while True:
        moves = np.zeros(len(free))
        bends, axes = np.linalg.eigh(hessian[np.ix_(kept, kept)])
        # Views may repeat each other, or come to do so on a level run.
        moves[kept] = axes @ ((slopes[free] / scales)[kept] @ axes / np.maximum(bends, 1e-11))
        if not (backwards := is_idle & (moves * slopes[free] < 0)).any():
            step = np.zeros(len(slopes))
            step[free] = moves / scales
            return step
        kept[np.argmax(backwards)] = False


def _add(total: Floats, factor: float, values: Floats) -> None:
    for part in blocks(len(total)):
        total[part] += factor * values[part]
