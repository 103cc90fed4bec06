"""Mechanisms built from a stress of each factor: their mixtures and their products."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from stresslib._arrays import Floats
from stresslib._checks import checked_number, checked_probabilities
from stresslib._format import listing
from stresslib.divergences import Divergence
from stresslib.errors import InvalidInput
from stresslib.mechanisms.calibration import goal_of
from stresslib.mechanisms.family import Family
from stresslib.mechanisms.ranks import Column, Factors, PerFactor, is_sample
from stresslib.mechanisms.result import RankStress
from stresslib.mechanisms.shapes import RankDensity, Shape, shape_of
from stresslib.scenarios import Scenarios
from stresslib.views import View

DEFAULT_SHAPE = "proportional_hazards"


def marginal(
    book: Scenarios,
    column: str,
    theta: float | None = None,
    *,
    shape: str | RankDensity = DEFAULT_SHAPE,
    direction: str = "up",
    budget: float | None = None,
    divergence: str | Divergence = "kl",
    target: View | None = None,
) -> RankStress:
    """Stress one column, with the weight g(U) on its rank U. The others follow by dependence.

    See Millossovich, Tsanakas and Wang (2024), Example 1.

    ======================== ================= ==========
    ``shape``                g(u) ∝            θ
    ======================== ================= ==========
    ``proportional_hazards`` (1 − u)^−θ        in (0, 1)
    ``power``                u^θ               above 0
    ``two_tailed``           min(u, 1 − u)^−θ  in (0, 1)
    ``quantile_spreading``   (u (1 − u))^−θ    in (0, 1)
    ``quantile_shrinking``   (u (1 − u))^θ     above 0
    a function f on (0, 1)   f(u)^θ            default 1
    ======================== ================= ==========

    A calibrated θ is the first that meets the goal, on a search upward from zero. A baseline that
    already meets a target comes back unchanged.

    Args:
        book: The baseline.
        column: A column, or an expression of columns.
        theta: The strength. Give only one of ``theta``, ``budget`` and ``target``.
        shape: A row of the table above.
        direction: ``"up"``, or ``"down"`` for g(1 − u).
        budget: A divergence to spend: θ is calibrated to it.
        divergence: How ``budget`` is measured.
        target: A view to meet: θ is calibrated to it.

    Returns:
        The stress, with the parameter that was used as ``theta``.

    Raises:
        InvalidInput: If an argument is unknown or out of range, or the strength is set in no way
            or in several.
        InfeasibleStress: If no θ reaches the budget or the target, or no scenario keeps a weight.
        SolverFailure: If the calibration falls short of its accuracy.

    Example:
        Three scenarios have the ranks 1/4, 2/4 and 3/4.

        >>> book = sl.Scenarios({"motor": [10, 20, 70]})
        >>> (6 * marginal(book, "motor", 1, shape="power").probabilities).round(6).tolist()
        [1.0, 2.0, 3.0]
    """
    if not isinstance(column, str):
        raise InvalidInput(
            f"A marginal stress takes one column's name, not {column!r}. For several, use mixture."
        )
    family = marginal_family(Factors(book, column, direction), shape)
    return RankStress(family, theta, goal_of(book, budget, divergence, target))


def mixture(
    book: Scenarios,
    columns: Iterable[str],
    theta: PerFactor[float] | None = None,
    *,
    weights: PerFactor[float] = 1.0,
    shape: PerFactor[str | RankDensity] = DEFAULT_SHAPE,
    direction: PerFactor[str] = "up",
    budget: float | None = None,
    divergence: str | Divergence = "kl",
    target: View | None = None,
) -> RankStress:
    """The average Σ λᵢ gᵢ(Uᵢ) of the columns' ``marginal`` stresses.

    See Millossovich, Tsanakas and Wang (2024), Example 2.

    Args:
        book, budget, divergence, target: As for ``marginal``.
        columns: The columns or expressions to stress.
        theta, shape, direction: As for ``marginal``: one for all columns, a list in order, or a
            mapping by name. A θ of 0 among them leaves that column alone.
        weights: The λᵢ, given likewise. They are normalised.

    Returns:
        The stress, with the parameter that was used as ``theta``.

    Raises:
        InvalidInput, InfeasibleStress, SolverFailure: As ``marginal`` does.

    Example:
        The two stresses give (1, 2, 3) / 6 and (3, 2, 1) / 6, and are mixed three to one.

        >>> book = sl.Scenarios({"motor": [10, 20, 70], "fire": [9, 5, 1]})
        >>> mixed = mixture(book, ["motor", "fire"], 1, shape="power", weights=[3, 1])
        >>> (6 * mixed.probabilities).round(6).tolist()
        [1.5, 2.0, 2.5]
    """
    family = Mixture(Factors(book, columns, direction), shape, weights)
    return RankStress(family, theta, goal_of(book, budget, divergence, target))


def product(
    book: Scenarios,
    columns: Iterable[str],
    theta: PerFactor[float] | None = None,
    *,
    shape: PerFactor[str | RankDensity] = DEFAULT_SHAPE,
    direction: PerFactor[str] = "up",
    budget: float | None = None,
    divergence: str | Divergence = "kl",
    target: View | None = None,
) -> RankStress:
    """All the columns' ``marginal`` stresses at once: weights ∝ Π gᵢ(Uᵢ).

    Independent columns stay independent (Millossovich, Tsanakas and Wang, 2024, section 4.2).

    Args:
        book, columns, theta, shape, direction, budget, divergence, target: As for ``mixture``.

    Returns:
        The stress, with the parameter that was used as ``theta``.

    Raises:
        InvalidInput, InfeasibleStress, SolverFailure: As ``marginal`` does.
    """
    family = product_family(Factors(book, columns, direction), shape)
    return RankStress(family, theta, goal_of(book, budget, divergence, target))


def spearman(
    book: Scenarios,
    columns: Iterable[str],
    theta: PerFactor[float] | None = None,
    *,
    dual: bool = False,
    direction: PerFactor[str] = "up",
    budget: float | None = None,
    divergence: str | Divergence = "kl",
    target: View | None = None,
) -> RankStress:
    """Weights ∝ (Π Uᵢ)^θ with θ > 0 (Millossovich, Tsanakas and Wang, 2024, equation (4)).

    Args:
        book, columns, theta, direction, budget, divergence, target: As for ``mixture``.
        dual: Use (Π (1 − Uᵢ))^−θ with 0 < θ < 1, which makes joint tails heavier.

    Returns:
        The stress, with the parameter that was used as ``theta``.

    Raises:
        InvalidInput, InfeasibleStress, SolverFailure: As ``marginal`` does.
    """
    family = spearman_family(Factors(book, columns, direction), dual)
    return RankStress(family, theta, goal_of(book, budget, divergence, target))


def marginal_family(
    factors: Factors, shape: PerFactor[str | RankDensity] = DEFAULT_SHAPE
) -> Product:
    if len(factors) > 1:
        raise InvalidInput(
            f"A marginal stress takes one column, not {listing(factors.names, 6)}. For several, "
            "use mixture."
        )
    return Product(factors, shape, "marginal stress")


def product_family(
    factors: Factors, shape: PerFactor[str | RankDensity] = DEFAULT_SHAPE
) -> Product:
    return Product(factors, shape, "product stress")


def spearman_family(factors: Factors, dual: bool = False) -> Product:
    if dual:
        return Product(factors, DEFAULT_SHAPE, "dual Spearman stress", name_shape=False)
    return Product(factors, "power", "Spearman stress", name_shape=False)


class Separable(Family):
    """A shape for each factor. Factor i has the parameter θ times its own multiple."""

    def __init__(
        self,
        factors: Factors,
        shape: PerFactor[str | RankDensity],
        name: str,
        name_shape: bool = True,
    ) -> None:
        self._given = factors.each(shape, "shape")
        self.shapes = [shape_of(one) for one in self._given]
        names = sorted({one.name for one in self.shapes})
        name = f"{' and '.join(names)} {name}" if name_shape else name
        limits = [one.limit for one in self.shapes if one.limit is not None]
        super().__init__(name, factors, min(limits, default=None))
        self._multiples: list[float] | None = None
        if any(one.slope is None for one in self.shapes):
            self.why_no_std_errors = "the effect of the ranks on a density of your own is not known"

    def alone(self, index: int) -> Family:
        return marginal_family(self.factors.only(index), self._given[index])

    def chosen(self, theta: Any, is_calibrated: bool) -> Any:
        is_own = all(one.slope is None for one in self.shapes)
        return 1.0 if theta is None and is_own and not is_calibrated else theta

    def checked(self, theta: Any) -> float:
        thetas = self.factors.each(theta, "theta")
        if thetas[0] is theta:
            return super().checked(theta)
        # Zero leaves a factor alone, which makes sense for some of them but not for all.
        idle = [np.ndim(one) == 0 and one == 0 for one in thetas]
        self._multiples = [0.0] * len(thetas)
        for i, (name, shape) in enumerate(zip(self.factors.names, self.shapes, strict=True)):
            if not idle[i] or all(idle):
                what = f'theta of "{name}" in the {self.name}'
                self._multiples[i] = checked_number(thetas[i], what, above=0, below=shape.limit)
        return 1.0

    def shown(self, theta: float) -> float | dict[str, float]:
        if self._multiples is None:
            return theta
        return dict(zip(self.factors.names, self._multiples, strict=True))

    def tail_index(self, theta: float) -> float:
        # The shapes whose θ must stay below 1 are those that grow without bound.
        pairs = zip(self.shapes, self.thetas(theta), strict=True)
        return max((t for shape, t in pairs if shape.limit == 1), default=0.0)

    def cautions(self, theta: float) -> list[str]:
        if theta == 0 or is_sample(self.factors.book):
            return []
        terms = zip(self.factors.names, self.shapes, self.thetas(theta), strict=True)
        return [
            f'The density of "{name}" grows too steeply towards 0 or 1 to be integrated to the '
            "end, so the outermost value gets too little weight. Use a named shape, or a bounded "
            "density."
            for name, shape, t in terms
            if t and shape.is_cut_off(t)
        ]

    def terms(self, theta: float) -> Iterator[tuple[Shape, Column, float]]:
        return zip(self.shapes, self.factors, self.thetas(theta), strict=True)

    def thetas(self, theta: float) -> list[float]:
        """Each factor's own parameter."""
        return [theta * one for one in self._multiples or [1.0] * len(self.factors)]


class Product(Separable):
    def log_weights(self, theta: float) -> Floats:
        return np.asarray(sum(shape.log_factor(ranks, t) for shape, ranks, t in self.terms(theta)))

    def log_slopes(self, theta: float) -> Iterator[tuple[Column, Floats]]:
        return ((ranks, shape.log_slope(ranks, t)) for shape, ranks, t in self.terms(theta))


class Mixture(Separable):
    def __init__(
        self,
        factors: Factors,
        shape: PerFactor[str | RankDensity] = DEFAULT_SHAPE,
        weights: PerFactor[float] = 1.0,
    ) -> None:
        super().__init__(factors, shape, "mixture")
        self.shares = checked_probabilities(
            factors.each(weights, "weights"), len(factors), "mixture weights"
        )

    def log_weights(self, theta: float) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(sum(part for _, _, _, part in self._parts(theta)))

    def log_slopes(self, theta: float) -> Iterator[tuple[Column, Floats]]:
        whole = np.maximum(sum(part for _, _, _, part in self._parts(theta)), 1e-300)
        for shape, ranks, t, part in self._parts(theta):
            yield ranks, shape.log_slope(ranks, t) * (part / whole)

    def _parts(self, theta: float) -> Iterator[tuple[Shape, Column, float, Floats]]:
        """Each factor's λ g(U). g is given mean 1 in the sample, so that λ is its true share."""
        p = self.factors.probabilities
        for share, (shape, ranks, t) in zip(self.shares, self.terms(theta), strict=True):
            logs = shape.log_factor(ranks, t)
            factor = np.exp(logs - logs.max())
            yield shape, ranks, t, factor * (share / (p @ factor))
