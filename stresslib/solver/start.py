"""Where a large problem starts: from the answer of a subsample, refined in single precision.

Both only suggest a first step, which is tested as any other is.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable

import numpy as np

from stresslib.errors import SolverFailure
from stresslib.solver.dual import Dual
from stresslib.solver.problem import Unreachable

# A start need not be exact: one more step, which costs no pass, squares this miss.
START = 1e-3
THINNED_SIZE = 1 << 14


def start(dual: Dual, solve: Callable[[Dual], object]) -> None:
    """Take ``dual`` near its answer. ``solve`` brings a cheaper problem within ``START``."""
    problem, divergence = dual.problem, dual.divergence
    stride = (len(problem.masses) - problem.merged) // THINNED_SIZE
    if stride < 4 or problem.floored_mass > 0:
        return
    guide = Dual(problem.thinned(max(stride, 8) | 1), divergence)
    try:
        solve(guide)
    except (Unreachable, SolverFailure):
        return  # A subsample reaches less far than the sample, so this proves nothing.
    if _suits_single_precision(guide):
        rough = Dual(problem, divergence, rough=True)
        with contextlib.suppress(Unreachable, SolverFailure):
            _follow(rough, guide)
            solve(rough)
            guide = rough
    _follow(dual, guide)


def _suits_single_precision(guide: Dual) -> bool:
    """Whether the cost needs no weights, and neither it nor a step would be lost in rounding."""
    if guide.divergence.cost_from_means(0.0, 1.0) is None or guide.problem.floor > 0:
        return False
    strengths = np.linalg.eigvalsh(guide.point.hessian)
    mild = np.abs(guide.multipliers).sum() < 100
    return bool(strengths[0] > 1e-4 * strengths[-1] and mild and guide.cost() > 1e-3)


def _follow(dual: Dual, guide: Dual) -> None:
    """Go to where the next step of ``guide`` would end, if that is short and safe."""
    dual.low, dual.high = guide.low.copy(), guide.high.copy()
    step, _, room = guide.direction()
    length = np.abs(step).sum()
    safe = room.min() > 1 and length < 0.1 and guide.divergence.pole == math.inf
    known = guide.point.hessian if guide.rough and length < 1e-4 else None
    dual.restart(guide.multipliers + step if safe else guide.multipliers, known)
