"""A radius as the error in a volatility or a correlation that it covers, and back again.

These are the two examples of model risk in Breuer and Csiszár (2009). The risks are normal, and the
divergence is that of the true model from the prior.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import scipy

from stresslib._checks import checked_number
from stresslib.maxloss.closed_forms import checked_budget

# The logarithm of a ratio too small to hold.
_LEAST_LOG = -746.0


def _volatility_divergence(log_ratio: float) -> float:
    return math.expm1(2 * log_ratio) / 2 - log_ratio


def _correlation_divergence(assumed: float, true: float) -> float:
    gap, room = true - assumed, (1 - assumed) * (1 + assumed)
    return (math.log(room) - math.log1p(-true) - math.log1p(true)) / 2 - assumed * gap / room


def _root(divergence: Callable[[float], float], budget: float, start: float, end: float) -> float:
    """Where the budget is spent between ``start``, which costs nothing, and ``end``."""
    if divergence(start) >= budget:
        return start
    if divergence(end) <= budget:
        return end
    return float(scipy.optimize.brentq(lambda x: divergence(x) - budget, start, end, xtol=1e-15))


def volatility_range(
    *, radius: float | None = None, budget: float | None = None, shift: float = 0.0
) -> tuple[float, float]:
    """How far a normal risk's true SD can be from the model's, within a budget.

    The ratios s solve (shift² + s² − 1)/2 − ln s = budget (Breuer and Csiszár, 2009).

    This error has the whole budget to itself, and other risks follow it by their regressions on it.
    Errors in independent risks add their budgets.

    Args:
        radius, budget: One of the two, zero or more. A radius k is a KL budget of k²/2.
        shift: An error in the mean to cover as well, in the model's SDs. At most the radius.

    Returns:
        The least and the greatest true SD, as multiples of the model's.

    Raises:
        InvalidInput: Not exactly one valid radius or budget is given, or ``shift`` exceeds it.

    Example:
        >>> round(volatility_range(budget=1.5 - np.log(2))[1], 6)
        2.0
    """
    budget = checked_budget(radius, budget)
    k, remedy = math.sqrt(2 * budget) * (1 + 1e-12), "A radius k covers a shift of k SDs at most."
    shift = checked_number(shift, "The shift of the mean", at_least=-k, at_most=k, remedy=remedy)
    left = max(budget - shift**2 / 2, 0.0)
    ends = (_LEAST_LOG, math.log(2 + math.sqrt(2 * left)))
    low, high = (math.exp(_root(_volatility_divergence, left, 0.0, end)) for end in ends)
    return low, high


def volatility_radius(ratio: float, *, shift: float = 0.0) -> float:
    """The least radius that covers an error in the SD of a normal risk.

    Args:
        ratio: The true SD as a multiple of the model's: 1.2 if it is 20% higher.
        shift: An error in the mean to cover as well, in the model's SDs.

    Returns:
        k = √(shift² + ratio² − 1 − 2 ln ratio). The budget is k²/2.

    Raises:
        InvalidInput: ``ratio`` is not positive, or a number is not finite.
    """
    remedy = "Write an SD that is 20% higher as 1.2, and one that is 20% lower as 0.8."
    ratio = checked_number(ratio, "The ratio of the SDs", above=0, at_most=1e100, remedy=remedy)
    spread = math.sqrt(max(2 * _volatility_divergence(math.log(ratio)), 0.0))
    return math.hypot(checked_number(shift, "The shift of the mean"), spread)


def correlation_range(
    assumed: float = 0.0, *, radius: float | None = None, budget: float | None = None
) -> tuple[float, float]:
    """How far two normal risks' true correlation can be from the model's, within a budget.

    Their means and SDs are as modelled. From a correlation of 0 the range is ±√(1 − exp(−k²))
    (Breuer and Csiszár, 2009).

    Args:
        assumed: The model's correlation, strictly between −1 and 1.
        radius, budget: One of the two, zero or more. A radius k is a KL budget of k²/2.

    Returns:
        The least and the greatest true correlation.

    Raises:
        InvalidInput: ``assumed`` is out of range, or not exactly one valid radius or budget is
            given.

    Example:
        >>> [round(r, 6) for r in correlation_range(budget=-np.log(0.8))]
        [-0.6, 0.6]
    """
    budget, assumed = checked_budget(radius, budget), _checked(assumed, "The model's correlation")
    if not budget:
        return assumed, assumed
    edge = math.nextafter(1, 0)
    low, high = (
        _root(lambda true: _correlation_divergence(assumed, true), budget, assumed, end)
        for end in (-edge, edge)
    )
    return low, high


def correlation_radius(true: float, *, assumed: float = 0.0) -> float:
    """The least radius that covers an error in the correlation of two normal risks.

    Args:
        true, assumed: The true correlation r and the model's ρ, strictly between −1 and 1.

    Returns:
        k, where the budget k²/2 is ρ(ρ − r)/(1 − ρ²) + ½ ln((1 − ρ²)/(1 − r²)).

    Raises:
        InvalidInput: A correlation is out of range.
    """
    pair = _checked(assumed, "The model's correlation"), _checked(true, "The true correlation")
    return 0.0 if pair[0] == pair[1] else math.sqrt(max(2 * _correlation_divergence(*pair), 0.0))


def _checked(correlation: float, what: str) -> float:
    remedy = "No finite budget leads to or from a perfect correlation."
    return checked_number(correlation, what, above=-1, below=1, remedy=remedy)
