"""The worst distribution and the worst point at a radius, and a stressed default probability."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy
from numpy.typing import ArrayLike

from stresslib._checks import checked_number
from stresslib._format import figure, written
from stresslib._lazy import pd
from stresslib._notebook import Tabular
from stresslib.errors import InvalidInput
from stresslib.maxloss.priors import Prior

_ROUNDING = 8 * float(np.finfo(float).eps)


@dataclass(frozen=True)
class MaxLoss(Tabular):
    """The largest expected loss within a budget, and the case of the theorem that gives it.

    Attributes:
        value, mean: The expected loss in the worst model, and in the prior.
        budget: The KL divergence allowed.
        theta: The tilt θ, per unit of loss.
        case: ``tilted``: the worst model has the density exp(θL − Λ(θ)).
            ``supremum``: the budget pays for putting all probability on the largest loss, and θ is
            infinite. ``unbounded``: the tail is heavier than exponential, so MaxLoss is infinite
            and θ is 0. ``unattained``: θ has stopped at ``theta_max``. Models come as close to
            MaxLoss as one likes, but none reaches it.
    """

    value: float
    mean: float
    budget: float
    theta: float
    case: Literal["tilted", "supremum", "unbounded", "unattained"]

    @property
    def radius(self) -> float:
        return math.sqrt(2 * self.budget)

    @property
    def excess(self) -> float:
        """MaxLoss less the prior's mean: the paper's bound on model risk."""
        return self.value - self.mean


@dataclass(frozen=True, eq=False)
class WorstPoint(Tabular):
    """The worst point of a Mahalanobis ellipsoid, which is also the mean of the worst model.

    Attributes:
        value, excess: The loss there, and how far it is above the loss at the mean.
        radius: The Mahalanobis distance from the mean that was allowed.
        factors: A row for each risk factor: its ``mean``, its ``worst`` value, the ``move`` in its
            own standard deviations, and its ``contribution`` to ``excess``.
    """

    value: float
    excess: float
    radius: float
    factors: pd.DataFrame


def max_loss(prior: Prior, *, radius: float | None = None, budget: float | None = None) -> MaxLoss:
    """MaxLoss of a prior given by its cumulant generating function Λ (Breuer and Csiszár, 2009).

    The paper solves θΛ′(θ) − Λ(θ) = budget and returns Λ′(θ). That equation is the first-order
    condition of min (budget + Λ(θ)) / θ over 0 < θ ≤ ``theta_max``, which has the same value, needs
    no derivative, and stays true in the cases where the equation has no root.

    Args:
        prior: The distribution of the loss.
        radius, budget: One of the two, zero or more. A radius k is a KL budget of k²/2.

    Returns:
        The largest expected loss, with its tilt and its case.

    Raises:
        InvalidInput: An argument is invalid, or the prior's function turns out not to be finite
            and convex up to ``theta_max``.

    Example:
        A normal loss rises by k standard deviations.

        >>> round(max_loss(Prior.normal(100, 10), radius=2).value, 6)
        120.0
    """
    if not isinstance(prior, Prior):
        raise InvalidInput(
            f"max_loss takes a Prior, not a {type(prior).__name__}. Write Prior(cgf, mean=..., "
            "theta_max=...) for a function, or Prior.of(book, x) for scenarios."
        )
    budget = checked_budget(radius, budget)
    if budget == 0:
        return MaxLoss(prior.mean, prior.mean, budget, 0.0, "tilted")
    if prior.theta_max == 0:
        return MaxLoss(math.inf, prior.mean, budget, 0.0, "unbounded")
    if prior.mass_at_supremum > 0 and budget >= -math.log(prior.mass_at_supremum):
        return MaxLoss(prior.supremum, prior.mean, budget, math.inf, "supremum")

    def bound(theta: float) -> float:
        return (budget + prior.cumulant(theta)) / theta

    theta = _least(bound, prior)
    least = bound(theta)
    slack = _ROUNDING * (abs(least) + abs(prior.mean - prior.origin))
    value = min(prior.origin + least, prior.supremum)
    if math.isinf(prior.theta_max):
        if abs(bound(1024 * theta) - least) <= slack and bound(theta / 1024) > least + slack:
            return MaxLoss(value, prior.mean, budget, math.inf, "supremum")
    elif (edge := bound(prior.theta_max)) <= least + slack:
        return MaxLoss(prior.origin + edge, prior.mean, budget, prior.theta_max, "unattained")
    return MaxLoss(value, prior.mean, budget, theta, "tilted")


def _least(bound: Callable[[float], float], prior: Prior) -> float:
    """The θ at which ``bound``, which falls and then rises, is least.

    The search runs on a logarithmic scale, so the currency unit does not matter, and comes from
    the side of small θ, where a cumulant generating function cannot overflow.
    """

    def theta(u: float) -> float:
        if math.isinf(prior.theta_max):
            return math.exp(u)
        return prior.theta_max * float(scipy.special.expit(u))

    centre = prior.mean - prior.origin
    u, here = 0.0, bound(theta(0.0))
    while not (before := bound(theta(u - 2))) - here > 0.1 * abs(here - centre):
        u, here = u - 2, before
        if u < -690:
            raise InvalidInput(
                prior.remedy
                or "The cumulant generating function is not finite for any θ above 0. If the tail "
                "is heavier than exponential, say so with theta_max=0."
            )
    step, low = 1.0, u - 2
    while u < 690:
        ahead = bound(theta(u + step))
        if math.isinf(ahead) and theta(u + step) < prior.theta_max:
            step /= 2
            if step < 1e-9:
                raise InvalidInput(
                    prior.remedy
                    or f"The cumulant generating function is not finite beyond θ = "
                    f"{figure(theta(u), against=[prior.theta_max])}, "
                    f"although theta_max is {written(prior.theta_max)}. Correct theta_max. If the "
                    "function only overflows there, write it with logsumexp, or give the "
                    "supremum of the loss and its probability."
                )
            continue
        prior.check_convex(theta(u), theta(u + step))
        if not ahead < here - _ROUNDING * abs(here - centre):
            break
        low, u, here = u, u + step, ahead
    found = scipy.optimize.minimize_scalar(
        lambda offset: min(bound(theta(u + offset)), before),
        bounds=(low - u, step),
        method="bounded",
        options={"xatol": 1e-10},
    )
    return theta(u + found.x) if found.fun <= here else theta(u)


def worst_point(
    mean: ArrayLike | pd.Series,
    covariance: ArrayLike | pd.DataFrame,
    loss_per_unit: ArrayLike | pd.Series,
    *,
    radius: float | None = None,
    budget: float | None = None,
) -> WorstPoint:
    """MaxLoss of the loss a·r, for normal risk factors r (Breuer and Csiszár, 2009).

    The worst model is normal with the same Σ and the mean μ + kΣa / sqrt(aᵀΣa), and it raises the
    expected loss by k·sqrt(aᵀΣa). Labelled arguments are matched by label.

    Args:
        mean: μ, of shape (n,).
        covariance: Σ, of shape (n, n). It may be singular.
        loss_per_unit: a, of shape (n,). The paper's exposures l are −a.
        radius, budget: One of the two, zero or more. A radius k is a KL budget of k²/2.

    Returns:
        The worst point, with the loss there and each factor's part in it.

    Raises:
        InvalidInput: Shapes or labels disagree, a value is not finite, Σ is not symmetric and
            positive semi-definite, or not exactly one valid radius or budget is given.

    Example:
        >>> found = worst_point([0, 0], [[9, 0], [0, 16]], [1, 1], radius=2)
        >>> round(found.value, 6), found.factors["worst"].round(6).tolist()
        (10.0, [3.6, 6.4])
    """
    k = math.sqrt(2 * checked_budget(radius, budget))
    mean = pd.Series(mean) if isinstance(mean, dict) else mean
    loss_per_unit = pd.Series(loss_per_unit) if isinstance(loss_per_unit, dict) else loss_per_unit
    names = _factor_names(mean, covariance, loss_per_unit)
    mu = np.atleast_1d(_numbers(mean, names, "mean"))
    a = np.atleast_1d(_numbers(loss_per_unit, names, "loss_per_unit"))
    sigma = np.atleast_2d(_numbers(covariance, names, "covariance"))
    if mu.ndim != 1 or not mu.size or a.shape != mu.shape or sigma.shape != (mu.size, mu.size):
        raise InvalidInput(
            f"mean has the shape {mu.shape}, covariance {sigma.shape} and loss_per_unit "
            f"{a.shape}. For n risk factors they must be (n,), (n, n) and (n,)."
        )
    sd = _standard_deviations(sigma)
    variance = float(a @ sigma @ a)
    hedged = variance <= _ROUNDING * float(np.abs(a) @ sd) ** 2
    shift = np.zeros_like(mu) if hedged else k * (sigma @ a) / math.sqrt(variance)
    excess = 0.0 if hedged else k * math.sqrt(variance)
    factors = pd.DataFrame(
        {
            "mean": mu,
            "worst": mu + shift,
            "move": shift / np.where(sd > 0, sd, 1),
            "contribution": a * shift,
        },
        index=names,
    )
    return WorstPoint(float(a @ mu) + excess, excess, k, factors)


def _factor_names(*arguments: object) -> pd.Index | None:
    axes = [
        axis
        for argument in arguments
        if isinstance(argument, pd.Series | pd.DataFrame)
        for axis in argument.axes
    ]
    for axis in axes:
        if axis.has_duplicates or set(axis) != set(axes[0]):
            raise InvalidInput(
                f"The risk factors are labelled {list(axes[0])} in one place and {list(axis)} in "
                "another. Give every argument the same labels, each once."
            )
    return axes[0] if axes else None


def _numbers(argument: ArrayLike, names: pd.Index | None, what: str) -> np.ndarray:
    if isinstance(argument, pd.DataFrame):
        argument = argument.loc[names, names]
    elif isinstance(argument, pd.Series):
        argument = argument.loc[names]
    try:
        numbers = np.asarray(argument, dtype=float)
    except (TypeError, ValueError) as error:
        raise InvalidInput(f"{what} must hold numbers only: {error}.") from error
    if not np.isfinite(numbers).all():
        raise InvalidInput(f"{what} holds a value that is not finite. Give finite numbers.")
    return numbers


def _standard_deviations(sigma: np.ndarray) -> np.ndarray:
    """Root of the diagonal of a matrix that is checked, as correlations, to be a covariance."""
    sd: np.ndarray = np.sqrt(np.abs(np.diag(sigma)))
    unit = np.where(sd > 0, sd, 1)
    correlation = sigma / np.outer(unit, unit)
    if np.abs(correlation - correlation.T).max() > 1e-9:
        raise InvalidInput("covariance is not symmetric. Give the whole matrix, not a triangle.")
    if (smallest := np.linalg.eigvalsh(correlation)[0]) < -1e-9:
        raise InvalidInput(
            f"covariance is not positive semi-definite (as correlations, its smallest eigenvalue "
            f"is {figure(smallest, 3)}), so no risk factors can have it. Check its entries."
        )
    return sd


def default_probability(
    probability: float, *, radius: float | None = None, budget: float | None = None
) -> float:
    """The largest default probability q within a budget of p (Breuer and Csiszár, 2009).

    It solves q·ln(q/p) + (1 − q)·ln((1 − q)/(1 − p)) = budget, whatever the loss given default.

    Args:
        probability: The estimate p, from 0 to 1.
        radius, budget: One of the two, zero or more. A radius k is a KL budget of k²/2.

    Returns:
        q, which is 1 from a budget of −ln p upward. A probability of zero stays zero.

    Raises:
        InvalidInput: p is no probability, or not exactly one valid radius or budget is given.

    Example:
        >>> round(default_probability(0.5, budget=0.8 * np.log(1.6) + 0.2 * np.log(0.4)), 6)
        0.8
    """
    budget = checked_budget(radius, budget)
    p = checked_number(
        probability, "A default probability", at_least=0, at_most=1, remedy="Write 1% as 0.01."
    )
    if p == 0 or budget == 0:
        return p
    if budget >= -math.log(p):
        return 1.0

    def overspend(log_ratio: float) -> float:
        # In ln(q/p), so that neither a tiny p nor a tiny budget loses its digits.
        rise = min(p * math.expm1(log_ratio), 1 - p)
        survivors = float(scipy.special.xlog1py(1 - p - rise, -rise / (1 - p)))
        return (p + rise) * log_ratio + survivors - budget

    if overspend(-math.log(p)) <= 0:
        return 1.0
    return min(p * math.exp(scipy.optimize.brentq(overspend, 0, -math.log(p), xtol=1e-15)), 1.0)


def checked_budget(radius: float | None, budget: float | None) -> float:
    """The KL budget, from exactly one of a ``radius`` and a ``budget``."""
    if (radius is None) == (budget is None):
        raise InvalidInput("Give either radius= or budget=. A radius k is a KL budget of k²/2.")
    if radius is None:
        return checked_number(budget, "The budget", at_least=0)
    return checked_number(radius, "The radius", at_least=0) ** 2 / 2
