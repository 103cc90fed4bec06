"""The fast path for the commonest large problem: a few means, each set to a number, under KL.

The weights are exp(θ·z) over their mean. Newton's method runs on a subsample, whose error is taken
out by a pass over all the scenarios in single precision. A second such pass finds the Hessian, and
one in double precision and a nudge then give the last digits. What is not mild is left to ``Dual``.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from stresslib._arrays import Floats, blocks, dots
from stresslib.scenarios import Scenarios
from stresslib.solver.dual import AIM
from stresslib.solver.problem import Constraint, Solution
from stresslib.solver.sweep import short_exp

_FEWEST_ROWS, _SUBSAMPLE, _MOST_VIEWS = 1 << 17, 1 << 14, 16
# Ten rows of this length stay in the cache, and are too few for BLAS to wake its threads.
_BLOCK = 3 << 13
# The values are summed as they are, which beside a larger mean would cost digits.
_LARGEST_MEAN = 100
# Under this, the divergence is a small difference. Beyond these, a subsample is a poor guide.
_LEAST_COST, _STEEPEST, _FLATTEST = 1e-4, 20, 1e-4
# In SDs: a pass that misses by this leads to where the Hessian is the answer's.
_NEAR = 3e-2
_MOST_PASSES, _MOST_STEPS = 4, 12


class _Tilted(NamedTuple):
    """The logarithm of the weights' mean, and the mean and covariance of z under them."""

    log_mass: float
    means: Floats
    covariance: Floats


class _NotMild(Exception):
    """The general solver must decide."""


def exponential_tilt_to(book: Scenarios, constraints: Sequence[Constraint]) -> Solution | None:
    """What ``least_divergence`` gives under KL with no floor, or None if it has to be asked."""
    is_plain = all(c.low == c.high and c.baseline is not None for c in constraints)
    is_few = 0 < len(constraints) <= _MOST_VIEWS
    if not (is_plain and is_few and len(book) >= _FEWEST_ROWS and book.support is None):
        return None
    try:
        with np.errstate(all="ignore"):
            return _Tilter(book, constraints).solve()
    except _NotMild:
        return None


class _Tilter:
    def __init__(self, book: Scenarios, constraints: Sequence[Constraint]) -> None:
        self.columns, self.size = [c.values for c in constraints], len(book)
        self.p = None if book.equally_likely else book.probabilities
        self.centres = np.array([c.baseline for c in constraints])
        # Runs of rows cost a fraction of the memory traffic of single ones.
        starts = np.linspace(0, self.size - 8, _SUBSAMPLE // 8).astype(np.intp)
        rows = (starts[:, None] + np.arange(8)).ravel()
        self.masses = np.ones(len(rows)) if self.p is None else self.p[rows]
        self.masses /= self.masses.sum()
        self.few: Floats = np.array([x.take(rows, mode="clip") for x in self.columns])
        self.few -= dots(self.few, self.masses)[:, None]
        self.scales = np.sqrt(dots(self.few * self.few, self.masses))
        is_sound = (self.scales > 1e-12) & (self.scales < 1e12)
        if not (is_sound & (abs(self.centres) < _LARGEST_MEAN * self.scales)).all():
            raise _NotMild
        self.few /= self.scales[:, None]
        # The covariance of one or two columns costs so little that any pass can find it.
        self.is_narrow = len(constraints) < 3
        self.targets = (np.array([c.low for c in constraints]) - self.centres) / self.scales

    def solve(self) -> Solution:
        theta = np.zeros(len(self.targets))
        theta, guide = self._guided(theta, self._on_subsample(theta), self.targets)
        if not theta @ self.targets - guide.log_mass > _LEAST_COST:
            raise _NotMild
        for _ in range(_MOST_PASSES):
            whole = self._rough(theta, guide.log_mass, curved=self.is_narrow)
            miss = self.targets - whole.means
            is_near = abs(miss).max() < _NEAR
            if self.is_narrow:
                miss = guide.covariance @ _newton(whole.covariance, miss)
            theta, guide = self._guided(theta, guide, guide.means + miss)
            if is_near and self.is_narrow:
                return self._exact(theta, guide.log_mass, None)
            if is_near:
                whole = self._rough(theta, guide.log_mass, curved=True)
                step = _newton(whole.covariance, self.targets - whole.means)
                return self._exact(theta + step, whole.log_mass, whole.covariance)
        raise _NotMild

    def _guided(self, theta: Floats, sums: _Tilted, targets: Floats) -> tuple[Floats, _Tilted]:
        """From ``theta``, which has these ``sums``, to where the subsample nears ``targets``."""
        for _ in range(_MOST_STEPS):
            step = _newton(sums.covariance, miss := targets - sums.means)
            theta = theta + step / max(1, math.sqrt(step @ miss))
            if not abs(theta).sum() < _STEEPEST:
                break
            sums = self._on_subsample(theta)
            if abs(targets - sums.means).max() < _NEAR / 100:
                return theta, sums
        raise _NotMild

    def _on_subsample(self, theta: Floats) -> _Tilted:
        weights = np.exp(_combined(theta, self.few))
        weights *= self.masses
        return _normalised(_sums(self.few, weights, curved=True), 0.0)

    def _rough(self, theta: Floats, log_mass: float, *, curved: bool) -> _Tilted:
        """The covariance costs most of a pass, and is found only if ``curved``."""
        slopes, centres = (x.astype(np.float32) for x in (theta / self.scales, self.centres))

        def sums_of(part: slice, rows: Any) -> Floats:
            rows -= centres[:, None]
            weights = _combined(slopes, rows)
            weights -= np.float32(log_mass)
            np.exp(weights, out=weights)
            if self.p is not None:
                weights *= (self.p[part] * self.size).astype(np.float32)
            return _sums(rows, weights, curved=curved)

        units = np.append(1, self.scales)
        sums = self._pass(sums_of, np.float32) / self.size / np.outer(units, units)
        found = _normalised(sums, log_mass)
        return found._replace(means=found.means + (centres - self.centres) / self.scales)

    def _exact(self, theta: Floats, log_mass: float, covariance: Floats | None) -> Solution:
        q, step, level = np.empty(self.size), theta, -log_mass
        for count in range(_MOST_PASSES):
            slopes = step / self.scales
            shift = level - float(slopes @ self.centres)
            work = functools.partial(self._nudge if count else self._weigh, q, slopes, shift)
            found = _normalised(self._pass(work, np.float64), 0.0)
            means, mass = (found.means - self.centres) / self.scales, math.exp(found.log_mass)
            log_mass += found.log_mass
            if covariance is None:
                covariance = found.covariance / np.outer(self.scales, self.scales)
            if abs(means - self.targets).max() <= AIM:
                if abs(mass - 1) > 1e-14:
                    q /= mass
                return Solution(q, theta / self.scales, float(theta @ means) - log_mass)
            step = _newton(covariance, self.targets - means)
            level = -float(step @ means) - found.log_mass
            theta, log_mass = theta + step, log_mass + float(step @ means)
        raise _NotMild

    def _weigh(self, q: Floats, slopes: Floats, shift: float, part: slice, rows: Floats) -> Floats:
        u = _combined(slopes, rows)
        u += shift - (math.log(self.size) if self.p is None else 0)
        own = np.exp(u, out=q[part])
        if self.p is not None:
            own *= self.p[part]
        return _sums(rows, own, curved=self.is_narrow)

    def _nudge(self, q: Floats, slopes: Floats, shift: float, part: slice, rows: Floats) -> Floats:
        u, own = _combined(slopes, rows), q[part]
        u += shift
        own *= short_exp(u, max(u.max(), -u.min()))
        return _sums(rows, own, curved=False)

    def _pass(self, work: Callable[[slice, Any], Floats], precision: type[Any]) -> Floats:
        """The sum of ``work`` on each block, which is given the columns there as one table."""
        count, found = len(self.columns), []
        width = 2 * _BLOCK if self.is_narrow else _BLOCK
        table = np.empty((count, width), dtype=precision)
        for part in blocks(self.size, width):
            values = [x[None, part] for x in self.columns]
            if count > 1 or precision is np.float32:
                values = [np.concatenate(values, out=table[:, : values[0].size])]
            found.append(work(part, values[0]))
        return np.asarray(np.sum(found, axis=0))


def _combined(factors: Any, rows: Any) -> Any:
    return factors[0] * rows[0] if len(rows) == 1 else factors @ rows


def _sums(rows: Any, weights: Any, *, curved: bool) -> Floats:
    """Σ w a aᵀ for the ``rows`` under a row of ones. Unless ``curved``, only its first row."""
    sums = np.zeros((len(rows) + 1,) * 2)
    sums[0, 0], sums[0, 1:] = weights.sum(), dots(rows, weights)
    if curved and len(rows) > 4:
        # BLAS is slow at so flat a matrix product, and quickest at four rows times a vector.
        weighted = (rows * weights)[:, :, None]
        for j in range(0, len(rows), 4):
            sums[1 + j :, 1 + j : 5 + j] = (rows[j : j + 4] @ weighted[j:])[:, :, 0]
        sums[1:, 1:] = np.tril(sums[1:, 1:]) + np.tril(sums[1:, 1:], -1).T
        return sums
    for j, row in enumerate(rows if curved else (), 1):
        sums[j, 1 : j + 1] = sums[1 : j + 1, j] = dots(rows[:j], row * weights)
    return sums


def _normalised(sums: Floats, log_mass: float) -> _Tilted:
    if not 0 < (mass := float(sums[0, 0])) < math.inf:
        raise _NotMild
    means = sums[0, 1:] / mass
    return _Tilted(log_mass + math.log(mass), means, sums[1:, 1:] / mass - np.outer(means, means))


def _newton(covariance: Floats, miss: Floats) -> Floats:
    if not (np.isfinite(covariance).all() and np.isfinite(miss).all()):
        raise _NotMild
    strengths, axes = np.linalg.eigh(covariance)
    if not strengths[0] > _FLATTEST * max(strengths[-1], 1):
        raise _NotMild
    return np.asarray(axes @ (miss @ axes / strengths))
