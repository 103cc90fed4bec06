"""The Gaussian and t copulas."""

from __future__ import annotations

from abc import abstractmethod
from numbers import Real

import numpy as np
import scipy
from numpy.typing import ArrayLike

from stresslib._arrays import Floats, blocks, product
from stresslib._checks import checked_number
from stresslib._format import written
from stresslib.copulas.base import Copula
from stresslib.copulas.correlation import correlation_matrix
from stresslib.errors import InvalidInput

# Points handled at a time, so that the temporaries stay in the processor's cache.
_BLOCK = 8192


class Elliptical(Copula):
    """A copula given by a correlation matrix and a symmetric distribution of *scores*.

    Working on scores spares a model the round trip through probabilities, which is slow and
    loses the far upper tail to rounding.
    """

    def __init__(self, correlation: float | ArrayLike, *, dimension: int | None = None) -> None:
        if isinstance(correlation, Real):
            super().__init__(2 if dimension is None else dimension)
            common = np.full((self.dimension, self.dimension), float(correlation))
            np.fill_diagonal(common, 1.0)
            correlation = common
        self.correlation = correlation_matrix(correlation)
        if dimension not in (None, len(self.correlation)):
            raise InvalidInput(
                f"The copula is to join {dimension} risks, but its correlation matrix has "
                f"{len(self.correlation)} rows. Give one row for each risk, or a single number."
            )
        super().__init__(len(self.correlation))
        self.cholesky = np.linalg.cholesky(self.correlation)
        self._whitening = scipy.linalg.solve_triangular(
            self.cholesky, np.eye(self.dimension), lower=True
        )
        self._log_root_determinant = float(np.log(np.diag(self.cholesky)).sum())

    def sample_scores(self, n: int, rng: np.random.Generator) -> Floats:
        """``n`` draws of the scores from ``rng``, in the shape ``(dimension, n)``."""
        return product(self.cholesky, rng.standard_normal((self.dimension, n)))

    @abstractmethod
    def scores(self, u: Floats) -> Floats:
        """The scores at probabilities ``u``."""

    @abstractmethod
    def probabilities(self, scores: Floats) -> Floats:
        """The probabilities at ``scores``."""

    @abstractmethod
    def log_density_of_scores(self, scores: Floats) -> Floats:
        """The copula's log density at scores of shape ``(dimension, n)``."""

    @abstractmethod
    def _wedge(self, h: Floats, a: Floats) -> Floats:
        """Owen's T: P(X > |h|, 0 < Y < aX) for an uncorrelated pair, signed like ``a``."""

    @abstractmethod
    def _integrate(self, scores: Floats, correlation: Floats) -> float:
        """The distribution function at one point in three dimensions or more."""

    def _sample(self, n: int, rng: np.random.Generator) -> Floats:
        return self.probabilities(self.sample_scores(n, rng)).T

    def _residuals(self, index: int, n: int, rng: np.random.Generator) -> Floats:
        """Correlated normal scores, less their regression on the coordinate ``index``."""
        normal = Elliptical.sample_scores(self, n, rng)
        return np.asarray(normal - np.outer(self.correlation[index], normal[index]))

    def _log_density(self, u: Floats) -> Floats:
        return self.log_density_of_scores(self.scores(u.T))

    def _cdf(self, u: Floats) -> Floats:
        if self.dimension == 2:
            return self._pair_cdf(u, self.correlation[0, 1])
        # A coordinate of 1 drops out, which may leave a pair and so an exact answer.
        patterns, groups = np.unique(u < 1, axis=0, return_inverse=True)
        result = np.empty(len(u))
        for index, kept in enumerate(patterns):
            rows = groups == index
            points, correlation = u[rows][:, kept], self.correlation[np.ix_(kept, kept)]
            if len(correlation) == 2:
                result[rows] = self._pair_cdf(points, correlation[0, 1])
            else:
                result[rows] = [self._integrate(x, correlation) for x in self.scores(points)]
        return result

    def _pair_cdf(self, u: Floats, rho: float) -> Floats:
        """Owen's (1956) split into two wedges, which holds for any elliptical pair."""
        # A grid repeats few values, and quantiles are dear.
        values, places = np.unique(u, return_inverse=True)
        distinct = np.clip(self.scores(values), -1e100, 1e100)
        distinct[np.abs(distinct) < 1e-20] = 1e-20  # the formula divides by each score
        scores = distinct[places].reshape(u.shape)
        result: Floats = (u[:, 0] + u[:, 1]) / 2
        root = np.sqrt(1 - rho**2)
        for block in blocks(len(u), _BLOCK):
            h, k = scores[block].T
            result[block] -= (
                self._wedge(h, (k - rho * h) / (h * root))
                + self._wedge(k, (h - rho * k) / (k * root))
                + 0.5 * (h * k < 0)
            )
        return result

    def _mahalanobis(self, scores: Floats) -> Floats:
        white = self._whitening @ scores
        return np.asarray(np.einsum("ij,ij->j", white, white))

    def _correlation_text(self) -> str:
        if self.dimension == 2:
            return written(self.correlation[0, 1])
        return str(self.correlation.tolist())


class Gaussian(Elliptical):
    """The copula of a multivariate normal distribution. It has no tail dependence.

    ``cdf`` is exact to about 1e-14 for a pair (Owen, 1956). With three or more coordinates below 1
    it is a seeded quasi-Monte Carlo integral, good to about 1e-5 and too slow for a grid.

    Args:
        correlation: A positive definite correlation matrix, or one number for every pair.
        dimension: The number of risks: by default the matrix's, or 2.

    Raises:
        InvalidInput: If that gives no such matrix, or one of another size.

    Example:
        Both risks lie below their medians with probability 1/4 + arcsin(ρ) / 2π.

        >>> round(float(Gaussian(0.5).cdf([0.5, 0.5])), 6)
        0.333333
    """

    def __repr__(self) -> str:
        return f"Gaussian({self._correlation_text()})"

    def scores(self, u: Floats) -> Floats:
        return np.asarray(scipy.special.ndtri(u))

    def probabilities(self, scores: Floats) -> Floats:
        return np.asarray(scipy.special.ndtr(scores))

    def log_density_of_scores(self, scores: Floats) -> Floats:
        squares: Floats = np.einsum("ij,ij->j", scores, scores)
        return (squares - self._mahalanobis(scores)) / 2 - self._log_root_determinant

    def _wedge(self, h: Floats, a: Floats) -> Floats:
        return np.asarray(scipy.special.owens_t(h, a))

    def _scores_given(self, index: int, scores: Floats, rng: np.random.Generator) -> Floats:
        return np.outer(self.correlation[index], scores) + self._residuals(index, len(scores), rng)

    def _integrate(self, scores: Floats, correlation: Floats) -> float:
        return float(scipy.stats.multivariate_normal(cov=correlation, seed=0).cdf(scores))

    def _margin(self, indices: list[int]) -> Copula:
        return Gaussian(self.correlation[np.ix_(indices, indices)])


class StudentT(Elliptical):
    """The copula of a multivariate t distribution.

    ``cdf`` is exact to about 1e-13 for a pair. With three or more coordinates below 1 it is a
    seeded quasi-Monte Carlo integral, good to about 1e-4 and too slow for a grid.

    Args:
        correlation, dimension: As for ``Gaussian``.
        df: Degrees of freedom, from 0.2 to 1,000,000. The fewer, the more extremes coincide.

    Raises:
        InvalidInput: As ``Gaussian`` does, or if ``df`` is out of range.
    """

    def __init__(
        self, correlation: float | ArrayLike, *, df: float, dimension: int | None = None
    ) -> None:
        super().__init__(correlation, dimension=dimension)
        what = "A t copula's degrees of freedom"
        remedy = "For infinitely many, use the Gaussian copula."
        self.df = checked_number(df, what, at_least=0.2, at_most=1e6, remedy=remedy)

    def __repr__(self) -> str:
        return f"StudentT({self._correlation_text()}, df={written(self.df)})"

    def sample_scores(self, n: int, rng: np.random.Generator) -> Floats:
        scores = super().sample_scores(n, rng)
        scores *= np.sqrt(self.df / rng.chisquare(self.df, n))
        return scores

    def scores(self, u: Floats) -> Floats:
        return np.asarray(scipy.special.stdtrit(self.df, u))

    def probabilities(self, scores: Floats) -> Floats:
        return np.asarray(scipy.special.stdtr(self.df, scores))

    def log_density_of_scores(self, scores: Floats) -> Floats:
        df, d = self.df, self.dimension
        constant = (
            scipy.special.gammaln((df + d) / 2)
            + (d - 1) * scipy.special.gammaln(df / 2)
            - d * scipy.special.gammaln((df + 1) / 2)
            - self._log_root_determinant
        )
        joint = (df + d) / 2 * np.log1p(self._mahalanobis(scores) / df)
        return np.asarray(constant - joint + (df + 1) / 2 * np.log1p(scores**2 / df).sum(axis=0))

    def _wedge(self, h: Floats, a: Floats) -> Floats:
        """(1 / 2π) ∫ (1 + h² cosh² s / df)^(−df / 2) / cosh s ds, from 0 to asinh a.

        In s the integrand varies on a scale of 1 whatever h is, so unit panels of a fixed
        Gauss-Legendre rule suffice. Beyond s = 36 it is below rounding.
        """
        nodes, weights = scipy.special.roots_legendre(12)
        end = np.minimum(np.arcsinh(np.abs(a)), 36.0)
        total = np.zeros(len(h))
        for start in range(int(np.ceil(end.max()))):
            rows = np.flatnonzero(end > start)
            half = np.minimum(end[rows] - start, 1.0) / 2
            cosh = np.cosh(start + np.outer(nodes + 1, half))
            height = np.exp(-self.df / 2 * np.log1p((h[rows] * cosh) ** 2 / self.df)) / cosh
            total[rows] += half * (weights @ height)
        return np.asarray(np.sign(a) * total / (2 * np.pi))

    def _scores_given(self, index: int, scores: Floats, rng: np.random.Generator) -> Floats:
        """Given one t score, the others are t with one more degree of freedom."""
        own = -np.sign(scores) * self.scores(scipy.special.ndtr(-np.abs(scores)))
        spread = np.hypot(own, np.sqrt(self.df)) / np.sqrt(rng.chisquare(self.df + 1, len(own)))
        drawn = np.outer(self.correlation[index], own)
        drawn += spread * self._residuals(index, len(own), rng)
        return np.asarray(-np.sign(drawn) * scipy.special.ndtri(self.probabilities(-np.abs(drawn))))

    def _integrate(self, scores: Floats, correlation: Floats) -> float:
        joint = scipy.stats.multivariate_t(shape=correlation, df=self.df)
        return float(joint.cdf(scores, maxpts=20_000 * len(scores), random_state=0))

    def _margin(self, indices: list[int]) -> Copula:
        return StudentT(self.correlation[np.ix_(indices, indices)], df=self.df)
