"""A stress solved on one lattice: from views to constraints, and on to the multipliers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stresslib._format import figure
from stresslib.dynamic.numerics.chain import Chain, LossDistribution, Stage
from stresslib.dynamic.numerics.constraints import (
    Density,
    Feature,
    ProcessConstraint,
    expression_of,
)
from stresslib.dynamic.numerics.lattice import Lattice
from stresslib.dynamic.numerics.multipliers import BeyondLattice, DualProblem, ProcessDual
from stresslib.dynamic.numerics.periods import Period, in_order
from stresslib.dynamic.numerics.shortfall_pivots import PivotSearch, Trial
from stresslib.dynamic.numerics.support import LossSupport
from stresslib.errors import InvalidInput, SolverFailure
from stresslib.views import ES, SD, Mean, VaR, View

_UNBOUNDED = (-math.inf, math.inf)


@dataclass(frozen=True)
class ViewFigures:
    """A view's statistic before and after the stress, and the range that it was asked to lie in.

    Where a VaR is set by lifting the whole tail above it, ``atom_share`` is the unstressed
    P(X = VaR | X ≥ VaR): the part of the tail that a bound would have counted too.
    """

    view: View
    period: Period
    baseline: float
    asked: tuple[float, float]
    achieved: float
    scale: float
    atom_share: float = 0.0

    @property
    def time(self) -> float:
        return self.period.at

    @property
    def nearest_asked(self) -> float:
        return float(np.clip(self.achieved, *self.asked))


@dataclass(frozen=True)
class LatticeSolution:
    lattice: Lattice
    density: Density
    divergence: float
    outcomes: tuple[ViewFigures, ...]

    def distance(self, other: LatticeSolution) -> float:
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
        return {constraint.key: eta for constraint, eta in self.density.terms}


def solve(
    lattice: Lattice,
    views: Sequence[View],
    periods: Sequence[Period],
    near: LatticeSolution | None = None,
) -> LatticeSolution:
    """Solve the stress, starting ``near`` an earlier solution if there is one."""
    return _Solver(lattice, views, periods, near).run()


class _Solver:
    def __init__(
        self,
        lattice: Lattice,
        views: Sequence[View],
        periods: Sequence[Period],
        near: LatticeSolution | None,
    ) -> None:
        self.lattice, self.views, self.periods = lattice, views, periods
        self.start = {} if near is None else near.multipliers
        self.texts = [expression_of(view, lattice.process.column) for view in views]
        self.baseline = {period: self._unstressed(period) for period in set(periods)}
        self.support = {
            period: LossSupport(lattice, period.length, law)
            for period, law in self.baseline.items()
        }
        self.before = [
            self._statistic(i, self.baseline[period]) for i, period in enumerate(periods)
        ]
        self.asked = [self._asked(i) for i in range(len(views))]
        # A bound joins once it is seen to be broken, and then on the broken side only.
        self.imposed = {i: self.asked[i] for i, view in enumerate(views) if not view.is_bound}
        earlier = () if near is None else near.density.constraints
        self.pivots = {
            one.view: one.feature.pivot for one in earlier if one.feature.form == "excess"
        }

    def run(self) -> LatticeSolution:
        for _ in range(3 * len(self.views) + 1):
            constraints, chain, dual = self._with_free_shortfalls()
            after = _marginals(chain, dual)
            achieved = [self._statistic(i, after[period]) for i, period in enumerate(self.periods)]
            lifted = set()
            for one, eta in zip(constraints, dual.multipliers, strict=True):
                if isinstance(self.views[one.view], VaR):
                    achieved[one.view] = self._value_at_risk(one, eta, achieved[one.view])
                    if eta > 0 and one.low == one.high:
                        lifted.add(one.view)
            if not (broken := self._broken_bounds(achieved) or self._drifted_means(after)):
                break
            self.imposed |= broken
        else:
            # Meeting either end breaks the other: the loss takes no value between them.
            raise BeyondLattice(min(broken))
        density = Density(
            tuple(constraints),
            tuple(dual.multipliers.tolist()),
            dual.posterior.log_mean_weight if dual.multipliers.any() else 0.0,
            self.lattice.is_exact,
        )
        outcomes = tuple(
            ViewFigures(
                view,
                period,
                self.before[i],
                self.asked[i],
                achieved[i],
                self._scale(i),
                self.support[period].atom_share(achieved[i]) if i in lifted else 0.0,
            )
            for i, (view, period) in enumerate(zip(self.views, self.periods, strict=True))
        )
        return LatticeSolution(self.lattice, density, dual.divergence, outcomes)

    def _value_at_risk(self, constraint: ProcessConstraint, eta: float, on_lattice: float) -> float:
        """The VaR that a constraint achieves, free of the lattice's blur around its threshold."""
        (low, high), feature = self.imposed[constraint.view], constraint.feature
        if self.lattice.is_exact:
            return on_lattice
        if feature.form == "below" and low < high:
            return max(on_lattice, low)
        if eta and feature.form == "at_most":
            return min(self.support[constraint.period].last_possible(feature.pivot), high)
        return on_lattice

    def _broken_bounds(self, achieved: Sequence[float]) -> dict[int, tuple[float, float]]:
        broken = {}
        for i, (value, (low, high)) in enumerate(zip(achieved, self.asked, strict=True)):
            slack = 1e-9 * self._scale(i)
            side = (low, math.inf) if value < low - slack else (-math.inf, high)
            inside = low - slack <= value <= high + slack
            if self.views[i].is_bound and not inside and self.imposed.get(i) != side:
                broken[i] = side
        return broken

    def _drifted_means(
        self, after: dict[Period, LossDistribution]
    ) -> dict[int, tuple[float, float]]:
        """An SD view holds its mean even while its own bounds are slack."""
        return {
            i: _UNBOUNDED
            for i, (view, period) in enumerate(zip(self.views, self.periods, strict=True))
            if isinstance(view, SD)
            and i not in self.imposed
            and abs(self._moments(i, after[period])[0] - self._held_mean(i)) > 1e-7 * self._scale(i)
        }

    def _features_at(self, period: Period) -> list[Feature]:
        pairs = zip(self.texts, self.periods, strict=True)
        return [Feature(text) for text, at in pairs if text and at == period]

    def _unstressed(self, period: Period) -> LossDistribution:
        stage = Stage.at(self.lattice, period, self._features_at(period))
        masses = np.exp(stage.log_masses(self.lattice))
        return stage.marginal(masses / masses.sum())

    def _moments(self, i: int, law: LossDistribution) -> tuple[float, float]:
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

    def _statistic(self, i: int, law: LossDistribution) -> float:
        view = self.views[i]
        if isinstance(view, VaR):
            return law.value_at_risk(view.level)
        if isinstance(view, ES):
            return law.expected_shortfall(view.level)
        mean, sd = self._moments(i, law)
        return sd if isinstance(view, SD) else mean

    def _asked(self, i: int) -> tuple[float, float]:
        if self.lattice.process.jumps.can_fall and self.texts[i] is None:
            # Gains and losses that cancel leave rounding noise, which is no base for a share.
            spread = self._moments(i, self.baseline[self.periods[i]])[1]
            if abs(self.before[i]) < 1e-8 * spread:
                self.before[i] = 0.0
        if self.views[i].by is not None and self.before[i] == 0 and self.texts[i]:
            raise BeyondLattice(i)
        return self.views[i].interval(self.before[i])

    def _scale(self, i: int) -> float:
        if Feature(self.texts[i]).is_indicator:
            return 1.0
        spread = self._moments(i, self.baseline[self.periods[i]])[1]
        moves = [
            abs(end - self.before[i]) for end in self.imposed.get(i, ()) if abs(end) < math.inf
        ]
        return max([spread, *moves] if self.texts[i] else [spread]) or 1.0

    def _alike(self, i: int, kind: type[View]) -> list[int]:
        """The views of a kind that have the period, level and expression of view ``i``."""
        return [
            j
            for j, other in enumerate(self.views)
            if isinstance(other, kind)
            and getattr(other, "level", None) == getattr(self.views[i], "level", None)
            and (self.periods[j], self.texts[j]) == (self.periods[i], self.texts[i])
        ]

    def _partner(self, i: int, kind: type[View]) -> int | None:
        """The first of those that fixes a value."""
        return next((j for j in self._alike(i, kind) if not self.views[j].is_bound), None)

    def _tightest(self, i: int) -> int:
        """Of the ES views on one tail, which share a VaR, the one whose pivot serves them all."""
        alike = [j for j in self._alike(i, ES) if j in self.imposed]
        return min(alike, key=lambda j: (self.imposed[j][1], -self.imposed[j][0]))

    def _is_unchanged(self, i: int) -> bool:
        return self.views[i].is_change and self.asked[i][0] == self.before[i]

    def _threshold(self, i: int) -> float:
        """The VaR that view ``i`` achieves: on an exact lattice, the nearest possible loss."""
        low, high = self.imposed[i]
        var = self.support[self.periods[i]].nearest(
            _finite_end((low, high)), upward=high == math.inf
        )
        if var is None:
            raise BeyondLattice(i)
        return var

    def _held_mean(self, i: int) -> float:
        """The mean nearest to the baseline's that the views on it allow."""
        mean = self._moments(i, self.baseline[self.periods[i]])[0]
        for j in self._alike(i, Mean):
            mean = min(max(mean, self.asked[j][0]), self.asked[j][1])
        return mean

    def _holder(self, i: int) -> int | None:
        """The SD view that holds the mean of view ``i``'s variable, if that takes one."""
        if self._partner(i, Mean) is not None:
            return None
        return next((j for j in self._alike(i, SD) if j in self.imposed), None)

    def _constraints(self, i: int) -> list[ProcessConstraint]:
        view, period, text = self.views[i], self.periods[i], self.texts[i]
        low, high = self.imposed[i]
        if isinstance(view, VaR):
            return self._on_quantile(i, view)
        scale = self._scale(i)
        if isinstance(view, ES):
            partner = self._partner(i, VaR)
            var = self.pivots[self._tightest(i)] if partner is None else self._threshold(partner)
            low, high = ((end - var) * (1 - view.level) for end in (low, high))
            if partner is not None and self._is_unchanged(partner) and self._is_unchanged(i):
                low = high = self._mass(Feature(None, "excess", var), period)
            return [ProcessConstraint(i, period, Feature(None, "excess", var), low, high, scale)]
        if isinstance(view, SD):
            mean, found = self._held_mean(i), []
            if (low, high) != _UNBOUNDED:
                bounds = low * abs(low), high * abs(high)
                found.append(
                    ProcessConstraint(i, period, Feature(text, "squared", mean), *bounds, scale**2)
                )
            if self._holder(i) == i:
                # A bound that sets the mean owns its multiplier: the divergence moves with it.
                owner = next((j for j in self._alike(i, Mean) if mean in self.asked[j]), i)
                found.append(ProcessConstraint(owner, period, Feature(text), mean, mean, scale))
            return found
        held = isinstance(view, Mean) and self._holder(i) is not None
        if held and low <= self._held_mean(i) <= high:
            return []
        return [ProcessConstraint(i, period, Feature(text), low, high, scale)]

    def _on_quantile(self, i: int, view: VaR) -> list[ProcessConstraint]:
        period, (low, high), var = self.periods[i], self.imposed[i], self._threshold(i)
        support, level, under = self.support[period], view.level, view.level - view.margin
        at_most = support.at_most(var)
        no_higher = ProcessConstraint(i, period, at_most, level, math.inf, 1.0)
        no_lower = ProcessConstraint(i, period, support.below(var), -math.inf, under, 1.0)
        if low == -math.inf:
            return [no_higher]
        if high == math.inf:
            if support.is_smooth(var):
                return [ProcessConstraint(i, period, at_most, -math.inf, level, 1.0)]
            return [no_lower]
        if var == self.before[i]:
            if support.on_node(var):
                return [no_higher, no_lower]
            # Hold the baseline's own mass, so that a change of nothing has no multiplier.
            level = self._mass(at_most, period)
        return [ProcessConstraint(i, period, at_most, level, level, 1.0)]

    def _mass(self, feature: Feature, period: Period) -> float:
        stage = Stage.at(self.lattice, period, [feature])
        masses = np.exp(stage.log_masses(self.lattice))
        return float(masses @ feature(stage.values) / masses.sum())

    def _linear(self) -> tuple[list[ProcessConstraint], Chain, ProcessDual]:
        constraints = [one for i in sorted(self.imposed) for one in self._constraints(i)]
        constraints.sort(key=lambda one: one.view)
        stages = []
        for period in in_order(self.baseline):
            features = [one.feature for one in constraints if one.period == period]
            stages.append(Stage.at(self.lattice, period, features + self._features_at(period)))
        chain = Chain(self.lattice, stages)
        dual = DualProblem(chain, constraints).solve(self.start)
        keys = [one.key for one in constraints]
        self.start = dict(zip(keys, dual.multipliers.tolist(), strict=True))
        return constraints, chain, dual

    def _with_free_shortfalls(self) -> tuple[list[ProcessConstraint], Chain, ProcessDual]:
        """An ES with no VaR view is linear once its VaR is known, so search for that VaR."""
        free = {
            i: view.level
            for i, view in enumerate(self.views)
            if i in self.imposed and isinstance(view, ES) and self._partner(i, VaR) is None
            if i == self._tightest(i)
        }
        known = set(self.pivots)
        for i, level in free.items():
            law, target = self.baseline[self.periods[i]], _finite_end(self.imposed[i])
            if not law.values[0] < target < law.values[-1]:
                raise BeyondLattice(i)
            share = (target - law.values[0]) / (self.before[i] - law.values[0])
            guess = law.values[0] + share * (law.value_at_risk(level) - law.values[0])
            self.pivots.setdefault(i, guess)
        for _ in range(30):
            # A mere guess goes first, since it may leave the others no solution.
            order = sorted(free, key=known.__contains__)
            moves = [self._settle(i, free[i], 1e-4 if i in known else 0.1) for i in order]
            if len(free) < 2 or max(moves) < self.lattice.step / 20:
                return self._linear()
            known = set(free)
        raise SolverFailure("The VaRs of the ES views did not settle. Give each ES a VaR view.")

    def _settle(self, i: int, level: float, stride: float) -> float:
        """Move the pivot of ES view ``i`` to where it equals the stressed VaR. Says how far."""
        period, first, bounds = self.periods[i], self.pivots[i], self.imposed[i]

        def trial(pivot: float) -> Trial:
            self.pivots[i] = pivot
            _, chain, dual = self._linear()
            var = _marginals(chain, dual)[period].value_at_risk(level)
            return Trial(var, dual.divergence, self.start[i, "excess"])

        search = PivotSearch(
            i, trial, self.support[period], _finite_end(bounds), is_floor=bounds[1] == math.inf
        )
        try:
            there = search.settle(first, stride * self._scale(i))
        except BeyondLattice:
            if len(self.imposed) == 1 or (start := search.feasible_start()) is None:
                raise
            there = search.settle(start, 1e-2 * self._scale(i), retreats=8)
        multipliers = self.start
        self.pivots[i] = there = search.cheapest_atom(there)
        self.start = multipliers
        return abs(there - first)


def _marginals(chain: Chain, dual: ProcessDual) -> dict[Period, LossDistribution]:
    pairs = zip(chain.stages, dual.posterior.masses, strict=True)
    return {stage.period: stage.marginal(masses) for stage, masses in pairs}


def _finite_end(bounds: tuple[float, float]) -> float:
    return bounds[0] if math.isfinite(bounds[0]) else bounds[1]
