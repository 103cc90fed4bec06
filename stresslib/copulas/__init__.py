"""Copulas: the dependence between risks, apart from their marginal distributions.

Every copula has ``dimension``, ``sample(n, rng)``, ``cdf(u)``, ``log_density(u)`` and
``margin(indices)``. A point's coordinates lie along the last axis of ``u``.
"""

from stresslib.copulas.archimedean import Clayton, Frank, Gumbel
from stresslib.copulas.base import Copula, Independent
from stresslib.copulas.correlation import nearest_correlation
from stresslib.copulas.elliptical import Gaussian, StudentT

__all__ = [
    "Clayton",
    "Copula",
    "Frank",
    "Gaussian",
    "Gumbel",
    "Independent",
    "StudentT",
    "nearest_correlation",
]
