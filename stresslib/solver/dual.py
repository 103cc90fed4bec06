"""Newton's method on the dual of "least divergence subject to linear constraints".

The answer is w = g(λ·a) for a few multipliers λ, whatever the divergence (Makam, 2023, Lemma
4.3.1). The dual is convex in λ. Its gradient is the miss in each constraint and its Hessian is
Σ p g′ a aᵀ, so one pass over the scenarios gives both.
"""

from __future__ import annotations

import math

import numpy as np

from stresslib._arrays import Flags, Floats, Indices
from stresslib.divergences import Divergence
from stresslib.errors import SolverFailure
from stresslib.scenarios import Scenarios
from stresslib.solver.pole import Handed, PoleLimits, pinning_gap
from stresslib.solver.problem import MARGIN, Problem, Solution, Unreachable
from stresslib.solver.reach import require_feasible
from stresslib.solver.sweep import DualPoint, Sweep

# Misses are in SDs. The solver aims for the first, and settles for the second if rounding stops it.
AIM = 5e-12
_ENOUGH = 4e-10
LAST_DIGITS = 4e-15
_STEPS = 600
# After this many steps that a pole cuts short, steps are bent around it.
_CUTS = 2


class Dual:
    """The multipliers of a problem, and the steps that improve them."""

    def __init__(self, problem: Problem, divergence: Divergence, *, rough: bool = False) -> None:
        if problem.floored_mass > 0 and problem.floor == 0 and not divergence.allows_zero:
            raise Unreachable
        self.problem, self.divergence, self.rough = problem, divergence, rough
        self.low, self.high = problem.low.copy(), problem.high.copy()
        self.multipliers = np.zeros(len(problem.low))
        self._sweep = Sweep(problem, divergence, rough=rough)
        self._point: DualPoint | None = None
        self._steps = 0
        self._holds_last = False
        self._farthest = 0.0
        #: A solve that is heading for more divergence than this may give up as ``Unreachable``.
        self.budget = math.inf
        self._cuts = 0
        self._limits: PoleLimits | None = None

    @property
    def point(self) -> DualPoint:
        if self._point is None:
            self._point = self._sweep.evaluate(np.zeros(len(self.multipliers)))
        return self._point

    @property
    def stiffness(self) -> Floats:
        """How the moments answer the multipliers: the Hessian, and steeply for pinned columns."""
        if not (handed := self._sweep.handed):
            return self.point.hessian
        rows = self.problem.rows[:, list(handed)]
        return self.point.hessian + 1e8 * (rows * list(handed.values())) @ rows.T

    @property
    def weights(self) -> Floats:
        """Each column's weight. ``cost`` and ``solution`` read this very array."""
        return self._sweep.weights

    def crowd(self) -> Indices:
        """The columns about as near the pole as the pinned ones, if they are more than those."""
        pinned = self._sweep.pinned
        if not len(pinned):
            return pinned
        near = np.flatnonzero(self._sweep.gaps() < 1e4 * pinning_gap(self.multipliers))
        return near if len(near) > len(pinned) and self.weights[near].min() > 1 else near[:0]

    def cost(self) -> float:
        """The divergence of the present weights."""
        problem, moments = self.problem, self.point.moments
        mild = problem.floor == 0 and np.abs(self.multipliers).sum() < 100
        if self.rough or (self._sweep.is_large and mild):
            quick = self.divergence.cost_from_means(float(self.multipliers @ moments), moments[0])
            if quick is not None and (quick > 1e-4 or self.rough):
                return quick
        return self._sweep.cost()

    def solution(self, book: Scenarios, cost: float) -> Solution:
        """The answer. It takes over the array of weights, so the solver cannot go on."""
        problem = self.problem
        multipliers = self.multipliers / problem.scales
        multipliers[problem.forced != 0] = problem.forced[problem.forced != 0] * math.inf
        total = self.point.moments[0]
        probabilities = problem.probabilities(book, self._sweep.weights)
        if abs(total - 1) > 1e-14 or not self._sweep.is_large:
            probabilities /= probabilities.sum()
        return Solution(probabilities, multipliers[1:], cost)

    def run(self, max_steps: int = _STEPS, until: float = AIM) -> None:
        """Step until the constraints are met. Raises ``Unreachable`` only with a proof."""
        self._converge(max_steps, until)
        for _ in range(2):
            if until > AIM or not self._strayed():
                return
            self.restart(self.multipliers)
            self._converge(max_steps, until)

    def hold_last(self, multiplier: float) -> None:
        """Give the last row this multiplier in place of a target, and solve for the others."""
        self._holds_last = True
        self.low[-1], self.high[-1] = -math.inf, math.inf
        if self._strayed():
            self.restart(0 * self.multipliers)
        for _ in range(200):
            hessian, step = self.point.hessian, np.zeros(len(self.multipliers))
            step[-1] = multiplier - self.multipliers[-1]
            step[0] = -step[-1] * hessian[0, -1] / (hessian[0, 0] or 1)
            if self.divergence.pole < math.inf and self.multipliers[-1] > 0:
                # Stretching every score's distance from the pole can never cross it.
                stretch = multiplier / self.multipliers[-1] - 1
                step = stretch * self.multipliers
                step[0] += stretch * (self.divergence.origin - self.divergence.pole)
                if self._sweep.handed:
                    # The rounding in u may be more than a pinned column's distance.
                    step[0] -= (step @ self.problem.rows + stretch * self._sweep.gaps()).max()
            length = min(1.0, 0.9 * self._sweep.distance_to_pole(step))
            while not 0.1 < (point := self._sweep.evaluate(length * step)).moments[0] < 10:
                length /= 4
            self._accept(step, length, point)
            if self._sweep.handed:
                self._hand(self._sweep.handed)
            self._converge(_STEPS, AIM)
            if length == 1:
                return

    def _strayed(self) -> bool:
        """Whether the rounding of a far excursion is still in u, and would pass for the optimum."""
        return bool(self._farthest > 1e5 * np.abs(self.multipliers).sum())

    def restart(self, step: Floats, known: Floats | None = None) -> None:
        """Go back to the baseline, and from there towards the multipliers ``step``."""
        self.multipliers, self._point, self._farthest = 0 * step, None, 0.0
        self._sweep.reset()
        targets = np.where(step > 0, self.low, np.where(step < 0, self.high, 0))
        # A whole problem's rows are centred, so its moments at the baseline need no pass.
        moments = self.point.moments if self.problem.floored_mass > 0 else np.eye(len(step))[0]
        self._search(step, targets, moments, 1.0, known)

    def _converge(self, max_steps: int, until: float) -> None:
        best, idle, tested = math.inf, 0, False
        for count in range(max_steps):
            miss = self.miss()
            idle = 0 if miss < 0.9 * best else idle + 1
            best = min(best, miss)
            if miss <= until or (idle >= 3 and self._near_enough()):
                return
            if count >= 4 and not self._holds_last and self.problem.refuted_by(self.multipliers):
                raise Unreachable
            if self._limits and self.budget < math.inf and self._least_cost() > 2 * self.budget:
                raise Unreachable
            if count == 25:
                require_feasible(self.problem)
                tested = True
            if not self.step():
                break
        if self._near_enough():
            return
        if max_steps == _STEPS and not tested:
            require_feasible(self.problem)
        raise SolverFailure(
            f"The solver stopped {self.miss():.1e} standard deviations short of the views under "
            f'"{self.divergence.name}", although they may be within reach. Try a milder '
            'view, or "kl" or "chi2", and please report this as a fault.'
        )

    def _least_cost(self) -> float:
        """A divergence that the answer cannot be under, by weak duality."""
        gaps = self.active()[2] - self.point.moments
        return self.cost() + float(self.multipliers @ gaps) - 100 * pinning_gap(self.multipliers)

    def active(self) -> tuple[Flags, Floats, Floats]:
        """The rows that press on a bound, the side (+1 below, −1 above, 0 both), and the bound."""
        moments = self.point.moments
        side = np.sign(self.multipliers)
        side[(side == 0) & (moments < self.low - AIM)] = 1
        side[(side == 0) & (moments > self.high + AIM)] = -1
        equal = self.low == self.high
        pressing = equal | (side != 0)
        if self._holds_last:
            pressing[-1], side[-1] = False, 0
        targets = np.where(pressing, np.where(side > 0, self.low, self.high), moments)
        return pressing, side * ~equal, targets

    def miss(self) -> float:
        """The largest miss of a constraint, in SDs or relative to a target far from the mean."""
        targets = self.active()[2]
        return float((np.abs(targets - self.point.moments) / (1 + np.abs(targets))).max())

    def step(self) -> bool:
        """Take one Newton step. False if none helps."""
        before = self.miss()
        if self._cuts >= _CUTS and self._limits is None:
            self._limits = PoleLimits(self.problem.scores)
        step, targets, room = self.direction()
        # The last step of an easy problem is too short to change the Hessian.
        last = self._sweep.is_large and self._steps < 5 and np.abs(step).sum() < 1e-5
        known = self.point.hessian if last and self.miss() < 1e-6 else None
        length = self._search(step, targets, self.point.moments, float(room.min()), known)
        self.multipliers[room <= length] = 0
        self._steps += 1
        return length > 0 or self.miss() < before

    def direction(self) -> tuple[Floats, Floats, Floats]:
        """Newton's step, the targets that it aims at, and how much of it each row has room for."""
        pressing, side, targets = self.active()
        gaps = targets - self.point.moments
        sweep, nearest = self._sweep, pinning_gap(self.multipliers) / 2
        while True:
            root, pull = self._newton(pressing, gaps, targets)
            if self._limits:
                step, needed = self._limits.bend(root, pull, sweep.gaps(), nearest, sweep.handed)
            else:
                step = root @ pull
            # A bound that the others will relieve has no business in this step.
            relieved = pressing & (self.multipliers == 0) & (step * side < 0)
            if not relieved.any():
                break
            pressing &= ~relieved
        if self._limits:
            self._hand(needed)
        # The multiplier of a bound cannot change sign: the step ends where the first is zero.
        falling = step * side < 0
        room = np.full(len(step), math.inf)
        room[falling] = -self.multipliers[falling] / step[falling]
        return step, targets, room

    def _hand(self, needed: Handed) -> None:
        """Hand these columns the probability that they need, if they are near enough to pin."""
        point, gaps, within = self.point, self._sweep.gaps(), pinning_gap(self.multipliers)
        change = self._sweep.pin({at: q for at, q in needed.items() if gaps[at] <= within})
        self._point = DualPoint(point.moments + change, point.hessian)

    def _near_enough(self) -> bool:
        targets = self.active()[2]
        allowed = _ENOUGH * (1 + np.abs(targets)) + 2 * self.problem.resolution.sum()
        return bool((np.abs(targets - self.point.moments) <= allowed).all())

    def _newton(self, pressing: Flags, gaps: Floats, targets: Floats) -> tuple[Floats, Floats]:
        """Solve Hessian × step = gaps on the pressing rows, which may be dependent.

        The step is the product of the two results, and the first is a root of the inverse Hessian.
        """
        hessian = self.point.hessian[pressing][:, pressing]
        scale = np.sqrt(np.diag(hessian))
        scale = np.maximum(scale, 1e-12 * scale.max()) if scale.max() > 1e-100 else scale * 0 + 1
        strengths, axes = np.linalg.eigh(hessian / np.outer(scale, scale))
        if strengths[0] < 1e-11 and hessian.any():
            strengths, axes = self._sweep.fine_axes(pressing, scale)
        along = (gaps[pressing] / scale) @ axes
        # Redundant views disagree by rounding. Chasing that would tilt the weights on noise.
        noise = MARGIN / 2 * (1 + np.abs(targets)) + self.problem.resolution
        share = np.abs(along) / ((noise[pressing] / scale) @ np.abs(axes))
        costly = along * along > 1e-9 * strengths
        along[(strengths < 1e-7) & ((share <= 1e-3) | (costly & (share <= 1)))] = 0
        if not (np.abs(axes @ along) * scale > LAST_DIGITS / 2).any():
            along[:] = 0
        sizes = np.sqrt(np.maximum(strengths, 1e-26 if hessian.any() else 1))
        root = np.zeros((len(gaps), len(scale)))
        root[pressing] = axes / sizes / scale[:, None]
        return root, along / sizes

    def _search(
        self, step: Floats, targets: Floats, moments: Floats, limit: float, known: Floats | None
    ) -> float:
        """Move along ``step`` until the dual has about levelled off. Returns the length taken.

        Only the dual's slope is used. Its value would be a small difference of large numbers.
        A ``known`` Hessian serves for the end of the whole step.
        """
        initial = float(step @ (targets - moments))
        if not 0 < initial < math.inf:
            return 0.0
        distance = self._sweep.distance_to_pole(step)
        self._cuts += distance < 1
        limit = min(limit, (0.99 if self._limits else 0.9) * distance)
        if self._limits and (len(self._sweep.pinned) or distance < 1.1):
            limit = min(limit, 1.0)
        overshoot = 0.25 if self._steps < 30 else 0.01
        short, short_left, long, long_left = 0.0, 1.0, math.inf, -math.inf
        length, cut = min(1.0, limit), 0.1
        # Among pinned columns, the slope of a last step is all rounding.
        for trial in range(3 if self._limits and self._near_enough() else 100):
            point = self._sweep.evaluate(length * step, known if trial == 0 else None)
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
        return self._accept(step, short, self._sweep.evaluate(short * step))

    def _accept(self, step: Floats, length: float, point: DualPoint) -> float:
        self._sweep.advance(length * step)
        self._point = point
        self.multipliers += length * step
        self._farthest = max(self._farthest, float(np.abs(self.multipliers).sum()))
        return length


def pseudo_inverse(matrix: Floats) -> Floats:
    """The inverse of a matrix whose rows and columns differ in scale and may be dependent."""
    scale = np.sqrt(np.abs(np.diag(matrix)))
    scale[scale == 0] = 1
    square = np.outer(scale, scale)
    return np.asarray(np.linalg.pinv(matrix / square, rcond=1e-12) / square)
