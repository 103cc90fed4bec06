"""The largest mean within a budget of divergence.

It is the stress of least divergence for the right target (Makam, 2023, Proposition 4.3.4). The
divergence is convex in that target, with the multiplier as its slope. So the target is corrected
between the solver's own steps, and both converge together.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from stresslib._arrays import Flags, Floats
from stresslib._format import written
from stresslib.divergences import Divergence
from stresslib.errors import SolverFailure
from stresslib.scenarios import Scenarios
from stresslib.solver.dual import AIM, Dual, pseudo_inverse
from stresslib.solver.nearest import least_divergence, share_pinned
from stresslib.solver.problem import Constraint, Problem, Solution, Unreachable
from stresslib.solver.reach import highest
from stresslib.solver.start import START, start

# At first the target is corrected after every step that leaves no more than a rough miss.
_QUICK_STEPS = 8
_ROUGH = 0.02
_ROUGH_START = 0.3
# Beyond this divergence for one SD of the mean, the mean's last digits matter to the budget.
_STEEP = 1e3


def most_adverse(
    book: Scenarios,
    constraints: Sequence[Constraint],
    values: Floats | Flags,
    budget: float,
    divergence: Divergence,
    floor: float,
) -> Solution:
    """The probabilities within a budget that meet constraints and maximise a mean.

    Args:
        book, constraints, divergence, floor: As for ``least_divergence``.
        values: Each scenario's value of the variable whose mean is maximised.
        budget: The most divergence to spend.

    Returns:
        The solution, whose cost is −mean. Its last multiplier is that of ``values``: infinite if
        the budget is more than the largest mean needs, when it is the nearest that has this mean.

    Raises:
        Unreachable: The constraints cannot be met within the budget.
        SolverFailure: The solver stopped short.
    """
    problem = Problem.of(book, [*constraints, Constraint(values)], floor)
    dual = Dual(problem, divergence)

    def cost_of(moment: float) -> float:
        return -float(problem.centres[-1] + problem.scales[-1] * moment)

    if constraints:
        dual.run()
        if dual.cost() > budget + 1e-10 * max(budget, 1):
            raise Unreachable
        lowest, top = float(dual.point.moments[-1]), highest(problem)[0]
    else:
        lowest, top = 0.0, float(problem.at_floor()[-1] + (1 - floor) * problem.last_top)
    if budget == 0 or top - lowest <= 1e-11:
        share_pinned(dual)
        solution = dual.solution(book, cost_of(dual.point.moments[-1]))
        solution.multipliers[-1] = math.inf if constraints and budget > 0 else 0
        return solution
    if not constraints:
        start(dual, lambda guide: _spend(guide, budget, 0.0, guide.problem.last_top * (1 - floor)))
    found: list[Solution] = []

    def top_is_affordable() -> bool:
        # The programme's top is right to rounding only, and may lie just out of reach.
        for short in (0.0, 1e-10):
            mean = -cost_of(top - short * (1 + abs(top)))
            end = Constraint(values, low=mean, resolution=2 * math.ulp(mean))
            try:
                nearest = least_divergence(book, [*constraints, end], divergence, floor, budget)
            except (Unreachable, SolverFailure):
                continue
            if nearest.cost <= budget * (1 + 1e-12):
                multipliers = np.append(nearest.multipliers[:-1], math.inf)
                found.append(replace(nearest, multipliers=multipliers, cost=-mean))
            break
        return bool(found)

    _spend(dual, budget, lowest, top, top_is_affordable)
    if found:
        return found[0]
    share_pinned(dual)
    return dual.solution(book, cost_of(dual.point.moments[-1]))


def _spend(
    dual: Dual,
    budget: float,
    low: float,
    high: float,
    top_is_affordable: Callable[[], bool] | None = None,
) -> None:
    """Move the last row's target within (low, high) until the divergence is the budget.

    Without ``top_is_affordable`` only a few quick steps are tried, as a start for a larger problem.
    """
    bracketed, last_gap, top = False, math.inf, high
    aimed = float(dual.low[-1]) if dual.low[-1] == dual.high[-1] else low
    for count in range(300):
        settled = count > _QUICK_STEPS or dual.miss() <= AIM
        spent, reached = dual.cost(), float(dual.point.moments[-1])
        gap = budget - spent
        target = _predicted(dual, gap)
        if top_is_affordable is None and max(dual.miss(), abs(gap) / budget) < START:
            if low < target < high:
                dual.low[-1] = dual.high[-1] = target
            return
        if settled:
            if abs(gap) <= 5e-11 * budget:
                return
            if gap > 0:
                low = max(low, reached)
            else:
                high, bracketed = min(high, reached), True
            fine = 4 * AIM * (1 + abs(reached))
            stuck = min(abs(target - reached), high - low) <= fine
            if stuck and abs(gap) <= 2e-10 * max(budget, 1) and high - low > fine:
                return
            if stuck or dual.multipliers[-1] > _STEEP * max(budget, 1):
                if top_is_affordable is not None and (bracketed or not top_is_affordable()):
                    _spend_by_multiplier(dual, budget, top)
                return
        if not bracketed and (target >= high or count == _QUICK_STEPS + 4):
            if top_is_affordable is not None and top_is_affordable():
                return
            bracketed = True
        slow = count > _QUICK_STEPS and abs(gap) > 0.5 * abs(last_gap)
        if slow or not low < target < high:
            # Only a settled solution narrows the bracket. Until then, go half way to its end.
            last = min(max(aimed, low), high)
            target = (low + high) / 2 if settled else (last + (high if gap > 0 else low)) / 2
        last_gap = math.inf if slow else gap
        dual.low[-1] = dual.high[-1] = aimed = target
        if count < _QUICK_STEPS:
            dual.step()
            if dual.miss() > (_ROUGH if top_is_affordable else _ROUGH_START):
                dual.run(until=_ROUGH)
        elif top_is_affordable is None:
            return
        else:
            dual.run()
    raise SolverFailure(
        f'The worst case for a budget of {written(budget)} under "{dual.divergence.name}" was not '
        'found. Try "kl" or "chi2", and please report this as a fault.'
    )


def _spend_by_multiplier(dual: Dual, budget: float, top: float) -> None:
    """Finish by moving the last row's multiplier, where its target can no longer be told finely.

    That is so near the top, and at the light end of a heavy tail, whose SD dwarfs the gaps there.
    """
    under: tuple[float, float] | None = None
    over: tuple[float, float] | None = None
    for count in range(200):
        price, gap = float(dual.multipliers[-1]), budget - dual.cost()
        if abs(gap) <= 5e-11 * max(budget, 1e-3):
            return
        under, over = ((price, gap), over) if gap > 0 else (under, (price, gap))
        if over is None:
            if top - dual.point.moments[-1] <= 1e-16 * abs(top) or price > 1e200:
                return
            wanted = max(4 * price, 1e-6)
        elif under is None:
            wanted = price / 4
        elif over[0] - under[0] <= 1e-14 * over[0]:
            dual.hold_last(under[0] * (1 - 1e-13))
            return
        else:
            share = 0.5 if count % 3 == 0 else under[1] / (under[1] - over[1])
            wanted = under[0] + share * (over[0] - under[0])
        dual.hold_last(wanted)


def _predicted(dual: Dual, gap: float) -> float:
    """The last row's target at which a quadratic model of the divergence closes ``gap``."""
    pressing, _, targets = dual.active()
    pressing[-1] = True
    moments = dual.point.moments
    gap -= float(dual.multipliers[:-1] @ (targets - moments)[:-1])
    slope = float(dual.multipliers[-1])
    bend = _last_of_inverse(dual.stiffness[pressing][:, pressing])
    divisor = slope + math.sqrt(max(slope * slope + 2 * bend * gap, 0.0))
    return float(moments[-1]) + (2 * gap / divisor if divisor > 0 else math.copysign(0.1, gap))


def _last_of_inverse(hessian: Floats) -> float:
    if len(hessian) == 2:
        (total, mixed), (_, own) = hessian.tolist()
        if total > 0 and (spread := own - mixed * mixed / total) > 1e-6 * own:
            return float(1 / spread)
    return max(float(pseudo_inverse(hessian)[-1, -1]), 0.0)
