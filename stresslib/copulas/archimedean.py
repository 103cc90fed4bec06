"""The Gumbel, Frank and Clayton copulas, C(u) = ψ(Σ ψ⁻¹(uᵢ)).

Each is sampled as ψ(Eᵢ / V), with exponential Eᵢ and a shared frailty V whose Laplace transform is
ψ (Marshall and Olkin, 1988). Distribution functions and densities are closed forms in any
dimension. The work is done on logarithms, because strong dependence overflows the plain formulas.

Given one coordinate u, the frailty's density is multiplied by v exp(−v ψ⁻¹(u)), and the other
coordinates follow from it as before.
"""

from __future__ import annotations

import numpy as np
import scipy
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from stresslib._arrays import Floats
from stresslib._checks import checked_number
from stresslib._format import written
from stresslib.copulas.base import Copula
from stresslib.errors import InvalidInput

# Kendall's tau is above 0.99 here in every family, and exp(-theta) is still a normal double.
_STRONGEST = 500
_NO_DEPENDENCE = "For no dependence, use the independent copula."


class Archimedean(Copula):
    """A copula with one parameter, ``theta``, that treats all risks alike."""

    def __init__(self, theta: float, *, dimension: int = 2) -> None:
        super().__init__(dimension)
        self.theta = self._checked(theta)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({written(self.theta)}, dimension={self.dimension})"

    def _checked(self, theta: float) -> float:
        what = f"The {type(self).__name__} copula's theta"
        return checked_number(theta, what, above=0, at_most=_STRONGEST, remedy=_NO_DEPENDENCE)

    def _margin(self, indices: list[int]) -> Copula:
        return type(self)(self.theta, dimension=len(indices))

    def _log_exponentials(self, n: int, rng: np.random.Generator) -> Floats:
        return -rng.gumbel(size=(n, self.dimension))


class Gumbel(Archimedean):
    """ψ(t) = exp(−t^(1/θ)). Large values coincide; Kendall's tau is 1 − 1/θ.

    Args:
        theta: From 1, which is independence, to 500.
        dimension: The number of risks.

    Raises:
        InvalidInput: If either is out of range.
    """

    def _checked(self, theta: float) -> float:
        what = "The Gumbel copula's theta"
        return checked_number(theta, what, at_least=1, at_most=_STRONGEST, remedy=_NO_DEPENDENCE)

    def _sample(self, n: int, rng: np.random.Generator) -> Floats:
        if self.theta == 1:
            return rng.random((n, self.dimension))
        frailty = self._stable(n, rng)[:, None]
        return np.exp(-np.exp(1 / self.theta * self._log_exponentials(n, rng) - frailty))

    def _stable(self, n: int, rng: np.random.Generator) -> Floats:
        """1/θ × the logarithm of a positive stable variable (Kanter, 1975)."""
        alpha, angle = 1 / self.theta, np.pi * (1 - rng.random(n))
        return np.asarray(
            alpha * np.log(np.sin(alpha * angle))
            + (1 - alpha) * (np.log(np.sin((1 - alpha) * angle)) + rng.gumbel(size=n))
            - np.log(np.sin(angle))
        )

    def _scores_given(self, index: int, scores: Floats, rng: np.random.Generator) -> Floats:
        """V ψ⁻¹(u) is a Gamma(1 − 1/θ) variable plus an exponentially tilted stable one.

        The second is drawn by rejection, as a sum of pieces that each pass one time in e or more.
        """
        n, theta = len(scores), self.theta
        if theta == 1:
            return rng.standard_normal((self.dimension, n))
        radius = -scipy.special.log_ndtr(scores)
        pieces, shape = np.ceil(radius), 1 - 1 / theta
        scaled = np.log(rng.standard_gamma(shape + 1, n)) - rng.standard_exponential(n) / shape
        left = pieces.copy()
        while len(rows := np.flatnonzero(left)):
            piece = theta * (np.log(radius[rows] / pieces[rows]) + self._stable(len(rows), rng))
            passed = piece < -rng.gumbel(size=len(rows))
            scaled[rows[passed]] = np.logaddexp(scaled[rows[passed]], piece[passed])
            left[rows[passed]] -= 1
        log_u = -radius * np.exp((self._log_exponentials(n, rng).T - scaled) / theta)
        return np.asarray(scipy.special.ndtri_exp(log_u))

    def _radius(self, u: Floats) -> Floats:
        """(Σ (−ln uᵢ)^θ)^(1/θ)."""
        logs = -np.log(u)
        largest = logs.max(axis=1)
        shares = ((logs / largest[:, None]) ** self.theta).sum(axis=1)
        return np.asarray(largest * shares ** (1 / self.theta))

    def _cdf(self, u: Floats) -> Floats:
        return np.exp(-self._radius(u))

    def _log_density(self, u: Floats) -> Floats:
        # |ψ⁽ᵏ⁾(t)| = ψ(t) Pₖ(t^(1/θ)) / tᵏ, and differentiating once more gives the recursion.
        scaled, polynomial = Polynomial([0, 1 / self.theta]), Polynomial([1.0])
        for k in range(self.dimension):
            polynomial = (k + scaled) * polynomial - scaled * polynomial.deriv()
        radius, logs = self._radius(u), -np.log(u)
        slopes = (np.log(self.theta) + (self.theta - 1) * np.log(logs) + logs).sum(axis=1)
        power = self.dimension * self.theta * np.log(radius)
        return np.asarray(slopes - radius - power + np.log(polynomial(radius)))


class Clayton(Archimedean):
    """ψ(t) = (1 + t)^(−1/θ). Small values coincide; Kendall's tau is θ / (θ + 2).

    Args:
        theta: Above 0 and at most 500.
        dimension: The number of risks.

    Raises:
        InvalidInput: If either is out of range.
    """

    def _sample(self, n: int, rng: np.random.Generator) -> Floats:
        # Gamma(a) is Gamma(a + 1) × U^(1/a), which does not underflow for a small shape.
        frailty = np.log(rng.standard_gamma(1 / self.theta + 1, (n, 1)))
        frailty -= self.theta * rng.standard_exponential((n, 1))
        ratio = self._log_exponentials(n, rng) - frailty
        return np.asarray(np.exp(-np.logaddexp(0, ratio) / self.theta))

    def _scores_given(self, index: int, scores: Floats, rng: np.random.Generator) -> Floats:
        """V is Gamma with one more in its shape, and the scale u^θ."""
        frailty = np.log(rng.standard_gamma(1 / self.theta + 1, len(scores)))
        frailty += self.theta * scipy.special.log_ndtr(scores)
        ratio = self._log_exponentials(len(scores), rng).T - frailty
        return np.asarray(scipy.special.ndtri_exp(-np.logaddexp(0, ratio) / self.theta))

    def _log_sum(self, u: Floats) -> Floats:
        """ln(1 + Σ (uᵢ^−θ − 1))."""
        powers = -self.theta * np.log(u)
        terms = powers + _log_one_less_exp(-powers)
        return np.asarray(np.logaddexp.reduce(terms, axis=1, initial=0.0))

    def _cdf(self, u: Floats) -> Floats:
        return np.exp(-self._log_sum(u) / self.theta)

    def _log_density(self, u: Floats) -> Floats:
        return np.asarray(
            np.log1p(self.theta * np.arange(self.dimension)).sum()
            - (1 + self.theta) * np.log(u).sum(axis=1)
            - (self.dimension + 1 / self.theta) * self._log_sum(u)
        )


class Frank(Archimedean):
    """ψ(t) = −ln(1 − (1 − e^−θ) e^−t) / θ. It has no tail dependence.

    Args:
        theta: Above 0 and at most 500. A pair may have a negative one, down to −500, which is the
            positive one with the second coordinate turned over.
        dimension: The number of risks.

    Raises:
        InvalidInput: If either is out of range.
    """

    def _checked(self, theta: float) -> float:
        what = "The Frank copula's theta"
        theta = checked_number(theta, what, at_least=-_STRONGEST, at_most=_STRONGEST)
        if theta == 0 or (theta < 0 and self.dimension != 2):
            raise InvalidInput(
                f"The Frank copula of {self.dimension} risks cannot have theta = {written(theta)}: "
                f"it must be above 0 (or below 0, for two risks only). {_NO_DEPENDENCE}"
            )
        return theta

    def _turned(self, u: Floats) -> Floats:
        return u if self.theta > 0 else np.column_stack([u[:, 0], 1 - u[:, 1]])

    def _sample(self, n: int, rng: np.random.Generator) -> Floats:
        theta = abs(self.theta)
        # A logarithmic variable, as a mixture of geometric ones (Kemp, 1981).
        log_failure = _log_one_less_exp(-theta * (1 - rng.random((n, 1))))
        frailty = np.floor(1 - rng.standard_exponential((n, 1)) / log_failure)
        ratio = rng.standard_exponential((n, self.dimension)) / frailty
        return self._turned(-_log_one_less_exp(_log_one_less_exp(-theta) - ratio) / theta)

    def _scores_given(self, index: int, scores: Floats, rng: np.random.Generator) -> Floats:
        """V is geometric, and goes on with the probability 1 − exp(−θu)."""
        theta, n = abs(self.theta), len(scores)
        log_failure = _log_one_less_exp(-theta * scipy.special.ndtr(scores))
        frailty = np.floor(1 - rng.standard_exponential(n) / log_failure)
        ratio = rng.standard_exponential((self.dimension, n)) / frailty
        u = -_log_one_less_exp(_log_one_less_exp(-theta) - ratio) / theta
        return np.asarray(np.sign(self.theta) * scipy.special.ndtri(np.minimum(u, 1 - 2.0**-53)))

    def _log_product(self, u: Floats) -> Floats:
        """ln h, where h = Π (1 − e^(−θuᵢ)) / (1 − e^−θ)^(d − 1)."""
        theta = abs(self.theta)
        terms = _log_one_less_exp(-theta * u).sum(axis=1)
        return np.asarray(terms - (self.dimension - 1) * _log_one_less_exp(-theta))

    def _cdf(self, u: Floats) -> Floats:
        positive = -_log_one_less_exp(self._log_product(self._turned(u))) / abs(self.theta)
        return positive if self.theta > 0 else u[:, 0] - positive

    def _log_density(self, u: Floats) -> Floats:
        theta, d, u = abs(self.theta), self.dimension, self._turned(u)
        # The polylogarithm Li₁₋d(h) is h A(h) / (1 − h)^d, with A an Eulerian polynomial.
        x, eulerian = Polynomial([0, 1]), Polynomial([1.0])
        for k in range(1, d - 1):
            eulerian = (1 + k * x) * eulerian + x * (1 - x) * eulerian.deriv()
        log_h = self._log_product(u)
        return np.asarray(
            (d - 1) * (np.log(theta) - _log_one_less_exp(-theta))
            - theta * u.sum(axis=1)
            + np.log(eulerian(np.exp(log_h)))
            - d * _log_one_less_exp(log_h)
        )


def _log_one_less_exp(x: ArrayLike) -> Floats:
    """ln(1 − eˣ) for x ≤ 0, accurate at both ends."""
    values = np.asarray(x, dtype=float)
    with np.errstate(divide="ignore"):
        near, far = np.log(-np.expm1(values)), np.log1p(-np.exp(values))
    return np.asarray(np.where(values > -0.7, near, far))
