"""A stress solved on one lattice: from views to constraints, and on to the multipliers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from stresslib.dynamic.chain import Chain, Marginal, Stage
from stresslib.dynamic.constraints import Constraint, Density, Feature
from stresslib.dynamic.lattice import Lattice
from stresslib.dynamic.multipliers import BeyondLattice, Dual, DualProblem
from stresslib.errors import InvalidInput, SolverFailure
from stresslib.views import ES, SD, Mean, VaR, View, figure


@dataclass(frozen=True)
class Outcome:
    """A view's statistic before and after the stress, and the range that it was asked to lie in."""

    view: View
    time: float
    baseline: float
    asked: tuple[float, float]
    achieved: float
    scale: float


@dataclass(frozen=True)
class Solution:
    lattice: Lattice
    density: Density
    divergence: float
    outcomes: tuple[Outcome, ...]

    def distance(self, other: Solution) -> float:
        """The largest difference in any figure, as a share of the figure or of its scale."""
        gaps = [abs(self.divergence - other.divergence) / max(self.divergence, 0.01)]
        for mine, theirs in zip(self.outcomes, other.outcomes, strict=True):
            for a, b in ((mine.baseline, theirs.baseline), (mine.achieved, theirs.achieved)):
                gaps.append(abs(a - b) / max(abs(a), 1e-3 * mine.scale))
        ours, others = self.multipliers, other.multipliers
        for one in (*self.density.constraints, *other.density.constraints):
            a, b = (side.get(one.key, 0.0) * one.scale for side in (ours, others))
            gaps.append(abs(a - b) / max(abs(a), 1))
        return max(gaps)

    @property
    def multipliers(self) -> dict[tuple[int, str], float]:
        pairs = zip(self.density.constraints, self.density.multipliers, strict=True)
        return {constraint.key: eta for constraint, eta in pairs}


def solve(
    lattice: Lattice, views: Sequence[View], times: Sequence[float], near: Solution | None = None
) -> Solution:
    """Solve the stress, starting ``near`` an earlier solution if there is one."""
    return _Solver(lattice, views, times, near).run()


class _Solver:
    def __init__(
        self, lattice: Lattice, views: Sequence[View], times: Sequence[float], near: Solution | None
    ) -> None:
        self.lattice, self.views, self.times = lattice, views, times
        self.start = {} if near is None else near.multipliers
        plain = (lattice.motion.column, "total")
        self.texts = [None if view.variable in plain else view.variable for view in views]
        self.baseline = {time: self._unstressed(time) for time in set(times)}
        self.before = [self._statistic(i, self.baseline[time]) for i, time in enumerate(times)]
        self.asked = [self._asked(i) for i in range(len(views))]
        # A bound joins once it is seen to be broken, and then on the broken side only.
        self.imposed = {i: self.asked[i] for i, view in enumerate(views) if not view.is_bound}
        earlier = () if near is None else near.density.constraints
        self.pivots = {
            one.view: one.feature.pivot for one in earlier if one.feature.form == "excess"
        }

    def run(self) -> Solution:
        for _ in range(2 * len(self.views) + 1):
            constraints, chain, dual = self._with_free_shortfalls()
            after = _marginals(chain, dual)
            achieved = [self._statistic(i, after[time]) for i, time in enumerate(self.times)]
            for one, eta in zip(constraints, dual.multipliers, strict=True):
                if eta and one.feature.form == "at_most" and not self.lattice.is_exact:
                    achieved[one.view] = self._last_possible(one.time, one.feature.pivot)
            broken = {}
            for i, (value, (low, high)) in enumerate(zip(achieved, self.asked, strict=True)):
                slack = 1e-9 * self._scale(i)
                side = (low, math.inf) if value < low - slack else (-math.inf, high)
                inside = low - slack <= value <= high + slack
                if self.views[i].is_bound and not inside and self.imposed.get(i) != side:
                    broken[i] = side
            if not broken:
                break
            self.imposed |= broken
        density = Density(
            tuple(constraints),
            tuple(dual.multipliers.tolist()),
            dual.posterior.log_mean_weight if dual.multipliers.any() else 0.0,
            self.lattice.is_exact,
        )
        outcomes = tuple(
            Outcome(view, self.times[i], self.before[i], self.asked[i], achieved[i], self._scale(i))
            for i, view in enumerate(self.views)
        )
        return Solution(self.lattice, density, dual.divergence, outcomes)

    def _last_possible(self, time: float, threshold: float) -> float:
        """The VaR when the level is put on ``threshold``: the largest possible loss up to it.

        The stressed distribution cannot say, since a strong stress leaves next to nothing there.
        """
        amounts = self.lattice.amounts()[self.lattice.increment(time) > -np.inf]
        last = float(amounts[amounts <= threshold].max(initial=amounts[0]))
        return threshold if threshold - last < self.lattice.step else last

    def _features_at(self, time: float) -> list[Feature]:
        pairs = zip(self.texts, self.times, strict=True)
        return [Feature(text) for text, at in pairs if text and at == time]

    def _unstressed(self, time: float) -> Marginal:
        stage = Stage.at(self.lattice, time, self._features_at(time), elapsed=time)
        masses = np.exp(self.lattice.increment(time)[stage.nodes] + stage.log_shares)
        return stage.marginal(masses / masses.sum())

    def _moments(self, i: int, law: Marginal) -> tuple[float, float]:
        values = Feature(self.texts[i])(law.values)
        if not np.isfinite(values).all():
            where = law.values[~np.isfinite(values)][0]
            raise InvalidInput(
                f'"{self.texts[i]}" has no finite value when the loss is {figure(where)}, which '
                "it can be. Guard it, as in log(1 + total)."
            )
        mean = float(law.masses @ values)
        size = float(np.abs(values - mean).max()) or 1.0
        return mean, size * math.sqrt(law.masses @ ((values - mean) / size) ** 2)

    def _statistic(self, i: int, law: Marginal) -> float:
        view = self.views[i]
        if isinstance(view, VaR):
            return law.value_at_risk(view.level)
        if isinstance(view, ES):
            return law.expected_shortfall(view.level)
        return self._moments(i, law)[isinstance(view, SD)]

    def _asked(self, i: int) -> tuple[float, float]:
        if self.lattice.motion.jumps.can_fall and self.texts[i] is None:
            # Gains and losses that cancel leave rounding noise, which is no base for a share.
            spread = self._moments(i, self.baseline[self.times[i]])[1]
            if abs(self.before[i]) < 1e-8 * spread:
                self.before[i] = 0.0
        if self.views[i].by is not None and self.before[i] == 0 and self.texts[i]:
            raise BeyondLattice(i)
        return self.views[i].interval(self.before[i])

    def _scale(self, i: int) -> float:
        if Feature(self.texts[i]).is_indicator:
            return 1.0
        spread = self._moments(i, self.baseline[self.times[i]])[1]
        moves = [
            abs(end - self.before[i]) for end in self.imposed.get(i, ()) if abs(end) < math.inf
        ]
        return max([spread, *moves] if self.texts[i] else [spread]) or 1.0

    def _partner(self, i: int, kind: type[View]) -> int | None:
        """The view of another kind that fixes a value at the same time, level and expression."""
        for j, other in enumerate(self.views):
            levels = getattr(other, "level", None) == getattr(self.views[i], "level", None)
            same = levels and (self.times[j], self.texts[j]) == (self.times[i], self.texts[i])
            if same and isinstance(other, kind) and not other.is_bound:
                return j
        return None

    def _threshold(self, i: int) -> float:
        """The VaR that view ``i`` achieves: on an exact lattice, the nearest possible loss."""
        low, high = self.imposed[i]
        target = _finite_end((low, high))
        if not self.lattice.is_exact:
            return target
        values, slack = self.baseline[self.times[i]].values, 1e-9 * self.lattice.step
        upward = high == math.inf
        possible = values[values >= target - slack] if upward else values[values <= target + slack]
        if not len(possible):
            raise BeyondLattice(i)
        return float(possible[0 if upward else -1])

    def _constraints(self, i: int) -> list[Constraint]:
        view, time, text, (low, high) = self.views[i], self.times[i], self.texts[i], self.imposed[i]
        if isinstance(view, VaR):
            var, level, law = self._threshold(i), view.level, self.baseline[time]
            at_most = Feature(None, "at_most", var)
            if var == self.before[i] and low == high:
                if law.masses[(law.values == var) & (law.widths == 0)].any():
                    return [
                        Constraint(i, time, at_most, level, math.inf, 1.0),
                        Constraint(
                            i, time, Feature(None, "below", var), -math.inf, level - 1e-8, 1.0
                        ),
                    ]
                # Hold the baseline's own mass, so that a change of nothing has no multiplier.
                level = self._mass(at_most, time)
            bounds = (
                -math.inf if high == math.inf else level,
                math.inf if low == -math.inf else level,
            )
            return [Constraint(i, time, at_most, *bounds, 1.0)]
        scale = self._scale(i)
        if isinstance(view, ES):
            partner = self._partner(i, VaR)
            var = self.pivots[i] if partner is None else self._threshold(partner)
            low, high = ((end - var) * (1 - view.level) for end in (low, high))
            if partner is not None and self.views[partner].by == view.by == 0:
                low = high = self._mass(Feature(None, "excess", var), time)
            return [Constraint(i, time, Feature(None, "excess", var), low, high, scale)]
        if isinstance(view, SD):
            partner = self._partner(i, Mean)
            mean = self._moments(i, self.baseline[time])[0]
            for j, other in enumerate(self.views):
                if isinstance(other, Mean) and (self.times[j], self.texts[j]) == (time, text):
                    mean = min(max(mean, self.asked[j][0]), self.asked[j][1])
            squared = Feature(text, "squared", mean)
            found = [Constraint(i, time, squared, low * abs(low), high * abs(high), scale**2)]
            held = Constraint(i, time, Feature(text), mean, mean, scale)
            return [*found, held] if partner is None else found
        return [Constraint(i, time, Feature(text), low, high, scale)]

    def _mass(self, feature: Feature, time: float) -> float:
        stage = Stage.at(self.lattice, time, [feature], elapsed=time)
        masses = np.exp(self.lattice.increment(time)[stage.nodes] + stage.log_shares)
        return float(masses @ feature(stage.values) / masses.sum())

    def _linear(self) -> tuple[list[Constraint], Chain, Dual]:
        constraints = [one for i in sorted(self.imposed) for one in self._constraints(i)]
        stages = []
        for time in sorted(self.baseline):
            features = [one.feature for one in constraints if one.time == time]
            stages.append(
                Stage.at(self.lattice, time, features + self._features_at(time), elapsed=time)
            )
        chain = Chain(self.lattice, stages)
        dual = DualProblem(chain, constraints).solve(self.start)
        keys = [one.key for one in constraints]
        self.start = dict(zip(keys, dual.multipliers.tolist(), strict=True))
        return constraints, chain, dual

    def _with_free_shortfalls(self) -> tuple[list[Constraint], Chain, Dual]:
        """An ES with no VaR view is linear once its VaR is known, so search for that VaR."""
        free = {
            i: view.level
            for i, view in enumerate(self.views)
            if i in self.imposed and isinstance(view, ES) and self._partner(i, VaR) is None
        }
        known = set(self.pivots)
        for i, level in free.items():
            law, target = self.baseline[self.times[i]], _finite_end(self.imposed[i])
            if not law.values[0] < target < law.values[-1]:
                raise BeyondLattice(i)
            share = (target - law.values[0]) / (self.before[i] - law.values[0])
            guess = law.values[0] + share * (law.value_at_risk(level) - law.values[0])
            self.pivots.setdefault(i, guess)
        for _ in range(30):
            moves = [
                self._settle(i, level, 1e-4 if i in known else 0.1) for i, level in free.items()
            ]
            if len(free) < 2 or max(moves) < self.lattice.step / 20:
                return self._linear()
            known = set(free)
        raise SolverFailure("The VaRs of the ES views did not settle. Give each ES a VaR view.")

    def _settle(self, i: int, level: float, stride: float) -> float:
        """Move the pivot of ES view ``i`` to where it equals the stressed VaR. Says how far."""
        time, first = self.times[i], self.pivots[i]
        lowest, target = self.baseline[time].values[0], _finite_end(self.imposed[i])
        seen: dict[float, float] = {}

        def surplus(pivot: float) -> float:
            if pivot not in seen:
                self.pivots[i] = pivot
                seen[pivot] = _marginals(*self._linear()[1:])[time].value_at_risk(level) - pivot
            return seen[pivot]

        here = there = min(first, target - 1e-9 * (target - lowest))
        stride *= self._scale(i)
        for _ in range(60):
            if abs(surplus(there)) <= 1e-4 * self.lattice.step:
                break
            if surplus(here) * surplus(there) < 0:
                there = optimize.brentq(surplus, here, there, xtol=1e-4 * self.lattice.step)
                break
            here, stride = there, stride * 3
            upward = surplus(here) > 0
            there = (
                min(here + stride, (here + target) / 2) if upward else max(here - stride, lowest)
            )
        else:
            raise BeyondLattice(i)
        self.pivots[i] = there
        return abs(there - first)


def _marginals(chain: Chain, dual: Dual) -> dict[float, Marginal]:
    pairs = zip(chain.stages, dual.posterior.masses, strict=True)
    return {stage.time: stage.marginal(masses) for stage, masses in pairs}


def _finite_end(bounds: tuple[float, float]) -> float:
    return bounds[0] if math.isfinite(bounds[0]) else bounds[1]
