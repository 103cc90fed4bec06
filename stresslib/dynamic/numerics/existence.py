"""Whether a stress exists at all. A lattice is bounded, so it cannot tell; the far tail can."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from stresslib._arrays import Floats
from stresslib.dynamic.numerics.constraints import Density, Feature, expression_of
from stresslib.dynamic.numerics.lattice import JumpProcess
from stresslib.dynamic.numerics.periods import Period, cells
from stresslib.errors import InfeasibleStress
from stresslib.views import ES, SD, Mean, View

_FAR = np.geomspace(1e2, 1e50, 97)


def _far_tail(process: JumpProcess, side: int) -> tuple[Floats, Floats, Floats]:
    """Far losses, with the log chance of reaching them by one claim, and by very many."""
    claim = process.large_claim(1e-3)
    far = side * claim * _FAR
    possible = (side * process.jumps.points[0] > 0).any()
    crowd = -_FAR * (np.log(_FAR) + 10) if possible else np.full(len(far), -np.inf)
    return far, process.jumps.log_tail(far), crowd


def _lacks_exponential_moment(far: Floats, single: Floats) -> bool:
    """Whether −ln P(Y > y) / y is still falling very far out."""
    known = np.flatnonzero(single > -np.inf)
    if len(known) < 12:
        return False
    rates = -single[known] / np.abs(far[known])
    return bool(rates[-1] < 0.99 * rates[len(known) // 2])


def is_heavy_tailed(process: JumpProcess) -> bool:
    """Whether large claims have no exponential moment."""
    return _lacks_exponential_moment(*_far_tail(process, 1)[:2])


def check_baseline(
    process: JumpProcess, view: View, feature: Callable[[Floats], Floats] | None = None
) -> None:
    """Refuse a view on a mean, an SD or an ES that is infinite before any stress.

    ``feature`` is its variable as a function of one large claim, if that is not the usual one.
    """
    if not isinstance(view, Mean | SD | ES):
        return
    feature = feature or Feature(expression_of(view, process.column))
    for side in (1,) if isinstance(view, ES) else (1, -1):
        far, single, crowd = _far_tail(process, side)
        tail = np.maximum(single, crowd)
        with np.errstate(all="ignore"):
            size = np.log(np.abs(feature(far))) * (2 if isinstance(view, SD) else 1)
            terms = (size + tail)[np.isfinite(size) & np.isfinite(tail)]
        if len(terms) > 12 and terms[-1] > terms[len(terms) // 2] - 1e-6:
            raise InfeasibleStress(
                f"The claims have so heavy a tail that {view.subject} is infinite, so it cannot "
                "be stressed. Put a limit on each claim, or stress a VaR instead."
            )


def obstacle(process: JumpProcess, density: Density) -> str | None:
    """Why the weight exp(−Σ η f) has no finite mean, or None if it has one (Proposition 2.6)."""
    periods = density.periods

    def exponent(hit: Sequence[Period], far: Floats) -> Floats:
        # A huge claim counts towards every period that holds its time.
        total = np.zeros(len(far))
        for period in reversed(periods):
            if count := sum(map(period.holds, hit)):
                total = np.nan_to_num(total + density.exponent(period, count * far))
        return total / len(hit)

    singly = [[cell] for cell in reversed(cells(periods))]
    jointly = [list(filter(one.holds, cells(periods))) for one in periods]
    hits = [*singly, *jointly] if density.later_periods else singly
    return obstacle_along(process, [functools.partial(exponent, hit) for hit in hits])


def obstacle_along(
    process: JumpProcess, exponents: Sequence[Callable[[Floats], Floats]]
) -> str | None:
    """The same, from the log weight that some huge claims of one size bring, for each claim."""
    for side in (1, -1):
        far, single, crowd = _far_tail(process, side)
        heavy = _lacks_exponential_moment(far, single)
        for along in exponents:
            with np.errstate(all="ignore"):
                exponent = np.nan_to_num(along(far))
                slopes = exponent / np.abs(far)
                known = np.flatnonzero(single > -np.inf)
                by_one = len(known) and (exponent + single)[known[-1]] > 0 and exponent[-1] > 0
                by_one = by_one and known[-1] > 0 and exponent[known[-1]] > exponent[known[-1] - 1]
                by_many = exponent[-1] + crowd[-1] > 0
            linear = slopes[-1] > 0 and math.isclose(slopes[-1], slopes[48], rel_tol=0.5)
            direction = "an upward" if side > 0 else "a downward"
            if by_many and not linear:
                return (
                    "it needs a weight that grows faster than exponentially in the loss, and no "
                    "such weight has a finite mean, even with a limit on the claims. Stress a VaR "
                    "or a probability instead"
                )
            if heavy and (by_one or linear):
                return (
                    f"it needs {direction} exponential tilt of the claims, and their severity "
                    "has no exponential moment. Ever rarer and larger claims would meet the views "
                    "ever more cheaply, so no one model is the most plausible. Put a limit on "
                    "each claim, or stress a VaR instead"
                )
            if by_one:
                return (
                    f"it needs {direction} exponential tilt beyond the last for which the "
                    "severity has an exponential moment. Ask for less, put a limit on each claim, "
                    "or stress a VaR instead"
                )
    return None
