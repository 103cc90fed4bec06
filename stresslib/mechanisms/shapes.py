"""Stresses of one factor: densities g on (0, 1), applied to its rank."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import scipy
from numpy.typing import ArrayLike

from stresslib._arrays import Floats
from stresslib._checks import checked_choice
from stresslib._format import figure
from stresslib.errors import InvalidInput
from stresslib.mechanisms.cells import Cells
from stresslib.mechanisms.quadrature import Quadrature
from stresslib.mechanisms.ranks import Column

RankDensity: TypeAlias = Callable[[Floats], ArrayLike]
OfRank: TypeAlias = Callable[[Floats, Floats], Floats]


@dataclass(frozen=True)
class Shape:
    """g(u) ∝ exp(θ · ``exponent``(u, 1 − u)), for θ above 0 and below ``limit``, if there is one.

    ``slope`` is the exponent's derivative in u, which standard errors need. A user's has none.
    ``over_cells`` gives, for a θ, the logarithm of that exponential's mean over each cell.
    ``draw`` gives, for a θ, that many normal scores Φ⁻¹(U) of ranks U with the density g.
    """

    name: str
    exponent: OfRank
    slope: OfRank | None
    limit: float | None
    over_cells: Callable[[Cells, float], Floats]
    draw: Callable[[float, int, np.random.Generator], Floats]
    density: RankDensity | None = None

    def log_factor(self, ranks: Column, theta: float) -> Floats:
        """The logarithm of each scenario's factor, up to a constant."""
        if theta == 0:
            return np.zeros(len(ranks.place))
        if isinstance(ranks, Cells):
            return self.over_cells(ranks, theta)[ranks.place]
        return ranks.log_mean(theta * self.exponent(ranks.below, ranks.above))

    def is_cut_off(self, theta: float) -> bool:
        """Whether a user's density has a notable part too near 0 or 1 to be integrated."""
        if self.density is None:
            return False
        masses = np.array([1e-15, 1 - 2e-15, 1e-15])
        logs = self.over_cells(Cells.of(np.arange(3), masses), theta) + np.log(masses)
        return bool(np.logaddexp(logs[0], logs[2]) > logs[1] + math.log(1e-4))

    def log_slope(self, ranks: Column, theta: float) -> Floats:
        """The derivative of ``log_factor`` in each scenario's mid-rank.

        A tie has two ends, which move the factor by different amounts. Each end counts by the mass
        that lies beyond it, so that the slope is exact for an atom at the top or at the bottom.
        """
        assert self.slope is not None
        if isinstance(ranks, Cells):
            return self._cell_slopes(ranks, theta)[ranks.place]
        slopes = theta * self.slope(ranks.below, ranks.above)
        if not ranks.tied:
            return slopes[ranks.place]
        logs = theta * self.exponent(ranks.below, ranks.above)
        factors = np.exp(logs - ranks.spread(np.maximum.reduceat(logs, ranks.starts)))
        slots = np.arange(len(logs)) - ranks.spread(ranks.starts)
        height = (slots + 0.5) / ranks.spread(ranks.counts)
        under, over = ranks.below[ranks.starts], ranks.above[ranks.starts + ranks.counts - 1]
        upper = ranks.spread(over / (under + over))
        leverage = 2 * (upper * height + (1 - upper) * (1 - height))
        return ranks.mean(factors * slopes * leverage) / ranks.mean(factors)

    def _cell_slopes(self, cells: Cells, theta: float) -> Floats:
        """With ḡ the mean of g from a to b, ∂ ln ḡ / ∂b = (g(b) / ḡ − 1) / (b − a)."""
        assert self.slope is not None
        under, masses, over = cells.under, cells.masses, cells.over
        if theta == 0 or cells.distinct == 1:
            return np.zeros(cells.distinct)
        logs = self.over_cells(cells, theta)
        with np.errstate(all="ignore"):
            at_a = -np.expm1(theta * self.exponent(under, masses + over) - logs)
            at_b = np.expm1(theta * self.exponent(under + masses, over) - logs)
            ends = np.where(under > 0, under * at_a, 0) + np.where(over > 0, over * at_b, 0)
            wide = 2 * ends / (under + over) / masses
            slopes = np.where(cells.narrow(), theta * self.slope(*cells.middle), wide)
        return np.clip(slopes, -1e300, 1e300)

    def __reduce__(self) -> tuple[Any, ...]:
        # Lambdas cannot be pickled, so a shape travels as its name or its density.
        return shape_of, (self.density or next(k for k in SHAPES if SHAPES[k] is self),)


# Millossovich, Tsanakas and Wang (2024): Example 1, equations (6) and (8), and section 4.5.
SHAPES = {
    "proportional_hazards": Shape(
        "proportional hazards",
        lambda u, v: -np.log(v),
        lambda u, v: 1 / v,
        1,
        lambda cells, theta: cells.mirrored().log_power(1 - theta),
        lambda theta, n, rng: -_power_scores(1 - theta, n, rng),
    ),
    "power": Shape(
        "power",
        lambda u, v: np.log(u),
        lambda u, v: 1 / u,
        None,
        lambda cells, theta: cells.log_power(1 + theta),
        lambda theta, n, rng: _power_scores(1 + theta, n, rng),
    ),
    "two_tailed": Shape(
        "two-tailed",
        lambda u, v: -np.log(np.minimum(u, v)),
        lambda u, v: np.sign(u - v) / np.minimum(u, v),
        1,
        lambda cells, theta: cells.log_folded_power(1 - theta),
        lambda theta, n, rng: _power_scores(1 - theta, n, rng, 0.5) * rng.choice([-1, 1], n),
    ),
    "quantile_spreading": Shape(
        "quantile-spreading",
        lambda u, v: -np.log(u * v),
        lambda u, v: 1 / v - 1 / u,
        1,
        lambda cells, theta: cells.log_beta(1 - theta),
        lambda theta, n, rng: _beta_scores(1 - theta, n, rng),
    ),
    "quantile_shrinking": Shape(
        "quantile-shrinking",
        lambda u, v: np.log(u * v),
        lambda u, v: 1 / u - 1 / v,
        None,
        lambda cells, theta: cells.log_beta(1 + theta),
        lambda theta, n, rng: _beta_scores(1 + theta, n, rng),
    ),
}


def shape_of(shape: str | RankDensity) -> Shape:
    """The shape with this name, or the one made from a user's density."""
    if callable(shape):
        logs = functools.partial(_log_density, shape)
        rule = Quadrature(logs)
        return Shape(
            "own density", lambda u, v: logs(u), None, None, rule.log_means, rule.draw, shape
        )
    checked_choice(shape, "shape", SHAPES, remedy="Or give a density: a function on (0, 1).")
    return SHAPES[shape]


def _power_scores(t: float, n: int, rng: np.random.Generator, top: float = 1.0) -> Floats:
    """Those of ranks with a density ∝ u^(t − 1) up to ``top``."""
    return np.asarray(scipy.special.ndtri_exp(math.log(top) - rng.standard_exponential(n) / t))


def _beta_scores(t: float, n: int, rng: np.random.Generator) -> Floats:
    """Those of Beta(t, t) ranks, from the logarithms of two Gamma variables."""
    a, b = np.log(rng.standard_gamma(t + 1, (2, n))) - rng.standard_exponential((2, n)) / t
    return np.asarray(np.sign(b - a) * scipy.special.ndtri_exp(-np.logaddexp(0, np.abs(a - b))))


def _log_density(density: RankDensity, u: Floats) -> Floats:
    try:
        values = np.broadcast_to(np.asarray(density(u.copy()), dtype=float), u.shape)
    except (TypeError, ValueError) as error:
        raise InvalidInput(
            "A density must take an array of ranks in (0, 1) and return one number for each. "
            f"Write it with numpy's functions. This one failed: {error}"
        ) from error
    bad = ~(np.isfinite(values) & (values >= 0))
    if bad.any():
        raise InvalidInput(
            f"The density is {figure(values[bad][0])} at {figure(u[bad][0], against=[1])}. It must "
            "be finite and not negative everywhere in (0, 1)."
        )
    if not values.any():
        raise InvalidInput(
            "The density is zero at the rank of every scenario. Widen the range where it is "
            "positive, or simulate more."
        )
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(values))
