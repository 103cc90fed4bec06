"""How the solver's weights would change with the sample, to first order.

The multipliers, the thresholds of VaR and ES views and the targets of relative views are all
estimated from the scenarios that they then reweight. Each satisfies one equation. Differentiating
those equations together gives every parameter's influence (M-estimation: Stefanski and Boos, 2002).
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from stresslib import influence
from stresslib.arrays import Flags, Floats
from stresslib.constraints import Follows, Translation
from stresslib.diagnostics import effective_count
from stresslib.response import Response
from stresslib.scenarios import Scenarios
from stresslib.search import Found
from stresslib.solver.dual import pseudo_inverse
from stresslib.stressed import Stressed
from stresslib.views import ES, VaR


@dataclass(frozen=True)
class _Equation:
    """E_Q[``values``] stays on a target, which moves by ``target`` (None: it is a number)."""

    values: Floats
    target: Floats | None


def linearised(translation: Translation, found: Found, tail: Stressed) -> Response:
    """The response of a stress that the solver found."""
    book, q, w = tail.baseline, tail.probabilities, tail.weights
    growth = influence.growth(tail)
    costs, slopes = influence.costs_and_slopes(tail)
    prices = [price if math.isfinite(price) else 0.0 for price in found.solution.multipliers]
    view_prices = [0.0] * len(translation.views)
    for term, price in zip(found.terms, prices, strict=False):
        if term.view is not None:
            view_prices[term.view] += price

    # One multiplier for each constraint that binds. A free ES counts once, at its VaR.
    free = {shortfall.view for shortfall in translation.shortfalls}
    equations = [_Equation(np.ones(len(book)), None)]
    for term, price in zip(found.terms, prices, strict=False):
        constraint = term.constraint
        if term.view not in free and (price != 0 or constraint.low == constraint.high):
            equations.append(_equation(tail, constraint.values, term.follows))
    shortfalls = [s for s in translation.shortfalls if view_prices[s.view] != 0]
    for s in shortfalls:
        excess = np.maximum(book[s.x] - tail.value_at_risk(s.x, s.level), 0) / (1 - s.level)
        equations.append(_equation(tail, excess, s.follows))
    spends = tail.objective is not None and prices[-1] != 0
    if spends:
        equations.append(_equation(tail, tail[tail.objective or ""], ()))
    shifts = [growth * equation.values for equation in equations]
    cost_slopes = [float(shift @ slopes) for shift in shifts]
    tests = [equation.values for equation in equations]
    sources = [-influence.of_mean(book, w * equation.values) for equation in equations]
    for source, equation in zip(sources, equations, strict=True):
        source += 0 if equation.target is None else equation.target

    def hinge(at: int, x: str, level: float, v: float) -> Floats:
        """∂q/∂v through an ES constraint, whose mean excess shrinks as v rises."""
        return -view_prices[at] / (1 - level) * growth * (book[x] > v)

    # A free VaR keeps Q(X > v) on its level, so it moves by that probability over the density.
    own = [0.0] * len(shifts)
    for s in shortfalls:
        law = tail.distribution(s.x)
        beyond = influence.exceeding(book[s.x], law, s.level)
        beyond = (beyond - q @ beyond) * _sparsity(tail, s.x, s.level)
        shifts.append(hinge(s.view, s.x, s.level, float(law.quantile(s.level))))
        cost_slopes.append(float(shifts[-1] @ slopes))
        tests.append(-beyond)
        sources.append(influence.of_mean(book, w * beyond))
        own.append(1.0)

    # A relative VaR view's threshold follows the baseline's VaR, and scenarios change sides.
    thresholds: list[tuple[str, float, int | None]] = []
    crossing = None
    for at, view in enumerate(translation.views):
        if not (isinstance(view, VaR) and tail.outcomes[at].binding):
            continue
        moves = _target(book, translation.follows(at))
        thresholds.append((view.x, view.level, None if moves is None else len(shifts)))
        if moves is None:
            continue
        v = translation.thresholds[at]
        below, above = _sides(book, view.x, v)
        shift, cost_slope = (below - above) * w, float((below - above) @ costs)
        for other, partner in enumerate(translation.views):
            if isinstance(partner, ES) and translation.pinned_by(partner) == at:
                bend = hinge(other, view.x, view.level, v)
                shift, cost_slope = shift + bend, cost_slope + float(bend @ slopes)
        shifts.append(shift)
        cost_slopes.append(cost_slope)
        tests.append(np.zeros(len(book)))
        sources.append(moves)
        own.append(1.0)
        crossing = (below + above) / 2 if len(translation.views) == 1 else None

    stacked = np.array(shifts)
    jacobian = np.array([stacked @ test for test in tests]) + np.diag(own)
    direct_cost = influence.of_mean(book, costs)
    if spends:
        # A worst case fixes its divergence, not its mean.
        row = len(equations) - 1
        size = np.abs(jacobian[row, row] / cost_slopes[row]) if cost_slopes[row] else 1.0
        jacobian[row], sources[row] = size * np.array(cost_slopes), -size * direct_cost
    influences = _solved(jacobian, len(equations)) @ np.array(sources)
    return Response(
        shifts=stacked,
        influences=influences,
        thresholds=tuple(thresholds),
        divergence=direct_cost + np.array(cost_slopes) @ influences,
        crossing=crossing,
    )


def _solved(jacobian: Floats, multipliers: int) -> Floats:
    """The inverse, by blocks: the multipliers may be dependent, and thresholds have other units."""
    m = multipliers
    first = pseudo_inverse(jacobian[:m, :m])
    right, left = first @ jacobian[:m, m:], jacobian[m:, :m] @ first
    rest = jacobian[m:, m:] - jacobian[m:, :m] @ right
    second = np.linalg.inv(rest) if len(rest) else rest
    return np.block([[first + right @ second @ left, -right @ second], [-second @ left, second]])


def _equation(tail: Stressed, values: Floats | Flags, follows: Follows) -> _Equation:
    centred = values - tail.probabilities @ values
    centred -= tail.probabilities @ centred
    scale = float(np.abs(centred).max()) or 1.0
    target = _target(tail.baseline, follows)
    return _Equation(centred / scale, None if target is None else target / scale)


def _target(book: Scenarios, follows: Follows) -> Floats | None:
    parts = [factor * influence.of_view(book, view) for factor, view in follows]
    return np.sum(parts, axis=0) if parts else None


def _sparsity(tail: Stressed, x: str, level: float) -> float:
    """One over the stressed density at a quantile, from the order statistics around it."""
    reach = influence.Z * math.sqrt(level * (1 - level) / effective_count(tail, tail.probabilities))
    low, high = max(level - reach, 0.0), min(level + reach, 1.0)
    return float(np.ptp(tail.quantile(x, [low, high])) / (high - low))


def _sides(book: Scenarios, x: str, v: float) -> tuple[Floats, Floats]:
    """Row weights that give density × E[· | X = v], one set from each side of ``v``.

    Each side is a local linear fit, because the weights jump at v and an average would be biased.
    """
    law, values, p = book.distribution(x), book[x], book.probabilities
    share = float(law.cdf(v))
    nearer = min(share, 1 - share)
    size = effective_count(book, p)
    reach = min(nearer, 1.5 * (nearer * size) ** (2 / 3) / size)
    at = int(np.searchsorted(law.values, v))
    first, last = law.position([share - reach, min(share + reach, 1.0)])
    first, last = max(min(first, at - 1), 0), min(max(last, at + 1), len(law.values) - 1)
    sides = np.zeros((2, len(book)))
    if last == at:
        return sides[0], sides[1]
    width = law.values[last] - law.values[first]
    density = (law.cumulative[last] - law.cumulative[first]) / width
    for side, rows in enumerate(
        ((values >= law.values[first]) & (values <= v), (values > v) & (values <= law.values[last]))
    ):
        shares, distances = p[rows] / p[rows].sum(), (values[rows] - v) / width
        mean = shares @ distances
        variance = shares @ np.square(distances - mean)
        fits = np.count_nonzero(shares) >= 20 and variance > 0.05 * mean * mean > 0
        tilt = mean * (distances - mean) / variance if fits else 0.0
        sides[side, rows] = density * shares * (1 - tilt)
    return sides[0], sides[1]
