"""Estimating the copula of lines that jump together."""

from __future__ import annotations

import math

import numpy as np
import scipy

from stresslib import copulas
from stresslib._arrays import Floats
from stresslib.copulas.correlation import kendall_matrix


def fitted_copula(
    name: str, df: float | None, amounts: Floats
) -> tuple[copulas.Copula, tuple[str, ...]]:
    """The copula whose Kendall's tau is the claims' (Genest and Rivest, 1993)."""
    taus, size = kendall_matrix(amounts), amounts.shape[1]
    if name in ("gaussian", "t"):
        implied = np.sin(np.pi / 2 * taus)
        matrix = copulas.nearest_correlation(implied)
        mended = ("The estimated correlation matrix was not positive definite, and was repaired.",)
        repairs = () if np.allclose(matrix, implied, atol=1e-9) else mended
        if name == "gaussian":
            return copulas.Gaussian(matrix), repairs
        df = _degrees_of_freedom(matrix, amounts) if df is None else df
        return copulas.StudentT(matrix, df=df), repairs
    found = float(taus[np.triu_indices(size, 1)].mean())
    least = -0.98 if name == "frank" and size == 2 else 1e-4
    tau = float(np.clip(found, least, 0.98)) or 1e-4
    mended = (
        f"The {name} copula cannot have the claims' Kendall's tau, so the nearest was taken.",
    )
    repairs = () if abs(tau - found) < 2e-4 else mended
    if name == "gumbel":
        return copulas.Gumbel(1 / (1 - tau), dimension=size), repairs
    if name == "clayton":
        return copulas.Clayton(2 * tau / (1 - tau), dimension=size), repairs
    theta = scipy.optimize.brentq(lambda x: _frank_tau(x) - abs(tau), 1e-5, 400)
    return copulas.Frank(math.copysign(theta, tau), dimension=size), repairs


def _frank_tau(theta: float) -> float:
    if theta < 0.01:
        return theta / 9
    debye = scipy.integrate.quad(lambda t: t / math.expm1(t), 0, min(theta, 60))[0] / theta
    return float(1 - 4 / theta * (1 - debye))


def _degrees_of_freedom(matrix: Floats, amounts: Floats) -> float:
    """By the likelihood of the claims' ranks, with the correlations held."""
    ranks = scipy.stats.rankdata(amounts, axis=0) / (len(amounts) + 1)
    ranks = ranks[:: -(-len(ranks) // 5000)]
    found = scipy.optimize.minimize_scalar(
        lambda log: -copulas.StudentT(matrix, df=math.exp(log)).log_density(ranks).sum(),
        bounds=(0, math.log(200)),
        method="bounded",
        options={"xatol": 0.01},
    )
    return math.exp(found.x)
