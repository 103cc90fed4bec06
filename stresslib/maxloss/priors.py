"""Loss distributions known by their cumulant generating functions, for MaxLoss."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

import numpy as np

from stresslib._checks import checked_number
from stresslib._format import apart, figure, written
from stresslib.errors import InvalidInput
from stresslib.scenarios import Scenarios
from stresslib.stressed import require_scenarios


@dataclass(frozen=True)
class Prior:
    """A loss L, given by its cumulant generating function.

    Args:
        cgf: The function Λ(θ) = ln E[exp(θ(L − origin))].
        mean: E[L].
        theta_max: The θ up to which Λ is finite: infinity for a bounded or normal loss, 0 for a
            tail heavier than exponential. It has no default, because many formulas go on
            returning numbers beyond their pole.
        supremum, mass_at_supremum: The largest value of a bounded loss, and its probability.
        origin: A value near the mean keeps the digits of a large mean with a small spread.
        remedy: The error to give if the worst case lies where ``cgf`` returns infinity, short of
            ``theta_max``, because it cannot be computed there.

    Raises:
        InvalidInput: A number is out of range or contradicts another, or Λ(0) is not 0.
    """

    cgf: Callable[[float], float]
    _: KW_ONLY
    mean: float
    theta_max: float
    supremum: float = math.inf
    mass_at_supremum: float = 0.0
    origin: float = 0.0
    remedy: str = ""

    def __post_init__(self) -> None:
        if not callable(self.cgf):
            raise InvalidInput(f"A prior's cgf is a function of θ, not {self.cgf!r}.")
        checked_number(self.mean, "A prior's mean")
        checked_number(self.origin, "A prior's origin")
        checked_number(self.theta_max, "A prior's theta_max", at_least=0, infinite=True)
        checked_number(self.supremum, "A prior's supremum", infinite=True)
        checked_number(self.mass_at_supremum, "A prior's mass_at_supremum", at_least=0, at_most=1)
        if not self.supremum >= self.mean:
            both = self.supremum, self.mean
            supremum, mean = (written(one, against=both) for one in both)
            raise InvalidInput(
                f"The supremum {supremum} is below the mean {mean}. "
                "It must be the largest loss that can occur."
            )
        if self.mass_at_supremum > 0 and math.isinf(self.supremum):
            raise InvalidInput("A prior with a mass_at_supremum needs a finite supremum.")
        if math.isfinite(self.supremum) and math.isfinite(self.theta_max):
            raise InvalidInput(
                f"A loss of at most {written(self.supremum)} has theta_max=math.inf, not "
                f"{written(self.theta_max)}. Correct one of the two."
            )
        if self.theta_max > 0 and not abs(at_zero := self.cgf(0.0)) <= 1e-9:
            raise InvalidInput(
                f"A cumulant generating function is 0 at θ = 0, but this one is {figure(at_zero)}. "
                "If it is the moment generating function, take its logarithm."
            )

    def cumulant(self, theta: float) -> float:
        """Λ at ``theta``, or infinity where the formula overflows or is undefined."""
        if theta > self.theta_max:
            return math.inf
        try:
            with np.errstate(all="ignore"):
                value = self.cgf(theta)
        except (ArithmeticError, ValueError):
            return math.inf
        return math.inf if isinstance(value, complex) or not math.isfinite(value) else float(value)

    def check_convex(self, smaller: float, larger: float) -> None:
        """Refuse a formula whose Λ(θ)/θ falls from ``smaller`` to ``larger``, as past a pole."""
        first, second = self.cumulant(smaller) / smaller, self.cumulant(larger) / larger
        centre = self.mean - self.origin
        rounding = 1e-9 * (abs(first) + abs(centre)) + 1e-12 / smaller
        if second < first - rounding or first < centre - rounding:
            mean, one, other = apart(centre, first, second)
            raise InvalidInput(
                f"Λ(θ)/θ must rise from the mean {mean}, but it is {one} at θ = {figure(smaller)} "
                f"and {other} at θ = {figure(larger)}. Check the formula, the mean, "
                "and that theta_max is not beyond the function's pole."
            )

    @classmethod
    def of(cls, book: Scenarios, x: str) -> Prior:
        """The distribution of ``x``, a column or an expression, over the scenarios of ``book``."""
        require_scenarios(book)
        law = book.distribution(x)
        values, p = law.values, law.masses
        top = float(values[-1])
        mean = min(book.mean(x), top)
        centred, reach = values - mean, top - mean

        def cgf(theta: float) -> float:
            if theta * reach < 30:
                return math.log1p(p @ np.expm1(theta * centred))
            return theta * reach + math.log(p @ np.exp(theta * (centred - reach)))

        mass = 1.0 if len(values) == 1 else min(float(p[-1]), 1.0)
        return cls(
            cgf, mean=mean, theta_max=math.inf, supremum=top, mass_at_supremum=mass, origin=mean
        )

    @classmethod
    def normal(cls, mean: float, sd: float) -> Prior:
        """A normal loss with this ``mean`` and a positive ``sd``: Λ(θ) = (sd θ)² / 2."""
        checked_number(sd, "The sd of a normal prior", above=0)
        return cls(lambda t: (sd * t) ** 2 / 2, mean=mean, theta_max=math.inf, origin=mean)

    @classmethod
    def gamma(cls, mean: float, sd: float) -> Prior:
        """A gamma loss with a positive ``mean`` and ``sd``: Λ(θ) = −shape ln(1 − θ / rate)."""
        checked_number(mean, "The mean of a gamma prior", above=0)
        checked_number(sd, "The sd of a gamma prior", above=0)
        shape, rate = (mean / sd) ** 2, mean / sd**2
        return cls(lambda t: -shape * math.log1p(-t / rate), mean=mean, theta_max=rate)

    @classmethod
    def inverse_gaussian(cls, mean: float, sd: float) -> Prior:
        """An inverse Gaussian loss with a positive ``mean`` and ``sd``."""
        checked_number(mean, "The mean of an inverse Gaussian prior", above=0)
        checked_number(sd, "The sd of an inverse Gaussian prior", above=0)
        edge = mean / (2 * sd**2)
        return cls(
            lambda t: 2 * mean * t / (1 + math.sqrt(1 - t / edge)), mean=mean, theta_max=edge
        )

    @classmethod
    def heavy_tailed(cls, mean: float) -> Prior:
        """Any loss with this ``mean`` and no exponential moment, such as a lognormal or Pareto."""
        return cls(lambda t: math.inf if t > 0 else 0.0, mean=mean, theta_max=0.0)

    @classmethod
    def compound_poisson(cls, intensity: float, severity: Prior) -> Prior:
        """A Poisson sum of claims X ~ ``severity``: Λ(θ) = ``intensity`` × (E[exp(θX)] − 1)."""
        checked_number(intensity, "The intensity of a compound Poisson prior", above=0)
        if not isinstance(severity, Prior):
            raise InvalidInput(
                f"The severity must be a Prior, such as Prior.gamma(mean, sd), not {severity!r}."
            )
        return cls(
            lambda t: intensity * math.expm1(severity.origin * t + severity.cumulant(t)),
            mean=intensity * severity.mean,
            theta_max=severity.theta_max,
        )
