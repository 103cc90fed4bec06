"""How the solver's weights would change with the sample, to first order.

The multipliers, the thresholds of VaR and ES views and the targets of relative views are all
estimated from the scenarios that they then reweight. Each satisfies one equation. Differentiating
those equations together gives every parameter's influence (M-estimation).
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from stresslib._arrays import Flags, Floats, Indices
from stresslib.diagnostics import effective_count
from stresslib.estimates.fitted_values import near_edge
from stresslib.estimates.influences import (
    Z95,
    costs_and_slopes,
    exceeding,
    growth,
    of_mean,
)
from stresslib.estimates.view_influences import of_view, of_view_fits
from stresslib.response import Response
from stresslib.scenarios import Scenarios
from stresslib.solver.dual import pseudo_inverse
from stresslib.stressed import Stressed
from stresslib.stressing.constraints import Follows, Moment, Shortfall, Term, Translation
from stresslib.stressing.search import SearchResult
from stresslib.views import ES, SD, Correlation, Probability, VaR, View, statistic


@dataclass(frozen=True)
class _Parameter:
    """An estimated θ, with its equation: ``test`` @ dq (+ dθ, for a threshold) = ``source``."""

    #: ∂q/∂θ, and ∂divergence/∂θ.
    shift: Floats
    cost_slope: float
    test: Floats
    source: Floats
    #: For a multiplier, the view that it serves.
    view: int | None = None
    #: For a threshold, what each constraint gains as scenarios change sides, beyond the shift.
    crossed: Floats | None = None


def linearised(translation: Translation, found: SearchResult, tail: Stressed) -> Response:
    """The response of a stress that the solver found."""
    return _Linearisation(translation, found, tail).response()


class _Linearisation:
    def __init__(self, translation: Translation, found: SearchResult, tail: Stressed) -> None:
        self.translation, self.tail, self.book = translation, tail, tail.baseline
        self.growth = growth(tail)
        self.costs, self.slopes = costs_and_slopes(tail)
        prices = [price if math.isfinite(price) else 0.0 for price in found.solution.multipliers]
        self.view_prices = [
            sum(price for term, price in zip(found.terms, prices, strict=False) if term.view == at)
            for at in range(len(translation.views))
        ]
        # One multiplier for each constraint that binds. A free ES counts once, at its VaR.
        free = {shortfall.view for shortfall in translation.shortfalls}
        self.held: list[_Parameter] = []
        self.multipliers = [self._multiplier(np.ones(len(tail)), None, None, centre=False)]
        for term, price in zip(found.terms, prices, strict=False):
            rule = term.constraint
            if term.view not in free and (price != 0 or rule.low == rule.high):
                moves = _sum(_target(self.book, term.follows), self._fitted(term))
                for moment, slopes in term.leans:
                    moves = _sum(moves, self._through_held(moment, slopes, price))
                self.multipliers.append(self._multiplier(rule.values, moves, term.view))
        self.shortfalls = [s for s in translation.shortfalls if self.view_prices[s.view] != 0]
        for s in self.shortfalls:
            excess = np.maximum(tail[s.x] - tail.value_at_risk(s.x, s.level), 0) / (1 - s.level)
            moves = _sum(_target(self.book, s.follows), self._against(translation.views[s.view]))
            self.multipliers.append(self._multiplier(excess, moves, s.view))
        self.spends = tail.objective is not None and prices[-1] != 0
        if self.spends:
            self.multipliers.append(self._multiplier(tail[tail.objective or ""], None, None))

    def response(self) -> Response:
        parameters = [*self.multipliers, *map(self._free_var, self.shortfalls), *self.held]
        thresholds: list[tuple[str, float, int | None]] = []
        crossing, views = None, self.translation.views
        for at, view in enumerate(views):
            if isinstance(view, VaR) and self.tail.outcomes[at].binding:
                target = _target(self.book, self.translation.follows(at))
                fitted = self._against(view)
                thresholds.append((view.x, view.level, None if target is None else len(parameters)))
                if target is not None and fitted is not None:
                    # The VaR itself follows its target alone, unlike its place among the rows.
                    still = np.zeros(len(target))
                    parameters.append(_Parameter(still, 0.0, still, target))
                if (moves := _sum(target, fitted)) is not None:
                    edge = self.translation.thresholds.get(at, self.tail.outcomes[at].achieved)
                    density = _density(self.book, view.x, edge)
                    parameters.append(self._moving_edge(at, density, moves))
                    crossing = density if len(views) == 1 and self.tail.objective is None else None
            elif isinstance(view, Probability) and self.tail.outcomes[at].binding:
                parameters += self._moving_event(at, view)
        count = len(self.multipliers)
        shifts = np.array([parameter.shift for parameter in parameters])
        cost_slopes = np.array([parameter.cost_slope for parameter in parameters])
        sources = np.array([parameter.source for parameter in parameters])
        jacobian = np.array([shifts @ parameter.test for parameter in parameters])
        for k, parameter in enumerate(parameters[count:], start=count):
            jacobian[k, k] += 1
            jacobian[:count, k] += 0 if parameter.crossed is None else parameter.crossed
        direct_cost = of_mean(self.book, self.costs)
        if self.spends:
            # A worst case fixes its divergence, not its mean.
            row = count - 1
            size = abs(jacobian[row, row] / cost_slopes[row]) if cost_slopes[row] else 1.0
            jacobian[row], sources[row] = size * cost_slopes, -size * direct_cost
        influences = _inverse(jacobian, count) @ sources
        return Response(
            shifts=shifts,
            influences=influences,
            thresholds=tuple(thresholds),
            divergence=direct_cost + cost_slopes @ influences,
            crossing=crossing,
        )

    def _against(self, view: View) -> Floats | None:
        """What a shock's fitted numbers add to a figure is taken off its target."""
        fitted = of_view_fits(self.tail, view)
        return None if fitted is None else -fitted

    def _fitted(self, term: Term) -> Floats | None:
        """``_against`` in the unit of a term. That of an event moves its edge instead."""
        if term.holds is not None:
            view: View = term.holds[0](term.holds[1], by=0)
        else:
            view = self.translation.views[term.view or 0]
        if isinstance(view, VaR | Probability) or (moves := self._against(view)) is None:
            return None
        if isinstance(view, SD):
            return 2 * self.tail.sd(view.x) * moves
        for x in (view.x, view.y) if isinstance(view, Correlation) else ():
            if (of_sd := self._against(SD(x, by=0))) is not None:
                moves += statistic(self.tail, view) / self.tail.sd(x) * of_sd
        return moves

    def _through_held(self, moment: Moment, slopes: Floats, price: float) -> Floats | None:
        """What a held mean or SD adds to a higher moment's target. It moves the weights too."""
        follows = self.translation.held(*moment)[1]
        moves = _sum(_target(self.book, follows), self._against(moment[0](moment[1], by=0)))
        if moves is None:
            return None
        shift = price * self.growth * slopes
        self.held.append(_Parameter(shift, float(shift @ self.slopes), np.zeros(len(shift)), moves))
        return -float(self.tail.probabilities @ slopes) * moves

    def _multiplier(
        self, values: Floats | Flags, moves: Floats | None, view: int | None, *, centre: bool = True
    ) -> _Parameter:
        """It keeps E_Q[``values``] on a target, which has the influence ``moves``."""
        test = values.astype(np.float64)
        for _ in range(2 if centre else 0):
            test -= self.tail.probabilities @ test
        scale = float(np.abs(test).max()) or 1.0
        test /= scale
        source = -of_mean(self.book, self.tail.weights * test)
        if moves is not None:
            source += moves / scale
        shift = self.growth * test
        return _Parameter(shift, float(shift @ self.slopes), test, source, view)

    def _hinge(self, at: int, x: str, level: float, v: float) -> Floats:
        """∂q/∂v through an ES constraint, whose mean excess shrinks as v rises."""
        return np.asarray(-self.view_prices[at] / (1 - level) * self.growth * (self.book[x] > v))

    def _free_var(self, s: Shortfall) -> _Parameter:
        """It keeps Q(X > v) on its level, so it moves by that probability over the density."""
        tail, law = self.tail, self.tail.distribution(s.x)
        beyond = exceeding(tail[s.x], law, s.level)
        beyond = (beyond - tail.probabilities @ beyond) * _sparsity(tail, s.x, s.level)
        shift = self._hinge(s.view, s.x, s.level, float(law.quantile(s.level)))
        source = of_mean(self.book, tail.weights * beyond)
        return _Parameter(shift, float(shift @ self.slopes), -beyond, source)

    def _moving_event(self, at: int, view: Probability) -> list[_Parameter]:
        """A number that a shock fitted moves scenarios into an event, or out of it."""
        if (gained := of_view_fits(self.book, view)) is None:
            return []
        return [self._moving_edge(at, near_edge(self.book, view.event), -gained)]

    def _moving_edge(self, at: int, density: Floats, moves: Floats) -> _Parameter:
        """A VaR's threshold or an event's edge moves with the sample, and scenarios change sides.

        Each scenario near it is weighted as if below and as if above, so only the jump is measured.
        """
        translation, rows = self.translation, np.flatnonzero(density)
        pinned = [
            k
            for k, other in enumerate(translation.views)
            if isinstance(other, ES) and translation.pinned_by(other) == at
        ]
        own = np.array([multiplier.test[rows] for multiplier in self.multipliers])
        below, above = own.copy(), own.copy()
        for j, multiplier in enumerate(self.multipliers):
            if multiplier.view == at or multiplier.view in pinned:
                below[j] = multiplier.test.min()
                above[j] = multiplier.test.max() if multiplier.view == at else below[j]
        low, high = self._weights_if(rows, own, below, above)
        shift, near, f = np.zeros(len(density)), density[rows], self.tail.measured_by.f
        shift[rows] = near * (low - high)
        crossed = (below * low - above * high) @ near - own @ shift[rows]
        cost_slope = float(near @ (f(low) - f(high)))
        for k in pinned:
            view = translation.views[k]
            assert isinstance(view, ES)
            bend = self._hinge(k, view.x, view.level, translation.thresholds[at])
            shift, cost_slope = shift + bend, cost_slope + float(bend @ self.slopes)
        return _Parameter(shift, cost_slope, np.zeros(len(shift)), moves, crossed=crossed)

    def _weights_if(self, rows: Indices, own: Floats, *others: Floats) -> list[Floats]:
        """The weights of ``rows``, were their values in the constraints each of ``others``."""
        tail, divergence = self.tail, self.tail.measured_by
        hessian = np.array([[a.shift @ b.test for b in self.multipliers] for a in self.multipliers])
        prices = pseudo_inverse(hessian) @ [m.cost_slope for m in self.multipliers]

        def weights(values: Floats) -> Floats:
            scores = np.minimum(prices @ values, self.slopes.max())
            with np.errstate(all="ignore"):
                return divergence.weights(divergence.origin + scores, tail.floor)[0]

        # A view at the end of its range holds scenarios on the floor, whatever their score.
        lifted = tail.floor * (1 + 1e-9)
        forced = (tail.weights[rows] <= lifted) & (weights(own) > lifted + 1e-6)
        return [np.where(forced, tail.floor, weights(values)) for values in others]


def _inverse(jacobian: Floats, multipliers: int) -> Floats:
    """The inverse, by blocks: the multipliers may be dependent, and thresholds have other units."""
    m = multipliers
    first = pseudo_inverse(jacobian[:m, :m])
    right, left = first @ jacobian[:m, m:], jacobian[m:, :m] @ first
    rest = jacobian[m:, m:] - jacobian[m:, :m] @ right
    try:
        second = np.linalg.inv(rest)
    except np.linalg.LinAlgError:
        second = pseudo_inverse(rest)
    return np.block([[first + right @ second @ left, -right @ second], [-second @ left, second]])


def _target(book: Scenarios, follows: Follows) -> Floats | None:
    parts = [factor * of_view(book, view) for factor, view in follows]
    return np.sum(parts, axis=0) if parts else None


def _sum(first: Floats | None, second: Floats | None) -> Floats | None:
    return second if first is None else first if second is None else first + second


def _sparsity(tail: Stressed, x: str, level: float) -> float:
    """One over the stressed density at a quantile, from the order statistics around it."""
    reach = Z95 * math.sqrt(level * (1 - level) / effective_count(tail, tail.probabilities))
    low, high = max(level - reach, 0.0), min(level + reach, 1.0)
    return float(np.ptp(tail.quantile(x, [low, high])) / (high - low))


def _density(book: Scenarios, x: str, v: float) -> Floats:
    """Row weights that give the density of ``x`` at ``v`` times E[· | X = v]."""
    law, values, p = book.distribution(x), book[x], book.probabilities
    share = float(law.cdf(v))
    nearer, size = min(share, 1 - share), effective_count(book, p)
    reach = min(nearer, (nearer * size) ** (2 / 3) / size)
    at = int(np.searchsorted(law.values, v))
    first, last = law.position([share - reach, min(share + reach, 1.0)])
    first, last = max(min(first, at - 1), 0), min(max(last, at + 1), len(law.values) - 1)
    if first == last:
        return np.zeros(len(p))
    within = (values > law.values[first]) & (values <= law.values[last])
    return np.asarray(p * within / (law.values[last] - law.values[first]))
