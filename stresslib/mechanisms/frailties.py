"""The weights ∫ tᵈ Sᵗ⁻¹ dG(t) of a frailty G, where S is the product of d ranks.

Millossovich, Tsanakas and Wang (2024), Example 6 and Proposition 10.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy

from stresslib._arrays import Floats
from stresslib._format import figure
from stresslib.errors import InvalidInput
from stresslib.mechanisms.cells import Cells
from stresslib.mechanisms.ranks import Column, Ranks

_MOST_ATOMS = 2_000
# The integrand is dropped where it is below exp(−_DEPTH) of its peak.
_DEPTH = 22.0
# Values of ln t beyond this act as 0 or infinity.
_REACH = 45.0
# Over cells narrower than this in ln S, the weight at their middle is their mean to six digits.
_NARROW = 1e-3
_QUANTILES = (1e-8, 1e-4, 0.02, 0.5, 0.98, 1 - 1e-4, 1 - 1e-8)


def gamma_parameters(tau: float, kept: float) -> tuple[float, float]:
    """Shape and scale that give Kendall's ``tau`` and leave the rank ``kept`` where it was.

    τ = 1 / (1 + 2a), and (1 − b ln u)⁻ᵃ = u at u = ``kept`` (section 5.2).
    """
    shape = (1 / tau - 1) / 2
    return shape, math.expm1(-math.log(kept) / shape) / -math.log(kept)


def largest_tau(kept: float) -> float:
    """The τ beyond which the Gamma's scale would overflow, or 0.99 if that is less."""
    return min(0.99, 1 / (1 - math.log(kept) / 250))


def gamma_log_weights(columns: Sequence[Column], shape: float, scale: float) -> Floats:
    """Γ(a + d) / Γ(a) · bᵈ · S⁻¹ · (1 − b ln S)^−(a + d), in logarithms."""
    if any(isinstance(column, Ranks) and column.tied for column in columns):
        return log_weights(columns, scipy.stats.gamma(shape, scale=scale))
    d, depth = len(columns), _depth(columns)
    constant = scipy.special.gammaln(shape + d) - scipy.special.gammaln(shape) + d * math.log(scale)
    logs = np.asarray(constant + depth - (shape + d) * np.log1p(scale * depth))
    if cells := [column for column in columns if isinstance(column, Cells)]:
        width = -sum(one.log_ends[1][one.place] for one in cells)
        wide = width * np.maximum((shape + d) / (1 / scale + depth), 1) > _NARROW
        few = [one.of_rows(wide) for one in cells]
        logs[wide] = log_weights(few, scipy.stats.gamma(shape, scale=scale))
    return logs


def log_weights(columns: Sequence[Column], frailty: Any) -> Floats:
    """The integral by quadrature. For each t it is a product, so the mean over ties is exact."""
    powers = [_log_powers(column) for column in columns]
    total = np.full(len(columns[0].place), -np.inf)
    for t, log_mass in zip(*_nodes(frailty, columns), strict=True):
        term = sum(power(t) for power in powers)
        np.logaddexp(total, term + len(columns) * math.log(t) + log_mass, out=total)
    return total


def _log_powers(column: Column) -> Callable[[float], Floats]:
    """For any t, ln of each scenario's mean of u^(t − 1)."""
    if isinstance(column, Cells):
        return lambda t: column.log_power(t)[column.place]
    logs = np.log(column.below)
    return lambda t: column.log_mean((t - 1) * logs)


def check_distribution(frailty: Any) -> None:
    try:
        positive = frailty.cdf(0) == 0
    except (AttributeError, TypeError):
        raise InvalidInput(
            f"A frailty is a frozen SciPy distribution, like scipy.stats.gamma(2), not {frailty!r}."
        ) from None
    if not positive:
        raise InvalidInput(
            f"A frailty must be positive, but this one gives zero or less the probability "
            f"{figure(frailty.cdf(0), 3)}. Choose a distribution on the positive numbers."
        )


def _ranks(column: Column) -> Floats:
    return column.middle[0] if isinstance(column, Cells) else column.below


def _depth(columns: Sequence[Column]) -> Floats:
    """−ln S."""
    return np.asarray(sum(-np.log(_ranks(column))[column.place] for column in columns))


def _nodes(frailty: Any, columns: Sequence[Column]) -> tuple[Floats, Floats]:
    """Values of t and the logarithms of their masses under the frailty."""
    if hasattr(frailty, "pmf"):
        return _atoms(frailty)
    d, logs = len(columns), [np.log(_ranks(column)) for column in columns]
    depths = [max(-sum(log[-1] for log in logs), 1e-16), -sum(log[0] for log in logs)]
    powers, is_table = [d + 1, d + 1], isinstance(columns[0], Cells)
    if is_table:
        # A cell that starts at 0 keeps its mass as t falls, and one that ends at 1 as t grows.
        depths, powers = [0, depths[1], depths[1]], [d + 1, d + 1, 1]
    quantiles = np.log(np.maximum(frailty.ppf(_QUANTILES), 1e-300))
    with np.errstate(divide="ignore"):
        low, high = np.clip(np.log(frailty.support()), -_REACH, _REACH)
    probe = np.unique(np.clip(np.append(np.linspace(low, high, 901), quantiles), low, high))
    height = (
        frailty.logpdf(np.exp(probe)) + np.outer(powers, probe) - np.outer(depths, np.exp(probe))
    )
    height[~np.isfinite(height)] = -np.inf
    matter = np.flatnonzero((height > height.max(axis=1, keepdims=True) - _DEPTH).any(axis=0))
    low, high = probe[max(matter[0] - 1, 0)], probe[min(matter[-1] + 1, len(probe) - 1)]
    # Panels in ln t, narrow enough for the factor tᵈSᵗ and cut again where the frailty is dense.
    panels = math.ceil((high - low) * math.sqrt(d + 2) / 2.5)
    edges = np.unique(np.clip(np.append(np.linspace(low, high, panels + 1), quantiles), low, high))
    points, masses = np.polynomial.legendre.leggauss(7)
    halves = np.diff(edges)[:, None] / 2
    log_t = (edges[:-1, None] + halves * (1 + points)).ravel()
    t = np.exp(log_t)
    log_masses = np.log(halves * masses).ravel() + log_t + frailty.logpdf(t)
    if not is_table:
        return t, log_masses
    ends = np.exp([low, high])
    with np.errstate(divide="ignore"):
        beyond = np.log([frailty.cdf(ends[0]), frailty.sf(ends[1])])
    return np.append(t, ends), np.append(log_masses, beyond)


def _atoms(frailty: Any) -> tuple[Floats, Floats]:
    listed = getattr(getattr(frailty, "dist", frailty), "xk", None)
    first = frailty.support()[0]
    atoms = first + (np.arange(_MOST_ATOMS) if listed is None else listed - listed[0])
    masses = frailty.pmf(atoms)
    if masses.sum() < 1 - 1e-9:
        raise InvalidInput(
            f"The frailty has {figure(1 - masses.sum(), 3)} of its probability beyond its first "
            f"{_MOST_ATOMS:,} values. Use a continuous frailty, or one with a lighter tail."
        )
    matter = (masses > 0) & (np.cumsum(masses[::-1])[::-1] > 1e-15)
    return atoms[matter].astype(float), np.log(masses[matter])
