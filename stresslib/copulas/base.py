"""What every copula offers, and the checks they share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from stresslib._arrays import Floats
from stresslib._checks import checked_count, checked_floats
from stresslib._format import written
from stresslib.errors import InvalidInput


class Copula(ABC):
    """A joint distribution of uniform variables.

    Args:
        dimension: The number of risks that it joins, at least 1.
    """

    dimension: int

    def __init__(self, dimension: int) -> None:
        self.dimension = checked_count(dimension, "A copula's dimension, its number of risks,")

    def sample(self, n: int, rng: np.random.Generator | int | None = None) -> Floats:
        """``n`` draws from ``rng``, a row each, strictly inside (0, 1) so quantiles are finite."""
        n = checked_count(n, "The number of draws", at_least=0)
        draws = self._sample(n, np.random.default_rng(rng))
        return np.clip(draws, np.finfo(float).tiny, np.nextafter(1.0, 0.0), out=draws)

    def scores_given(self, index: int, scores: Floats, rng: np.random.Generator) -> Floats:
        """A draw from ``rng`` for each of the normal ``scores`` of the coordinate ``index``.

        The draws are normal scores Φ⁻¹(U) too, which keep a far upper tail that U would lose to
        rounding. Their shape is ``(dimension, len(scores))``.
        """
        index = checked_count(index, "The coordinate", at_least=0, at_most=self.dimension - 1)
        given = checked_floats(scores, "The list of normal scores")
        drawn = self._scores_given(index, given, rng)
        drawn[index] = given
        return drawn

    def cdf(self, u: ArrayLike) -> Floats:
        """P(U ≤ u) for points of shape ``(..., dimension)``; exact on the faces of the cube."""
        points = self._points(u)
        flat = points.reshape(-1, self.dimension)
        # With a zero, or with one coordinate below 1, the smallest coordinate is the answer.
        upper = np.minimum.reduce(list(flat.T))
        inside = (upper > 0) & (np.count_nonzero(flat < 1, axis=1) > 1)
        if inside.any():
            upper[inside] = np.clip(self._cdf(flat[inside]), 0.0, upper[inside])
        return np.asarray(upper.reshape(points.shape[:-1]))

    def log_density(self, u: ArrayLike) -> Floats:
        """ln of the density at points ``u`` of shape ``(..., dimension)`` inside the cube."""
        points = self._points(u)
        if ((points == 0) | (points == 1)).any():
            raise InvalidInput(
                "A copula has a density only strictly between 0 and 1, but a coordinate is "
                "exactly 0 or 1. Divide ranks by n + 1, not by n."
            )
        return self._log_density(points.reshape(-1, self.dimension)).reshape(points.shape[:-1])

    def margin(self, indices: Sequence[int]) -> Copula:
        """The copula of the coordinates ``indices``, counted from 0."""
        chosen = list(indices)
        if not chosen or len(set(chosen)) < len(chosen) or set(chosen) - {*range(self.dimension)}:
            raise InvalidInput(
                f"A margin takes different coordinates from 0 to {self.dimension - 1}, "
                f"not {chosen}."
            )
        return Independent(1) if len(chosen) == 1 else self._margin(chosen)

    def _points(self, u: ArrayLike) -> Floats:
        points = np.asarray(u, dtype=float)
        if points.ndim == 0 or points.shape[-1] != self.dimension:
            raise InvalidInput(
                f"This copula joins {self.dimension} risks, so the last axis of its points must "
                f"have length {self.dimension}; their shape is {points.shape}."
            )
        outside = ~((points >= 0) & (points <= 1))
        if outside.any():
            raise InvalidInput(
                f"A copula's coordinates are probabilities from 0 to 1, but one is "
                f"{written(points[outside][0], against=[1])}. Apply each risk's distribution "
                "function first."
            )
        return points

    def _scores_given(self, index: int, scores: Floats, rng: np.random.Generator) -> Floats:
        raise InvalidInput(
            f"{type(self).__name__} cannot be drawn given one coordinate. Use a built-in copula, "
            "or give yours a method scores_given."
        )

    @abstractmethod
    def _sample(self, n: int, rng: np.random.Generator) -> Floats: ...

    @abstractmethod
    def _cdf(self, u: Floats) -> Floats: ...

    @abstractmethod
    def _log_density(self, u: Floats) -> Floats: ...

    @abstractmethod
    def _margin(self, indices: list[int]) -> Copula: ...


class Independent(Copula):
    """No dependence: C(u) = u₁ ⋯ u_d.

    Args:
        dimension: The number of risks.
    """

    def __init__(self, dimension: int = 2) -> None:
        super().__init__(dimension)

    def __repr__(self) -> str:
        return f"Independent(dimension={self.dimension})"

    def _sample(self, n: int, rng: np.random.Generator) -> Floats:
        return rng.random((n, self.dimension))

    def _scores_given(self, index: int, scores: Floats, rng: np.random.Generator) -> Floats:
        return rng.standard_normal((self.dimension, len(scores)))

    def _cdf(self, u: Floats) -> Floats:
        return np.asarray(u.prod(axis=1))

    def _log_density(self, u: Floats) -> Floats:
        return np.zeros(len(u))

    def _margin(self, indices: list[int]) -> Copula:
        return Independent(len(indices))
