"""Newton's method on the dual of "least divergence subject to linear constraints".

The answer is w = g(λ·a) for a few multipliers λ, whatever the divergence (Makam, 2023, Lemma
4.3.1). The dual is convex in λ. Its gradient is the miss in each constraint and its Hessian is
Σ p g′ a aᵀ, so one pass over the scenarios gives both.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from stresslib.arrays import Flags, Floats
from stresslib.divergences import Divergence
from stresslib.errors import SolverFailure
from stresslib.scenarios import Scenarios
from stresslib.solver.problem import MARGIN, Constraint, Problem, Solution, Unreachable
from stresslib.solver.reach import require_feasible

# Misses are in SDs. The solver aims for the first, and settles for the second if rounding stops it.
AIM = 1e-12
_ENOUGH = 4e-10
_LAST_DIGITS = 4e-15
_STEPS = 600
_BLOCK_VALUES = 1 << 15
_THINNED_SIZE = 1 << 14


def least_divergence(
    book: Scenarios, constraints: Sequence[Constraint], divergence: Divergence, floor: float
) -> Solution:
    """The probabilities nearest to the book's that meet the constraints."""
    dual = Dual(Problem.of(book, constraints, floor), divergence)
    dual.start(lambda small: small.run(patience=12))
    dual.run()
    # A small SD magnifies a miss in the variance, so take the last digits where they come cheap.
    if len(dual.weights) < _THINNED_SIZE and _LAST_DIGITS < dual.miss() <= AIM:
        dual.step()
        dual.run()
    return dual.solution(book, dual.cost())


@dataclass(frozen=True)
class _Point:
    moments: Floats
    hessian: Floats


class Dual:
    """The multipliers of a problem, and the weights that they give.

    Each scenario's u = origin + λ·a is updated by every step, not recomputed from λ. Near a pole or
    a kink of g the sum λ·a cancels to nothing, while the updates keep every digit.
    """

    def __init__(self, problem: Problem, divergence: Divergence) -> None:
        if problem.floored_mass > 0 and problem.floor == 0 and not divergence.allows_zero:
            raise Unreachable
        self.problem, self.divergence = problem, divergence
        self.low, self.high = problem.low.copy(), problem.high.copy()
        rows, columns = problem.rows.shape
        self.multipliers = np.zeros(rows)
        self.weights = np.empty(columns)
        self._u: Floats | None = None
        self._trial = np.empty(columns)
        self._block = max(_BLOCK_VALUES // rows, 2048)
        self._point: _Point | None = None
        self._steps = 0
        self._farthest = 0.0

    @property
    def point(self) -> _Point:
        if self._point is None:
            self._point = self._evaluate(np.zeros(len(self.multipliers)))
        return self._point

    def cost(self) -> float:
        """The divergence of the present weights."""
        problem, _ = self.problem, self.point
        total = sum(
            self.divergence.cost(problem.masses[b], self.weights[b]) for b in self._blocks()
        )
        if problem.floored_mass > 0:
            total += self.divergence.cost(
                np.array([problem.floored_mass]), np.array([problem.floor])
            )
        return total

    def solution(self, book: Scenarios, cost: float) -> Solution:
        problem = self.problem
        multipliers = self.multipliers / problem.scales
        multipliers[problem.forced != 0] = problem.forced[problem.forced != 0] * math.inf
        self.weights *= 1 / self.point.moments[0]
        return Solution(problem.probabilities(book, self.weights), multipliers[1:], cost)

    def start(self, solve: Callable[[Dual], object]) -> None:
        """On a large problem, take the first step towards the answer that a subsample gives."""
        problem = self.problem
        stride = (len(problem.masses) - problem.merged) // _THINNED_SIZE
        if stride < 4 or problem.floored_mass > 0:
            return
        small = Dual(problem.thinned(max(stride, 8) | 1), self.divergence)
        try:
            solve(small)
        except (Unreachable, SolverFailure):
            return  # A subsample reaches less far than the sample, so this proves nothing.
        self.low, self.high = small.low, small.high
        self._restart(small.multipliers)

    def run(self, patience: int = _STEPS, until: float = AIM) -> None:
        """Step until the constraints are met. Raises ``Unreachable`` only with a proof."""
        self._converge(patience, until)
        for _ in range(2):
            if until > AIM or self._farthest <= 1e5 * np.abs(self.multipliers).sum():
                return
            # The rounding of a far excursion is still in u, and would pass for the optimum.
            self._restart(self.multipliers)
            self._converge(patience, until)

    def _restart(self, step: Floats) -> None:
        """Go back to the baseline, and from there towards the multipliers ``step``."""
        self.multipliers, self._u, self._point, self._farthest = 0 * step, None, None, 0.0
        targets = np.where(step > 0, self.low, np.where(step < 0, self.high, 0))
        # A whole problem's rows are centred, so its moments at the baseline need no pass.
        moments = self.point.moments if self.problem.floored_mass > 0 else np.eye(len(step))[0]
        self._search(step, targets, moments, 1.0)

    def _converge(self, patience: int, until: float) -> None:
        best, idle, tested = math.inf, 0, False
        for count in range(patience):
            miss = self.miss()
            idle = 0 if miss < 0.9 * best else idle + 1
            best = min(best, miss)
            if miss <= until or (idle >= 3 and self._near_enough()):
                return
            if count >= 4 and self.problem.refuted_by(self.multipliers):
                raise Unreachable
            if count == 25:
                require_feasible(self.problem)
                tested = True
            if not self.step():
                break
        if self._near_enough():
            return
        if patience == _STEPS and not tested:
            require_feasible(self.problem)
        raise SolverFailure(
            f"The solver stopped {self.miss():.1e} standard deviations short of the views under "
            f'"{self.divergence.name}", although they may be within reach. Try a milder '
            'view, or "kl" or "chi2", and please report this as a fault.'
        )

    def active(self) -> tuple[Flags, Floats, Floats]:
        """The rows that press on a bound, the side (+1 below, −1 above, 0 both), and the bound."""
        moments = self.point.moments
        side = np.sign(self.multipliers)
        side[(side == 0) & (moments < self.low - AIM)] = 1
        side[(side == 0) & (moments > self.high + AIM)] = -1
        equal = self.low == self.high
        pressing = equal | (side != 0)
        targets = np.where(pressing, np.where(side > 0, self.low, self.high), moments)
        return pressing, side * ~equal, targets

    def miss(self) -> float:
        """The largest miss of a constraint, in SDs or relative to a target far from the mean."""
        targets = self.active()[2]
        return float((np.abs(targets - self.point.moments) / (1 + np.abs(targets))).max())

    def step(self) -> bool:
        """Take one Newton step. False if none helps."""
        pressing, side, targets = self.active()
        gaps = targets - self.point.moments
        while True:
            step = self._newton(pressing, gaps, targets)
            # A bound that the others will relieve has no business in this step.
            relieved = pressing & (self.multipliers == 0) & (step * side < 0)
            if not relieved.any():
                break
            pressing &= ~relieved
        # The multiplier of a bound cannot change sign: the step ends where the first is zero.
        falling = step * side < 0
        room = np.full(len(step), math.inf)
        room[falling] = -self.multipliers[falling] / step[falling]
        length = self._search(step, targets, self.point.moments, float(room.min()))
        self.multipliers[room <= length] = 0
        self._steps += 1
        return length > 0

    def _near_enough(self) -> bool:
        targets = self.active()[2]
        allowed = _ENOUGH * (1 + np.abs(targets)) + 2 * self.problem.resolution.sum()
        return bool((np.abs(targets - self.point.moments) <= allowed).all())

    def _newton(self, pressing: Flags, gaps: Floats, targets: Floats) -> Floats:
        """Solve Hessian × step = gaps on the pressing rows, which may be dependent."""
        hessian = self.point.hessian[np.ix_(pressing, pressing)]
        scale = np.sqrt(np.diag(hessian))
        scale = np.maximum(scale, 1e-12 * scale.max()) if scale.max() > 1e-100 else scale * 0 + 1
        strengths, axes = np.linalg.eigh(hessian / np.outer(scale, scale))
        if strengths[0] < 1e-11 and hessian.any():
            strengths, axes = self._fine_axes(pressing, scale)
        along = (gaps[pressing] / scale) @ axes
        # Redundant views disagree by rounding. Chasing that would tilt the weights on noise.
        noise = MARGIN / 2 * (1 + np.abs(targets)) + self.problem.resolution
        share = np.abs(along) / ((noise[pressing] / scale) @ np.abs(axes))
        costly = along * along > 1e-9 * strengths
        along[(strengths < 1e-7) & ((share <= 1e-3) | (costly & (share <= 1)))] = 0
        step = np.zeros(len(gaps))
        if (np.abs(axes @ along) * scale > _LAST_DIGITS / 2).any():
            step[pressing] = (
                axes @ (along / np.maximum(strengths, 1e-26 if hessian.any() else 1)) / scale
            )
        return step

    def _fine_axes(self, pressing: Flags, scale: Floats) -> tuple[Floats, Floats]:
        """The Hessian's eigenvalues and axes from its square root, which has twice the digits."""
        problem = self.problem
        triangle = np.zeros((len(scale), len(scale)))
        for block in self._blocks():
            with np.errstate(all="ignore"):
                growth = self.divergence.weights(self._scores(block), problem.floor)[1]
            root = problem.rows[pressing, block] * np.sqrt(growth * problem.masses[block])
            triangle = np.linalg.qr(np.vstack([triangle, root.T / scale]), mode="r")
        _, roots, axes = np.linalg.svd(triangle)
        return np.square(roots), axes.T

    def _search(self, step: Floats, targets: Floats, moments: Floats, limit: float) -> float:
        """Move along ``step`` until the dual has about levelled off. Returns the length taken.

        Only the dual's slope is used. Its value would be a small difference of large numbers.
        """
        initial = float(step @ (targets - moments))
        if not 0 < initial < math.inf:
            return 0.0
        limit = min(limit, 0.9 * self._distance_to_pole(step))
        overshoot = 0.25 if self._steps < 30 else 0.01
        short, short_left, long, long_left = 0.0, 1.0, math.inf, -math.inf
        length, cut = min(1.0, limit), 0.1
        for trial in range(100):
            point = self._evaluate(length * step)
            with np.errstate(all="ignore"):
                left = float(step @ (targets - point.moments)) / initial
            if not (math.isfinite(left) and np.isfinite(point.hessian).all()):
                left = -math.inf
            level = -overshoot <= left <= 0.5 or (left > 0 and length >= limit)
            # By convexity, a short enough way past the lowest point still descends.
            if level or (left < 0 and -left * (length - short) < 0.01 * short * short_left):
                return self._accept(step, length, point)
            if left > 0:
                short, short_left = length, left
            else:
                long, long_left = length, left
            if long == math.inf:
                if trial in (2, 10) and self.problem.refuted_by(step):
                    raise Unreachable
                if trial == 20:
                    break
                length = min(length * (4 if trial < 4 else 100), limit)
            elif short == 0:
                length, cut = long * max(1 / (1 - long_left), cut), max(cut * cut, 1e-16)
            elif long > 4 * short:
                length = math.sqrt(short) * math.sqrt(long)
            elif long - short > 1e-14 * long:
                share = 0.5 if trial % 2 else short_left / (short_left - long_left)
                length = short + (long - short) * min(max(share, 0.05), 0.95)
            else:
                break
        return self._accept(step, short, self._evaluate(short * step))

    def _accept(self, step: Floats, length: float, point: _Point) -> float:
        spare = np.empty(len(self._trial)) if self._u is None else self._u
        self._u, self._trial, self._point = self._trial, spare, point
        self.multipliers += length * step
        self._farthest = max(self._farthest, float(np.abs(self.multipliers).sum()))
        return length

    def _distance_to_pole(self, step: Floats) -> float:
        pole = self.divergence.pole
        if pole == math.inf:
            return math.inf
        with np.errstate(all="ignore"):
            speed = max(
                float((step @ self.problem.rows[:, b] / (pole - self._scores(b))).max())
                for b in self._blocks()
            )
        return 1 / speed if speed > 0 else math.inf

    def _evaluate(self, step: Floats) -> _Point:
        """One pass, in blocks that stay in the cache. Leaves the trial's u and weights behind."""
        problem, pole = self.problem, self.divergence.pole
        moments, hessian = problem.offset.copy(), np.zeros((len(step), len(step)))
        with np.errstate(all="ignore"):
            for block in self._blocks():
                rows, masses, u = problem.rows[:, block], problem.masses[block], self._trial[block]
                np.matmul(step, rows, out=u)
                u += self.divergence.origin if self._u is None else self._u[block]
                if pole < math.inf and u.max() >= pole:
                    return _Point(moments * math.nan, hessian)
                weights, growth = self.divergence.weights(u, problem.floor)
                self.weights[block] = weights
                curvature = (rows * (growth * masses)) @ rows.T
                hessian += curvature
                moments += curvature[0] if growth is weights else rows @ (weights * masses)
        return _Point(moments, hessian)

    def _scores(self, block: slice) -> Floats:
        if self._u is None:
            return np.full(len(self._trial[block]), self.divergence.origin)
        return self._u[block]

    def _blocks(self) -> Iterator[slice]:
        return (slice(at, at + self._block) for at in range(0, len(self._trial), self._block))


def pseudo_inverse(matrix: Floats) -> Floats:
    """The inverse of a matrix whose rows and columns differ in scale and may be dependent."""
    scale = np.sqrt(np.abs(np.diag(matrix)))
    scale[scale == 0] = 1
    square = np.outer(scale, scale)
    return np.asarray(np.linalg.pinv(matrix / square, rcond=1e-12) / square)
