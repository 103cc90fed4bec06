"""Mechanisms that look at the factors jointly: Kendall's core, frailties and covariances."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stresslib._arrays import Floats
from stresslib._checks import checked_number
from stresslib._format import figure, listing
from stresslib.copulas.correlation import correlation_matrix
from stresslib.divergences import Divergence
from stresslib.errors import InvalidInput
from stresslib.mechanisms import frailties
from stresslib.mechanisms.calibration import goal_of
from stresslib.mechanisms.family import Family
from stresslib.mechanisms.kendall_core import KendallCore
from stresslib.mechanisms.normal_scores import NormalScores
from stresslib.mechanisms.ranks import Column, Factors, PerFactor, possible
from stresslib.mechanisms.result import RankStress
from stresslib.mechanisms.separable import spearman_family
from stresslib.scenarios import Scenarios
from stresslib.views import View

DEGENERATE_SHARE = 0.1
# A covariance or an induced dependence that is further than this from its aim draws a caution.
MATERIAL_MISS = 0.05
# So do cells that leave a log weight open by more than this, in mean square.
MATERIAL_BLUR = 0.01


def kendall(
    book: Scenarios,
    columns: Iterable[str],
    theta: float | None = None,
    *,
    dual: bool = False,
    direction: PerFactor[str] = "up",
    budget: float | None = None,
    divergence: str | Divergence = "kl",
    target: View | None = None,
) -> RankStress:
    """Weights ∝ K^θ with θ > 0 (Millossovich, Tsanakas and Wang, 2024, equation (4)).

    K is the probability of the scenarios at or below this one in every column, itself included.
    With many columns most scenarios count only themselves; ``cautions`` then calls the core
    degenerate.

    Args:
        book, theta, budget, divergence, target: As for ``marginal``.
        columns, direction: As for ``mixture``.
        dual: Use K̄^−θ with 0 < θ < 1, where K̄ counts the scenarios at or above this one.

    Returns:
        The stress, with the parameter that was used as ``theta``.

    Raises:
        InvalidInput, InfeasibleStress, SolverFailure: As ``marginal`` does.
    """
    family = KendallFamily(Factors(book, columns, direction), dual)
    return RankStress(family, theta, goal_of(book, budget, divergence, target))


def frailty(
    book: Scenarios,
    columns: Iterable[str],
    tau: float | None = None,
    *,
    anchor: float = 0.75,
    distribution: Any = None,
    dual: bool = True,
    direction: PerFactor[str] = "up",
    budget: float | None = None,
    divergence: str | Divergence = "kl",
    target: View | None = None,
) -> RankStress:
    """Induce dependence between d columns, with the weights ∫ tᵈ Sᵗ⁻¹ dG(t).

    By default G is the Gamma distribution that gives independent columns a Clayton copula
    (Millossovich, Tsanakas and Wang, 2024, Example 6 and section 5.2).

    That Gamma has the shape a = (1/τ − 1)/2 and the scale (1 − (1 − p)^(−1/a)) / ln(1 − p), where p
    is the ``anchor``.

    Args:
        book, budget, divergence, target: As for ``marginal``. A budget or a target sets ``tau``.
        columns, direction: As for ``mixture``, with at least two columns.
        tau: Kendall's tau of that copula, above 0 and below 0.99 (less for an extreme anchor).
        anchor: The level at which each column's quantile stays where it was.
        distribution: Any positive SciPy distribution as G, in place of ``tau``.
        dual: S is Π (1 − Uᵢ), which joins the upper tails, or if false Π Uᵢ, for the lower ones.

    Returns:
        The stress, with the parameter that was used as ``theta``.

    Raises:
        InvalidInput, InfeasibleStress, SolverFailure: As ``marginal`` does.
    """
    family = frailty_family(Factors(book, columns, direction), dual, anchor, distribution)
    return RankStress(family, tau, goal_of(book, budget, divergence, target))


def gaussian(
    book: Scenarios,
    columns: Iterable[str],
    theta: float | None = None,
    *,
    correlation: float | ArrayLike | None = None,
    volatility: PerFactor[float] = 1.0,
    budget: float | None = None,
    divergence: str | Divergence = "kl",
    target: View | None = None,
) -> RankStress:
    """Move the covariance of the normal scores Z = Φ⁻¹(U) from R to Σ.

    The weights are exp(−Zᵀ(Σ⁻¹ − R⁻¹)Z / 2) (Millossovich, Tsanakas and Wang, 2024, Example 7).
    They give Σ under a Gaussian copula; ``cautions`` says when it is missed.

    Args:
        book, budget, divergence, target: As for ``marginal``.
        columns: The columns or expressions to stress.
        theta: How far the covariance moves towards Σ: above 0 and at most 1, the default.
        correlation: Those of Σ: one number for every pair, a matrix in the order of ``columns``
            or a labelled DataFrame. Without it the baseline's are kept.
        volatility: A multiple of each score's SD: one for all, a list or a mapping by name.

    Returns:
        The stress, with the parameter that was used as ``theta``.

    Raises:
        InvalidInput, InfeasibleStress, SolverFailure: As ``marginal`` does, or if Σ or R is not
            positive definite.
    """
    family = gaussian_family(Factors(book, columns), correlation, volatility)
    return RankStress(family, theta, goal_of(book, budget, divergence, target))


def frailty_family(
    factors: Factors, dual: bool = True, anchor: float = 0.75, distribution: Any = None
) -> Family:
    if len(factors) < 2:
        raise InvalidInput("A frailty joins at least two columns. For one, use marginal.")
    if distribution is None:
        return _GammaFrailty(factors, dual, anchor)
    return _GivenFrailty(factors, dual, distribution)


def gaussian_family(
    factors: Factors, correlation: Any = None, volatility: PerFactor[float] = 1.0
) -> Family:
    remedy = "It is a multiple, such as 1.2."
    sd = [
        checked_number(one, f'The volatility of "{name}"', above=0, below=1e6, remedy=remedy)
        for name, one in zip(factors.names, factors.each(volatility, "volatility"), strict=True)
    ]
    if correlation is None and set(sd) == {1}:
        raise InvalidInput("A covariance stress needs a correlation=, a volatility= or both.")
    return _CovarianceFamily(factors, correlation, sd)


def _facing(factors: Factors, dual: bool) -> list[Column]:
    """A dual core is the ordinary one of minus the columns."""
    return [ranks.reversed() if dual else ranks for ranks in factors]


def _approximate(family: Family, blur: float) -> list[str]:
    if blur <= MATERIAL_BLUR:
        return []
    return [
        f"The {family.name} is approximate on this table: its weight varies within a row's range "
        "of ranks, and has no exact mean there. Spearman's core and a frailty are exact on a table."
    ]


class KendallFamily(Family):
    why_no_std_errors = "the core is counted in the same sample, and its own noise is not estimated"

    def __init__(self, factors: Factors, dual: bool = False) -> None:
        name = "dual Kendall stress" if dual else "Kendall stress"
        super().__init__(name, factors, 1 if dual else None)
        self._dual = dual

    def alone(self, index: int) -> Family:
        # For one factor both cores are its rank, and Spearman's has standard errors.
        return spearman_family(self.factors.only(index), self._dual)

    @functools.cached_property
    def _core(self) -> KendallCore:
        return KendallCore(_facing(self.factors, self._dual), self.factors.probabilities)

    def log_weights(self, theta: float) -> Floats:
        return self._core.log_factor(-theta if self._dual else theta)

    def cautions(self, theta: float) -> list[str]:
        exponent = -theta if self._dual else theta
        alone = self._core.share_alone(exponent)
        q = possible(self.factors.book, self.probabilities(theta))
        found = _approximate(self, self._core.blur(exponent, q))
        if alone > DEGENERATE_SHARE and len(self.factors) > 1:
            found.append(
                f"Kendall's core is degenerate in these {len(self.factors):,} dimensions: in "
                f"{alone:.0%} of scenarios it counts only the scenario itself, so they all get the "
                "same weight however extreme they are. Use fewer columns, or Spearman's core."
            )
        return found


class _Frailty(Family):
    parameter = "tau"
    why_no_std_errors = "a frailty's weights have no finite variance"

    def __init__(self, name: str, factors: Factors, limit: float, dual: bool) -> None:
        super().__init__(name, factors, limit)
        self._columns, self._dual = _facing(factors, dual), dual

    def cautions(self, theta: float) -> list[str]:
        if theta == 0:
            return []
        # The weights have mean 1 for independent columns, which is what the construction assumes.
        logs = self.log_weights(theta) + np.log(self.factors.probabilities)
        mean = math.exp(min(float(np.logaddexp.reduce(logs)), 700))
        if abs(mean - 1) <= MATERIAL_MISS:
            return []
        cause = (
            "the columns are already dependent, or one scenario is extreme in all of them"
            if mean > 1
            else "the sample has too few of the joint extremes that this frailty calls for"
        )
        return [
            f"The frailty's weights average {figure(mean, 3)} before normalising, not 1: {cause}. "
            "The dependence and the margins that result will differ from those asked for."
        ]


class _GammaFrailty(_Frailty):
    def __init__(self, factors: Factors, dual: bool, anchor: float) -> None:
        anchor = checked_number(anchor, "The frailty's anchor", above=0, below=1)
        self._anchor, self._kept = anchor, 1 - anchor if dual else anchor
        super().__init__("Gamma frailty", factors, frailties.largest_tau(self._kept), dual)

    def alone(self, index: int) -> Family:
        return _GammaFrailty(self.factors.only(index), self._dual, self._anchor)

    def log_weights(self, theta: float) -> Floats:
        shape, scale = frailties.gamma_parameters(theta, self._kept)
        return frailties.gamma_log_weights(self._columns, shape, scale)


class _GivenFrailty(_Frailty):
    """It has no parameter: every positive θ gives the same weights."""

    has_parameter = False

    def __init__(self, factors: Factors, dual: bool, distribution: Any) -> None:
        frailties.check_distribution(distribution)
        super().__init__("frailty", factors, 1, dual)
        self._distribution = distribution
        self._logs = frailties.log_weights(self._columns, distribution)

    def alone(self, index: int) -> Family:
        return _GivenFrailty(self.factors.only(index), self._dual, self._distribution)

    def chosen(self, theta: Any, is_calibrated: bool) -> Any:
        if theta is not None or is_calibrated:
            raise InvalidInput(
                "A frailty's own distribution leaves nothing to choose. Drop it, or drop tau, "
                "budget and target, which choose a Gamma frailty."
            )
        return 0.5

    def log_weights(self, theta: float) -> Floats:
        return self._logs

    def shown(self, theta: float) -> float:
        return math.nan


class _CovarianceFamily(Family):
    why_no_std_errors = "the scores and their correlation come from the same sample"
    reaches_limit = True

    def __init__(self, factors: Factors, correlation: Any, sd: list[float]) -> None:
        super().__init__("Gaussian covariance stress", factors, 1)
        self._sd = sd
        self._scores = NormalScores(factors)
        aim = self._scores.correlation if correlation is None else _matrix(correlation, factors)
        self._aim = aim * np.outer(sd, sd)

    def alone(self, index: int) -> Family:
        return _CovarianceFamily(self.factors.only(index), None, [self._sd[index]])

    def chosen(self, theta: Any, is_calibrated: bool) -> Any:
        return 1.0 if theta is None and not is_calibrated else theta

    def log_weights(self, theta: float) -> Floats:
        return self._scores.log_weights(self._scores.tilt(self._covariance(theta)))

    def cautions(self, theta: float) -> list[str]:
        names, aim = self.factors.names, self._covariance(theta)
        q = possible(self.factors.book, self.probabilities(theta))
        sd, correlation = self._scores.achieved(self._scores.tilt(aim), q)
        aimed_sd = np.sqrt(np.diag(aim))
        aimed = aim / np.outer(aimed_sd, aimed_sd)
        misses = []
        i, j = np.unravel_index(np.abs(correlation - aimed).argmax(), aim.shape)
        if abs(correlation[i, j] - aimed[i, j]) > MATERIAL_MISS:
            misses.append(
                f'the correlation of "{names[i]}" and "{names[j]}" is {correlation[i, j]:.2f}, '
                f"not {aimed[i, j]:.2f}"
            )
        k = np.abs(sd / aimed_sd - 1).argmax()
        if abs(sd[k] / aimed_sd[k] - 1) > MATERIAL_MISS:
            misses.append(f'the volatility of "{names[k]}" is {sd[k]:.2f}, not {aimed_sd[k]:.2f}')
        found = _approximate(self, self._scores.blur(self._scores.tilt(aim), q))
        if misses:
            found.append(
                "The covariance stress misses its target: in normal scores "
                f"{' and '.join(misses)}. The columns have ties or a copula that is not Gaussian, "
                "or the target lies beyond what this sample can show."
            )
        return found

    def _covariance(self, theta: float) -> Floats:
        return (1 - theta) * self._scores.correlation + theta * self._aim


def _matrix(correlation: Any, factors: Factors) -> Floats:
    names = factors.names
    if isinstance(correlation, Real):
        if len(names) < 2:
            raise InvalidInput("A correlation needs two columns. For one, give a volatility only.")
        correlation = np.where(np.eye(len(names), dtype=bool), 1.0, float(correlation))
    elif hasattr(correlation, "loc") and hasattr(correlation, "columns"):
        missing = [n for n in names if n not in correlation.index or n not in correlation.columns]
        if missing:
            raise InvalidInput(
                f"The correlation table needs a row and a column named {listing(missing)}. Label "
                "it, or give a plain matrix in the order of the columns."
            )
        correlation = correlation.loc[names, names]
    return correlation_matrix(correlation, names=names)
