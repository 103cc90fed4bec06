"""A loss process as a prior for MaxLoss, by the cumulant generating function of its claims."""

from __future__ import annotations

import math

import numpy as np
import scipy

from stresslib.dynamic.baseline import BaselineProcess
from stresslib.dynamic.numerics.existence import is_heavy_tailed
from stresslib.dynamic.numerics.lattice import JumpProcess
from stresslib.dynamic.severities.jumps import SeverityMixture, points_of
from stresslib.dynamic.severities.severity import Severity
from stresslib.errors import InvalidInput
from stresslib.maxloss import Prior

# The claims are known only so far out, so those rarer than _RARE must hardly matter.
_RARE, _HARDLY = 1e-12, 1e-4
# Two integrals of a total under a copula must agree this well.
_AGREEMENT = 2e-3
_CELLS = 20_000
_GAMMAS = ("gamma", "expon", "erlang", "chi2")
_REMEDY = (
    "The worst model at this radius rests on claims too rare to compute with. Ask for a smaller "
    "radius, or put a lower limit on each claim."
)


class _Term:
    """One of the independent amounts that a claim is the sum of."""

    def __init__(self, term: SeverityMixture) -> None:
        coarse = points_of(term, np.empty(0))[0]
        values, masses = points_of(
            term, np.append(coarse, np.linspace(coarse.min(), coarse.max(), _CELLS))
        )
        order = np.argsort(values)[masses[np.argsort(values)] > 0]
        self.values, self.masses = values[order], masses[order] / masses.sum()
        self.rare = np.cumsum(self.masses[::-1])[::-1] < _RARE
        self.mean, self.highest = float(self.values @ self.masses), float(self.values[-1])

    def cgf(self, theta: float) -> float:
        exponents = theta * self.values
        shares = scipy.special.softmax(exponents + np.log(self.masses)) * np.abs(self.values)
        if shares[self.rare].sum() > _HARDLY * shares.sum():
            return math.inf
        if np.abs(exponents).max() < 30:
            return math.log1p(self.masses @ np.expm1(exponents))
        return float(scipy.special.logsumexp(exponents, b=self.masses))


class _GammaTerm:
    """Uncapped gamma claims, whose worst case is known however rare the claims that it rests on."""

    highest = math.inf

    def __init__(self, term: SeverityMixture) -> None:
        self.parts = []
        for share, severity in term:
            law = severity.distribution
            low = float(law.support()[0])
            scale = float(law.var() / (law.mean() - low))
            above_zero = share * (1 - float(severity.atoms()[1].sum()))
            self.parts.append((above_zero, low, float(law.mean() - low) / scale, scale))
        self.mean = sum(share * (low + shape * scale) for share, low, shape, scale in self.parts)

    def cgf(self, theta: float) -> float:
        if any(theta * scale >= 1 for *_, scale in self.parts):
            return math.inf
        return math.log1p(
            sum(
                share * math.expm1(theta * low - shape * math.log1p(-theta * scale))
                for share, low, shape, scale in self.parts
            )
        )


def _is_gamma(severity: Severity) -> bool:
    family = getattr(getattr(severity.distribution, "dist", None), "name", None)
    return family in _GAMMAS and math.isinf(severity.limit)


def prior_of(process: BaselineProcess, column: str) -> Prior:
    """Λ(θ) = κT (M(θ) − 1), or −r ln(1 − that / r) under a gamma factor of shape r."""
    jumps, mean = process.claims.jumps(column), process.mean(column)
    if math.isinf(mean):
        raise InvalidInput(
            f'The claims on "{column}" have so heavy a tail that its mean is infinite before any '
            "stress. Put a limit on each claim."
        )
    if not jumps.points[0].any():
        raise InvalidInput(f'Every claim on "{column}" is zero, so it has no worst case.')
    if is_heavy_tailed(JumpProcess(column, jumps, process.intensity, process.horizon)):
        return Prior.heavy_tailed(mean)
    count, shape = process.intensity * process.horizon, process._shape
    terms = [_term(term) for term in jumps.terms]
    twin = [] if jumps.twin is None else [_Term(term) for term in jumps.twin.terms]

    def compounded(growth: float) -> float:
        return count * growth if math.isinf(shape) else -shape * math.log1p(-count * growth / shape)

    def cgf(theta: float) -> float:
        growth = math.expm1(sum(term.cgf(theta) for term in terms))
        if twin:
            other = math.expm1(sum(term.cgf(theta) for term in twin))
            size = max(abs(growth), theta * float(twin[0].masses @ np.abs(twin[0].values)))
            if not abs(other - growth) <= _AGREEMENT * size:
                return math.inf
        return compounded(growth)

    # The mean of the very points that are tilted, which the search for θ compares with.
    own_mean = count * sum(term.mean for term in terms)
    if sum(term.highest for term in terms) <= 0:
        none = math.exp(compounded(jumps.zero_share - 1))
        return Prior(cgf, mean=own_mean, theta_max=math.inf, supremum=0.0, mass_at_supremum=none)
    return Prior(cgf, mean=own_mean, theta_max=math.inf, remedy=_REMEDY)


def _term(term: SeverityMixture) -> _Term | _GammaTerm:
    return _GammaTerm(term) if all(_is_gamma(severity) for _, severity in term) else _Term(term)
