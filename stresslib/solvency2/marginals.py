"""The distributions of a premium or reserve factor X.

Each is described by the map between ln X and its normal score, Φ⁻¹(F(X)), which is the form that
an elliptical copula needs and which keeps both tails accurate.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np
import scipy

from stresslib._arrays import Floats
from stresslib.solvency2.interpolation import SplineTable

#: Beyond this normal score (a probability of 1e-89) the t scores would overflow.
FARTHEST = 20.0


@dataclass(frozen=True)
class Lognormal:
    """ln X is normal. Every family in ``MARGINALS`` has these methods."""

    location: float
    spread: float

    @classmethod
    def with_sd(cls, sd: float) -> Self:
        """The member of the family with mean 1 and this standard deviation."""
        variance = math.log1p(sd**2)
        return cls(-variance / 2, math.sqrt(variance))

    @classmethod
    def fit(cls, logs: Floats) -> Self:
        """Estimate both parameters from observations of ln X, by maximum likelihood."""
        return cls(float(logs.mean()), float(logs.std()))

    def logs(self, scores: Floats) -> Floats:
        """ln X at these normal scores."""
        return self.location + self.spread * scores

    def scores(self, logs: Floats) -> Floats:
        """The normal scores of these values of ln X."""
        return (logs - self.location) / self.spread

    def log_density(self, logs: Floats) -> Floats:
        """ln f(X), at these values of ln X."""
        return -(self.scores(logs) ** 2) / 2 - logs - math.log(self.spread * math.sqrt(math.tau))


@dataclass(frozen=True)
class InverseGamma:
    """``scale`` over a Gamma(``shape``) variable. Its tail is a power, heavier than lognormal."""

    shape: float
    scale: float

    @classmethod
    def with_sd(cls, sd: float) -> Self:
        return cls(2 + sd**-2, 1 + sd**-2)

    @classmethod
    def fit(cls, logs: Floats) -> Self:
        """By maximum likelihood: ln a − ψ(a) = ln mean(1/X) + mean(ln X)."""
        gap = math.log1p(np.expm1(logs.mean() - logs).mean())
        # ln a − ψ(a) lies between 1/2a and 1/a. For a large shape rounding hides it, but then
        # the first two terms of its series are exact.
        if gap < 1e-6:
            shape = 0.5 / gap + 1 / 6
        else:
            shape = scipy.optimize.brentq(
                lambda a: math.log(a) - scipy.special.psi(a) - gap, 0.4 / gap, 1 / gap
            )
        return cls(shape, shape / float(np.exp(-logs).mean()))

    def logs(self, scores: Floats) -> Floats:
        return math.log(self.scale) - _log_gammas(self.shape)(scores)

    def scores(self, logs: Floats) -> Floats:
        standard = (math.log(self.scale / self.shape) - logs) * math.sqrt(self.shape)
        return _gamma_scores(self.shape)(standard)

    def log_density(self, logs: Floats) -> Floats:
        gammas = math.log(self.scale) - logs
        return self.shape * gammas - np.exp(gammas) - logs - math.lgamma(self.shape)


Marginal: TypeAlias = Lognormal | InverseGamma
MARGINALS: dict[str, type[Marginal]] = {"lognormal": Lognormal, "inverse_gamma": InverseGamma}


@functools.lru_cache(maxsize=64)
def _log_gammas(shape: float) -> SplineTable:
    """From X's normal score to the logarithm of the Gamma variable, which falls as X rises."""

    def exact(scores: Floats) -> Floats:
        tail, upper = scipy.special.ndtr(-np.abs(scores)), scores > 0
        gammas = np.empty_like(tail)
        gammas[upper] = scipy.special.gammaincinv(shape, tail[upper])
        gammas[~upper] = scipy.special.gammainccinv(shape, tail[~upper])
        return np.asarray(np.log(gammas))

    return SplineTable(exact, reach=5)


@functools.lru_cache(maxsize=64)
def _gamma_scores(shape: float) -> SplineTable:
    """From √shape × ln(Gamma variable / shape) to X's normal score."""

    def exact(standard: Floats) -> Floats:
        gammas = shape * np.exp(standard / math.sqrt(shape))
        upper = -scipy.special.ndtri(scipy.special.gammainc(shape, gammas))
        scores = np.where(
            standard < 0, upper, scipy.special.ndtri(scipy.special.gammaincc(shape, gammas))
        )
        return np.asarray(np.clip(scores, -FARTHEST, FARTHEST))

    return SplineTable(exact, reach=4)


@functools.lru_cache(maxsize=8)
def _from_t(df: float) -> SplineTable:
    def exact(stretched: Floats) -> Floats:
        tail = scipy.special.stdtr(df, -np.abs(np.sinh(stretched)))
        return np.asarray(-np.sign(stretched) * scipy.special.ndtri(tail))

    return SplineTable(exact, reach=3 if df > 10 else 8)


@functools.lru_cache(maxsize=8)
def _to_t(df: float) -> SplineTable:
    def exact(scores: Floats) -> Floats:
        tail = scipy.special.ndtr(-np.minimum(np.abs(scores), FARTHEST))
        return np.asarray(-np.sign(scores) * np.arcsinh(scipy.special.stdtrit(df, tail)))

    return SplineTable(exact, reach=6)


def normal_scores(t_scores: Floats, df: float) -> Floats:
    """The normal scores with the same probabilities as these t scores."""
    return _from_t(df)(np.arcsinh(t_scores))


def t_scores(normal_scores: Floats, df: float) -> Floats:
    """The t scores with the same probabilities as these normal scores."""
    return np.sinh(_to_t(df)(normal_scores))
