"""An integration rule for any copula, which reaches far into its tails.

The copula's own sampler is fed Sobol points in place of random numbers. The points are
stretched outwards and weighted down to match, and the weights are then raked until every margin
is uniform.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy

from stresslib._arrays import Floats
from stresslib.copulas import Copula

_POINTS = 2**18
_FARTHEST = 7.5
_WIDTH = 3.0


class _Replay(np.random.Generator):
    """A generator that hands out given normal scores, turned into each distribution asked for."""

    def __init__(self, scores: Floats) -> None:
        super().__init__(np.random.PCG64(0))
        self.scores, self.used = scores, 0

    def _next(self, size: Any) -> Floats:
        shape, points = np.atleast_1d(size), self.scores.shape[1]
        count = int(shape.prod()) // points
        rows = self.scores[self.used : self.used + count]
        self.used += count
        return (rows.T if shape[0] == points else rows).reshape(shape).copy()

    def standard_normal(self, size: Any = None) -> Any:  # type: ignore[override]
        return self._next(size)

    def random(self, size: Any = None) -> Any:  # type: ignore[override]
        return scipy.special.ndtr(self._next(size))

    def standard_exponential(self, size: Any = None) -> Any:  # type: ignore[override]
        return -scipy.special.log_ndtr(self._next(size))

    def gumbel(self, size: Any = None) -> Any:  # type: ignore[override]
        return -np.log(self.standard_exponential(size))

    def standard_gamma(self, shape: float, size: Any = None) -> Any:  # type: ignore[override]
        grid = np.linspace(-8, 8, 2**13)
        lower = scipy.special.gammaincinv(shape, scipy.special.ndtr(grid))
        table = np.where(
            grid < 0, lower, scipy.special.gammainccinv(shape, scipy.special.ndtr(-grid))
        )
        return np.exp(np.interp(self._next(size), grid, np.log(np.maximum(table, 1e-300))))

    def chisquare(self, df: float, size: Any = None) -> Any:  # type: ignore[override]
        return 2 * self.standard_gamma(df / 2, size)


def weighted_levels(copula: Copula, seed: int) -> tuple[Floats, Floats]:
    """Points in the unit cube with their masses, out to levels within 1e-13 of its faces."""
    counter = _Replay(np.full((4 * copula.dimension + 8, 1009), 0.1))
    copula.sample(1009, counter)
    size = max(counter.used, 1)
    sobol = scipy.stats.qmc.Sobol(size, bits=50, rng=np.random.default_rng(seed))
    # Each score follows a mixture of the normal distribution and a wider one.
    wide, grid = min(0.9 / size, 0.4), np.linspace(-8, 8, 2**14 + 1)
    outside = scipy.special.ndtr(-8 / _WIDTH)
    broad = (scipy.special.ndtr(grid / _WIDTH) - outside) / (1 - 2 * outside)
    scores = np.interp(
        sobol.random(_POINTS).T, (1 - wide) * scipy.special.ndtr(grid) + wide * broad, grid
    )
    ratios = np.exp((1 - _WIDTH**-2) * scores**2 / 2) / (_WIDTH * (1 - 2 * outside))
    masses = 1 / (1 - wide + wide * ratios)
    return _raked(copula.sample(_POINTS, _Replay(scores)), masses.prod(axis=0))


def _raked(levels: Floats, masses: Floats) -> tuple[Floats, Floats]:
    edges = np.linspace(-_FARTHEST, _FARTHEST, 151)
    half = np.diff(scipy.special.ndtr(edges[:76]))
    wanted = np.append(half, half[::-1])
    bins = np.searchsorted(scipy.special.ndtr(edges), levels.T) - 1
    inside = ((bins >= 0) & (bins < len(wanted))).all(axis=0)
    levels, masses, bins = levels[inside], masses[inside], bins[:, inside]
    for _ in range(15):
        for margin in bins:
            found = np.bincount(margin, masses, len(wanted))
            masses *= (wanted / np.maximum(found, 1e-300))[margin]
    return levels[masses > 0], masses[masses > 0] / masses.sum()
