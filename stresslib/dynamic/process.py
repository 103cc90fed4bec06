"""The compound Poisson loss process as a user builds it, stresses it and bootstraps it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from stresslib._arrays import Floats, Seed
from stresslib._checks import checked_count, checked_number, checked_table
from stresslib._format import figure, listing, written
from stresslib.copulas import Copula
from stresslib.dynamic.baseline import TOLERANCE, BaselineProcess
from stresslib.dynamic.fitting.counts import estimated_dispersion
from stresslib.dynamic.fitting.estimation import SeverityEstimator, log_likelihoods
from stresslib.dynamic.fitting.listing import Listing
from stresslib.dynamic.prior import prior_of
from stresslib.dynamic.sampled.path_stress import FEWEST_PATHS, PathStress
from stresslib.dynamic.sampled.variables import PeriodViews
from stresslib.dynamic.severities.claim_tables import TOTAL
from stresslib.dynamic.severities.joint import CopulaSeverity, EmpiricalJoint, JointSeverity
from stresslib.dynamic.simulation.sampler import gamma_factors
from stresslib.dynamic.stressed_process import StressedProcess
from stresslib.errors import InvalidInput
from stresslib.maxloss import Prior
from stresslib.scenarios import Scenarios
from stresslib.views import View

_MOST_CLAIMS = 1e7
_MOST_OBSERVED = 5e7
_FEWEST_YEARS = 2


class CompoundPoisson(BaselineProcess):
    """Claims that arrive at a constant rate, with independent sizes from one distribution.

    Args:
        intensity: The mean number of claims in a unit of time.
        severity: A SciPy distribution, a list of past claims or a ``Severity``, for one line
            called ``total``. Or a dict of those, for lines that jump together. Or an
            ``IndependentMixture``, an ``EmpiricalJoint``, or a DataFrame of claims for the latter.
        horizon: When the process ends. It starts at 0.
        copula: What joins the amounts within a claim, for a dict. By default they are independent.
        limit: A cap on what a claim costs a line: one amount, or a dict of amounts by line.
        dispersion: The variance of the count in a unit of time, over its mean. At 1 the count is
            Poisson. Above 1 it is negative binomial: one gamma factor multiplies each path's
            intensity throughout, so the ratio over a time t is 1 + (dispersion − 1) t.

    Raises:
        InvalidInput: If a number is out of range, the severity or the copula does not fit this
            description, or over ten million claims are expected.

    Example:
        The process of Kroell, Pesenti and Jaimungal (2023), with its 90% VaR raised by 15%.

        >>> from scipy import stats
        >>> process = CompoundPoisson(5, stats.gamma(2))
        >>> round(process.mean("total"), 2), round(process.value_at_risk("total", 0.9), 2)
        (10.0, 17.36)
        >>> stressed = process.stress(sl.VaR("total", 0.9, by=0.15))
        >>> round(stressed.divergence, 4), round(stressed.intensity(0.5, 15), 2)
        (0.0198, 5.76)
    """

    #: For the bootstrap: the horizons of claims behind the parameters, and what fitting mended.
    sample_size: int | None = None
    repairs: tuple[str, ...] = ()
    _estimator: SeverityEstimator | None = None
    _holds_dispersion = False

    def __init__(
        self,
        intensity: float,
        severity: Any,
        horizon: float = 1.0,
        *,
        copula: Copula | None = None,
        limit: float | Mapping[str, float] | None = None,
        dispersion: float = 1.0,
    ) -> None:
        remedy = "It is the variance of the yearly count over its mean, and 1 for Poisson counts."
        dispersion = checked_number(dispersion, "The dispersion", at_least=1, remedy=remedy)
        intensity = checked_number(intensity, "The intensity", above=0)
        horizon = checked_number(horizon, "The horizon", above=0)
        if intensity * horizon > _MOST_CLAIMS:
            raise InvalidInput(
                f"The process expects {figure(intensity * horizon, 3)} claims, and the limit is "
                f"{_MOST_CLAIMS:,.0f}. Check that the intensity and the horizon use the same unit."
            )
        if not isinstance(severity, Mapping) and checked_table(severity) is not None:
            severity = EmpiricalJoint(severity)
        if isinstance(severity, JointSeverity):
            if copula is not None:
                raise InvalidInput(
                    f"The severity already says how its lines depend on each other ({severity}). "
                    "Drop the copula, or give a dict with a severity for each line."
                )
        else:
            lines = severity if isinstance(severity, Mapping) else {TOTAL: severity}
            severity = CopulaSeverity(lines, copula)
        claims = severity if limit is None else severity.limited(limit)
        super().__init__(intensity, claims, horizon, dispersion)

    def __repr__(self) -> str:
        counts = f"dispersion {figure(self.dispersion)}, " if self.dispersion > 1 else ""
        return (
            f"<CompoundPoisson: intensity {figure(self.intensity)}, {counts}horizon "
            f"{written(self.horizon)}, columns {listing(self.columns)}>"
        )

    def stress(self, *views: View, tolerance: float = TOLERANCE) -> StressedProcess:
        """The nearest process, in Kullback-Leibler divergence, under which all the views hold.

        The loss has atoms at zero, at multiples of a claim limit, and everywhere if claims are
        discrete. With one claim of 10 a year, a 90% VaR of ``at_least=30`` costs a divergence of
        0.002, and ``to=30`` costs 0.089, since it puts the whole tail above 30. Either leaves the
        level at the edge of the atom, so the VaR of simulated paths often falls on the next value.
        If a view on an atom gives a caution about the grid, move it a little to one side.

        ES views at several levels can be refused although they narrowly hold. Give each a VaR view
        at its level.

        Args:
            *views: Mean, SD, VaR, ES or Probability views, all on one line or all on the total,
                each at the horizon or at its own ``at``, or on the loss between ``since`` and
                ``at``. Any two periods are nested or apart.
            tolerance: The grid is refined until its relative error is below this, if it can be.

        Returns:
            The stressed process. Its ``grid`` has the estimated error.

        Raises:
            InvalidInput: If the views do not fit that description, or the counts are not Poisson.
            InfeasibleStress: If they conflict or are out of reach, or the tail is too heavy.
            SolverFailure: If the search does not settle, or the error stays above 5%.
        """
        return StressedProcess(self, *self._solved(views, tolerance))

    def stress_paths(
        self,
        *views: View,
        periods: Mapping[str, Sequence[float]] | None = None,
        column: str | None = None,
        paths: int = 200_000,
        rng: Seed = None,
        executor: Executor | None = None,
    ) -> PathStress:
        """The same stress for views on any function of several dates, solved on simulated paths.

        Args:
            *views: Those of ``stress`` or a Correlation, on any expression of the ``periods``. A
                column's name stands for its loss in the view's own period. Periods may overlap.
            periods: Names for the losses between two times, such as ``{"first": (0, 0.5)}``.
            column: The line that they are on. By default the one that the views name, or the total.
            paths: How many to simulate, at least 2,000. Errors fall as its square root.
            rng: Their seed.
            executor: Where they are drawn. It changes no result.

        Returns:
            The stressed process, whose figures have standard errors.

        Raises:
            InvalidInput: If an argument does not fit that description, or the counts are not
                Poisson.
            InfeasibleStress: If the paths cannot meet the views, or the tail is too heavy.
            SolverFailure: If the stress rests on too few of the paths.

        Example:
            >>> from scipy import stats
            >>> halves = {"first": (0, 0.5), "second": (0.5, 1)}
            >>> worse = CompoundPoisson(5, stats.gamma(2)).stress_paths(
            ...     sl.Probability("second > first", to=0.7), periods=halves, paths=20_000, rng=1
            ... )
            >>> round(worse.scenarios.probability("second > first"), 6)
            0.7
        """
        self.require_poisson("A stress through time", "use sl.stress on its simulated years")
        asked = PeriodViews.of(self, views, periods, column)
        size = checked_count(paths, "The number of paths", at_least=FEWEST_PATHS)
        unstressed = self.simulate(size, rng=rng, executor=executor)
        return PathStress(self, views, asked, unstressed)

    def prior(self, column: str = TOTAL) -> Prior:
        """The loss on ``column`` up to the horizon, as a prior for ``maxloss.max_loss``.

        It is exact for uncapped gamma and exponential claims. Others are integrated numerically, to
        0.2% for a total under a copula. A radius is refused if its worst model rests on claims
        rarer than 10⁻¹².
        """
        return prior_of(self, column)

    @property
    def estimates_dispersion(self) -> bool:
        """Whether the counts are negative binomial, with a dispersion that a fit does not hold."""
        return self.dispersion > 1 and not self._holds_dispersion

    @property
    def minimum_sample_size(self) -> int:
        """The fewest horizons that ``fit`` can work with. A dispersion takes two whole years."""
        return math.ceil(_FEWEST_YEARS / self.horizon - 1e-9) if self.estimates_dispersion else 1

    def observe(self, m: int, /, *, rng: Seed = None) -> Listing:
        """The claims of ``m`` horizons in a row, from ``rng``: the ``data`` of other methods.

        Under negative binomial counts each year has a factor of its own, as estimating assumes.
        """
        generator = np.random.default_rng(rng)
        years = checked_count(m, "The number of periods") * self.horizon
        if self.intensity * years * len(self.claims.lines) > _MOST_OBSERVED:
            raise InvalidInput(
                f"{m:,} periods have about {self.intensity * years:,.0f} claims, too many to hold. "
                "Ask for fewer, or in a bootstrap re-simulate instead of re-weighting."
            )
        factors = gamma_factors(self._shape, math.ceil(years), generator)
        lengths = years if factors is None else np.minimum(years - np.arange(len(factors)), 1)
        counts = generator.poisson(self.intensity * lengths * (1 if factors is None else factors))
        amounts = self.claims.sample(int(np.sum(counts)), generator)
        times = generator.random(len(amounts))
        if factors is None:
            times *= years
        else:
            times = np.repeat(np.arange(len(factors)), counts) + np.repeat(lengths, counts) * times
        return Listing(self.claims.lines, amounts, years, times)

    def fit(self, data: Listing, /) -> CompoundPoisson:
        """A process of the same families, estimated again from the ``data`` of ``observe``."""
        if not isinstance(data, Listing):
            raise InvalidInput("fit takes what observe gives. For your own claims, use fit_claims.")
        claims, repairs = (self._estimator or SeverityEstimator.of(self.claims)).fit(data)
        dispersion = self.dispersion
        if self.estimates_dispersion:
            dispersion, mended = estimated_dispersion(data, _FEWEST_YEARS)
            repairs += mended
        fitted = CompoundPoisson(
            len(data) / data.years, claims, self.horizon, dispersion=dispersion
        )
        fitted.repairs = repairs
        return fitted

    def _by_period(self, data: Listing, values: Floats) -> Floats:
        self.require_poisson("Re-weighting by the likelihood", "re-simulate instead")
        assert data.times is not None
        size = round(data.years / self.horizon)
        periods = np.minimum((data.times / self.horizon).astype(np.intp), size - 1)
        return np.bincount(periods, values, size).astype(np.float64)

    def aggregate(self, data: Listing, /) -> Scenarios:
        """The scenarios that the periods in ``data`` amount to."""
        return Scenarios({name: self._by_period(data, data.column(name)) for name in self.columns})

    def log_density(self, data: Listing, /) -> Floats:
        """The log likelihood of each period in ``data``."""
        each = math.log(self.intensity) + log_likelihoods(self.claims, data.amounts)
        return self._by_period(data, each) - self.intensity * self.horizon
