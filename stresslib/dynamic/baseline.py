"""The loss process before any stress: its moments, its quantiles and its paths."""

from __future__ import annotations

import math
from collections.abc import Sequence
from concurrent.futures import Executor

from stresslib._arrays import Seed
from stresslib._checks import checked_number
from stresslib._format import figure
from stresslib._parallel import Progress
from stresslib.dynamic.numerics.constraints import stressed_column
from stresslib.dynamic.numerics.grid import Grid, solve_on_grid
from stresslib.dynamic.numerics.lattice import JumpProcess
from stresslib.dynamic.numerics.negative_binomial import NegativeBinomialSum
from stresslib.dynamic.numerics.periods import Period, crossing, snapped
from stresslib.dynamic.numerics.solution import LatticeSolution
from stresslib.dynamic.severities.claim_tables import TOTAL
from stresslib.dynamic.severities.joint import JointSeverity
from stresslib.dynamic.simulation.paths import Paths, checked_period, checked_time
from stresslib.dynamic.simulation.sampler import Sampler
from stresslib.errors import InfeasibleStress, InvalidInput
from stresslib.views import ES, VaR, View

TOLERANCE = 2e-5


class BaselineProcess:
    """What a stress starts from and is compared with. ``CompoundPoisson`` checks and builds one."""

    def __init__(
        self, intensity: float, claims: JointSeverity, horizon: float, dispersion: float = 1.0
    ) -> None:
        self.intensity, self.claims, self.horizon = intensity, claims, horizon
        self.dispersion = dispersion

    @property
    def _shape(self) -> float:
        """That of the gamma factor on the intensity κ, as a year's count has variance κ + κ²/it."""
        return self.intensity / (self.dispersion - 1) if self.dispersion > 1 else math.inf

    def require_poisson(self, what: str, instead: str) -> None:
        """Refuse any but Poisson counts for ``what``, and say what to do ``instead``."""
        if self.dispersion > 1:
            raise InvalidInput(
                f"{what} needs Poisson counts, and this process's are negative binomial, with a "
                f"dispersion of {figure(self.dispersion)}. Give it Poisson counts, or {instead}."
            )

    @property
    def columns(self) -> list[str]:
        """The lines, and ``total``."""
        return list(self.claims.columns)

    def simulate(
        self,
        n: int,
        *,
        rng: Seed = None,
        executor: Executor | None = None,
        progress: Progress | None = None,
    ) -> Paths:
        """``n`` independent paths from ``rng``. They are also the scenarios at the horizon.

        Batches run on ``executor``, which changes no path. ``progress`` hears how many are done.
        """
        sampler = Sampler(self.claims, self.intensity, (0.0, self.horizon), shape=self._shape)
        return Paths(sampler, n, rng, executor, progress)

    def _enough_paths(self, tries: float = 1.0) -> int:
        """How many show what is usual and are quick to draw, if each takes ``tries`` years."""
        return int(min(max(3e6 / (self.intensity * self.horizon * tries), 300), 5000))

    def mean(self, column: str, *, at: float | None = None) -> float:
        """The mean of ``column`` at time ``at``, by default the horizon. It may be infinite."""
        time = self._time(at)
        lines = self.claims.lines if self.claims.check(column) == TOTAL else (column,)
        if not all(self.claims.jumps(line).has_mean for line in lines):
            return math.inf
        points = [self.claims.jumps(line).points for line in lines]
        return self.intensity * time * sum(float(values @ masses) for values, masses in points)

    def expected_claims(self, column: str, *, at: float | None = None) -> float:
        """The mean number of claims that cost ``column`` something, up to time ``at``."""
        time = self._time(at)
        return self.intensity * time * (1 - self.claims.jumps(column).zero_share)

    def value_at_risk(self, column: str, level: float, *, at: float | None = None) -> float:
        """The VaR of ``column`` at ``level`` and time ``at``, with no simulation."""
        return self._statistic(VaR(column, level, at_most=1e300, at=at))

    def expected_shortfall(self, column: str, level: float, *, at: float | None = None) -> float:
        """The ES of ``column`` at ``level`` and time ``at``, likewise. It may be infinite."""
        view = ES(column, level, at_most=1e300, at=at)
        return self._statistic(view) if self.claims.jumps(column).has_mean else math.inf

    def _statistic(self, idle: VaR | ES) -> float:
        """The baseline of a view that binds nothing, so that the grid is refined for it."""
        if not (jumps := self.claims.jumps(idle.variable)).points[0].any():
            return 0.0
        if self.dispersion > 1:
            count = self.intensity * self._time(idle.at)
            law = NegativeBinomialSum(idle.variable, jumps, count, self._shape)
            return law.tail(idle.level, TOLERANCE)[isinstance(idle, ES)]
        return self._solved([idle], TOLERANCE)[0].outcomes[0].baseline

    def _time(self, at: float | None, what: str = "The time") -> float:
        return self.horizon if at is None else checked_time(at, self.horizon, what)

    def periods_of(self, views: Sequence[View]) -> list[Period]:
        """The period of each of ``views``. Dates that differ only by rounding are made one."""
        dates, found = [self.horizon], []
        for view in views:
            if not view.is_certain:
                raise InvalidInput(
                    f"The view on {view.subject} has a confidence, which a stress through time "
                    "does not take. Leave it out, or stress the simulated scenarios."
                )
            at = self._time(view.at, f"The time of the view on {view.subject}")
            period = checked_period(view.since or 0.0, at, self.horizon, "a view's period")
            found.append(Period(*(snapped(date, dates) for date in period)))
            dates += found[-1]
        return found

    def _solved(self, views: Sequence[View], tolerance: float) -> tuple[LatticeSolution, Grid]:
        self.require_poisson("A stress through time", "use sl.stress on its simulated years")
        column = stressed_column(views, self.claims)
        periods = self.periods_of(views)
        if pair := crossing(periods):
            first, second = (views[periods.index(period)].describe() for period in pair)
            raise InvalidInput(
                f"The periods of two views overlap, with neither inside the other: {first}; "
                f"{second}. The grid solves only periods that are nested or apart. Use "
                "stress_paths, which solves any on simulated paths."
            )
        jumps = self.claims.jumps(column)
        if not jumps.points[0].any():
            raise InfeasibleStress(f'Every claim on "{column}" is zero, so no stress can move it.')
        tolerance = checked_number(tolerance, "The tolerance", above=0)
        process = JumpProcess(column, jumps, self.intensity, max(at for _, at in periods))
        return solve_on_grid(process, views, periods, tolerance)
