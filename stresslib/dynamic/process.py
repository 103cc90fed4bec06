"""The compound Poisson loss process, before any stress."""

from __future__ import annotations

import math
from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np

from stresslib._arrays import Floats, Seed
from stresslib._format import listing
from stresslib._parallel import Progress
from stresslib.copulas import Copula
from stresslib.dynamic.fitting.estimation import SeverityEstimator, log_likelihoods
from stresslib.dynamic.fitting.listing import Listing
from stresslib.dynamic.numerics.constraints import stressed_column
from stresslib.dynamic.numerics.grid import solve_on_grid
from stresslib.dynamic.numerics.lattice import Motion
from stresslib.dynamic.parameters import TOTAL, count, positive, time_within
from stresslib.dynamic.severities.joint import CopulaSeverity, EmpiricalJoint, JointSeverity
from stresslib.dynamic.severities.tables import named_columns
from stresslib.dynamic.simulation.paths import Paths
from stresslib.dynamic.simulation.sampler import Sampler
from stresslib.dynamic.stressed_process import StressedProcess
from stresslib.errors import InfeasibleStress, InvalidInput
from stresslib.scenarios import Scenarios
from stresslib.views import ES, VaR, View

TOLERANCE = 2e-5
_MOST_CLAIMS = 1e7
_MOST_OBSERVED = 5e7


class CompoundPoisson:
    """Claims that arrive at a constant ``intensity`` from time 0 to ``horizon``.

    ``severity`` is one of:

    - a SciPy distribution, a list of past claims or a ``Severity``: one line, called ``total``;
    - a dict of those by line: lines that jump together, joined by ``copula`` or else independent;
    - an ``IndependentMixture``, an ``EmpiricalJoint``, or a DataFrame of claims for the latter.

    ``limit`` caps what a claim costs a line: one amount, or a dict of amounts by line.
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
        self.intensity = positive(intensity, "The intensity")
        self.horizon = positive(horizon, "The horizon")
        if self.intensity * self.horizon > _MOST_CLAIMS:
            raise InvalidInput(
                f"The process expects {self.intensity * self.horizon:.3g} claims, and the limit is "
                f"{_MOST_CLAIMS:,.0f}. Check that the intensity and the horizon use the same unit."
            )
        if not isinstance(severity, Mapping) and named_columns(severity) is not None:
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
        self.claims: JointSeverity = severity if limit is None else severity.limited(limit)

    def __repr__(self) -> str:
        return (
            f"<CompoundPoisson: intensity {self.intensity:,.6g}, horizon {self.horizon:g}, "
            f"columns {listing(self.columns)}>"
        )

    @property
    def columns(self) -> list[str]:
        """The lines, and ``total``."""
        return list(self.claims.columns)

    def stress(self, *views: View, tolerance: float = TOLERANCE) -> StressedProcess:
        """The nearest process, in Kullback-Leibler divergence, under which all ``views`` hold.

        The views are on one line or on the total, each at the horizon or at its own ``at``. The
        grid is refined until its estimated relative error is below ``tolerance``, if it can be.
        """
        column = stressed_column(views, self.claims)
        times = [
            self.horizon
            if view.at is None
            else time_within(view.at, self.horizon, f"The time of the view on {view.subject}")
            for view in views
        ]
        jumps = self.claims.jumps(column)
        if not jumps.points[0].any():
            raise InfeasibleStress(f'Every claim on "{column}" is zero, so no stress can move it.')
        motion = Motion(column, jumps, self.intensity, max(times))
        solved = solve_on_grid(motion, views, times, positive(tolerance, "The tolerance"))
        return StressedProcess(self, *solved)

    def simulate(
        self,
        n: int,
        *,
        rng: Seed = None,
        executor: Executor | None = None,
        progress: Progress | None = None,
    ) -> Paths:
        """``n`` independent paths. They are also the scenarios of the loss at the horizon."""
        sampler = Sampler(self.claims, self.intensity, (0.0, self.horizon))
        return Paths(sampler, n, rng, executor, progress)

    def observe(self, m: int, /, *, rng: Seed = None) -> Listing:
        """The claims of ``m`` horizons in a row, as a listing to ``fit`` a process to."""
        generator, years = (
            np.random.default_rng(rng),
            count(m, "The number of periods") * self.horizon,
        )
        if self.intensity * years * len(self.claims.lines) > _MOST_OBSERVED:
            raise InvalidInput(
                f"{m:,} periods have about {self.intensity * years:,.0f} claims, too many to hold. "
                "Ask for fewer, or in a bootstrap re-simulate instead of re-weighting."
            )
        amounts = self.claims.sample(int(generator.poisson(self.intensity * years)), generator)
        return Listing(self.claims.lines, amounts, years, years * generator.random(len(amounts)))

    def fit(self, data: Listing, /) -> CompoundPoisson:
        """A process of the same families, estimated again from what ``observe`` gave."""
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
        """The scenarios that the periods of ``observe`` amount to."""
        return Scenarios({name: self._by_period(data, data.column(name)) for name in self.columns})

    def log_density(self, data: Listing, /) -> Floats:
        """The log likelihood of each period of ``observe``."""
        each = math.log(self.intensity) + log_likelihoods(self.claims, data.amounts)
        return self._by_period(data, each) - self.intensity * self.horizon

    def mean(self, column: str, *, at: float | None = None) -> float:
        """The expected loss by a time, by default the horizon. It may be infinite."""
        time = self.horizon if at is None else time_within(at, self.horizon)
        lines = self.claims.lines if self.claims.check(column) == TOTAL else (column,)
        if not all(self.claims.jumps(line).has_mean for line in lines):
            return math.inf
        points = [self.claims.jumps(line).points for line in lines]
        return self.intensity * time * sum(float(values @ masses) for values, masses in points)

    def expected_claims(self, column: str, *, at: float | None = None) -> float:
        """The mean number of claims that cost a column something, up to a time."""
        time = self.horizon if at is None else time_within(at, self.horizon)
        return self.intensity * time * (1 - self.claims.jumps(column).zero_share)

    def value_at_risk(self, column: str, level: float, *, at: float | None = None) -> float:
        """The VaR of the loss by a time, from its distribution and with no simulation."""
        return self._statistic(VaR(column, level, at_most=1e300, at=at))

    def expected_shortfall(self, column: str, level: float, *, at: float | None = None) -> float:
        view = ES(column, level, at_most=1e300, at=at)
        return self._statistic(view) if self.claims.jumps(column).has_mean else math.inf

    def _statistic(self, idle: View) -> float:
        """The baseline of a view that binds nothing, so that the grid is refined for it."""
        if not self.claims.jumps(idle.variable).points[0].any():
            return 0.0
        return self.stress(idle).outcomes[0].baseline
