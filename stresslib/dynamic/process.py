"""The compound Poisson loss process as a user builds it, stresses it and bootstraps it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from stresslib._arrays import Floats, Seed
from stresslib._checks import checked_count, checked_number, checked_table
from stresslib._format import listing
from stresslib.copulas import Copula
from stresslib.dynamic.baseline import TOLERANCE, BaselineProcess
from stresslib.dynamic.fitting.estimation import SeverityEstimator, log_likelihoods
from stresslib.dynamic.fitting.listing import Listing
from stresslib.dynamic.severities.claim_tables import TOTAL
from stresslib.dynamic.severities.joint import CopulaSeverity, EmpiricalJoint, JointSeverity
from stresslib.dynamic.stressed_process import StressedProcess
from stresslib.errors import InvalidInput
from stresslib.scenarios import Scenarios
from stresslib.views import View

_MOST_CLAIMS = 1e7
_MOST_OBSERVED = 5e7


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

    Raises:
        InvalidInput: If a number is not above 0, the severity or the copula does not fit this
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
    minimum_sample_size = 1
    repairs: tuple[str, ...] = ()
    _estimator: SeverityEstimator | None = None

    def __init__(
        self,
        intensity: float,
        severity: Any,
        horizon: float = 1.0,
        *,
        copula: Copula | None = None,
        limit: float | Mapping[str, float] | None = None,
    ) -> None:
        intensity = checked_number(intensity, "The intensity", above=0)
        horizon = checked_number(horizon, "The horizon", above=0)
        if intensity * horizon > _MOST_CLAIMS:
            raise InvalidInput(
                f"The process expects {intensity * horizon:.3g} claims, and the limit is "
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
        super().__init__(intensity, severity if limit is None else severity.limited(limit), horizon)

    def __repr__(self) -> str:
        return (
            f"<CompoundPoisson: intensity {self.intensity:,.6g}, horizon {self.horizon:g}, "
            f"columns {listing(self.columns)}>"
        )

    def stress(self, *views: View, tolerance: float = TOLERANCE) -> StressedProcess:
        """The nearest process, in Kullback-Leibler divergence, under which all the views hold.

        Args:
            *views: Mean, SD, VaR, ES or Probability views, all on one line or all on the total,
                each at the horizon or at its own ``at``.
            tolerance: The grid is refined until its relative error is below this, if it can be.

        Returns:
            The stressed process. Its ``grid`` has the estimated error.

        Raises:
            InvalidInput: If the views do not fit that description.
            InfeasibleStress: If they conflict or are out of reach, or the tail is too heavy.
            SolverFailure: If the search does not settle, or the error stays above 5%.
        """
        return StressedProcess(self, *self._solved(views, tolerance))

    def observe(self, m: int, /, *, rng: Seed = None) -> Listing:
        """The claims of ``m`` horizons in a row, from ``rng``: the ``data`` of other methods."""
        generator = np.random.default_rng(rng)
        years = checked_count(m, "The number of periods") * self.horizon
        if self.intensity * years * len(self.claims.lines) > _MOST_OBSERVED:
            raise InvalidInput(
                f"{m:,} periods have about {self.intensity * years:,.0f} claims, too many to hold. "
                "Ask for fewer, or in a bootstrap re-simulate instead of re-weighting."
            )
        amounts = self.claims.sample(int(generator.poisson(self.intensity * years)), generator)
        return Listing(self.claims.lines, amounts, years, years * generator.random(len(amounts)))

    def fit(self, data: Listing, /) -> CompoundPoisson:
        """A process of the same families, estimated again from the ``data`` of ``observe``."""
        if not isinstance(data, Listing):
            raise InvalidInput("fit takes what observe gives. For your own claims, use fit_claims.")
        claims, repairs = (self._estimator or SeverityEstimator.of(self.claims)).fit(data)
        fitted = CompoundPoisson(len(data) / data.years, claims, self.horizon)
        fitted.repairs = repairs
        return fitted

    def _by_period(self, data: Listing, values: Floats) -> Floats:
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
