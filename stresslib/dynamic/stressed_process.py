"""A loss process under a stress: how claims would have to arrive for the views to hold."""

from __future__ import annotations

import copy
import functools
import math
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from stresslib._arrays import Floats, Seed
from stresslib._checks import checked_level, checked_number
from stresslib._format import figure
from stresslib._lazy import pd
from stresslib._notebook import Tabular, captioned
from stresslib._parallel import Progress
from stresslib.dynamic.baseline import BaselineProcess
from stresslib.dynamic.numerics.chain import LossDistribution
from stresslib.dynamic.numerics.grid import Grid
from stresslib.dynamic.numerics.kernel import Kernel
from stresslib.dynamic.numerics.solution import LatticeSolution
from stresslib.dynamic.simulation.envelope import envelope
from stresslib.dynamic.simulation.paths import Paths, checked_time
from stresslib.dynamic.simulation.sampler import Sampler
from stresslib.errors import InvalidInput
from stresslib.scenarios import Scenarios
from stresslib.stressed import Stressed
from stresslib.views import VaR

#: A grid error above this earns a caution.
NOTABLE_GRID_ERROR = 1e-3
#: So does a VaR that is set on an atom with this share of the tail that starts there.
HEAVY_ATOM = 0.1


@dataclass(frozen=True)
class Forecast(Tabular):
    """What one period adds to the loss.

    Attributes:
        mean, value_at_risk, expected_shortfall: Of that addition. The mean and ES may be infinite.
    """

    mean: float
    value_at_risk: float
    expected_shortfall: float


class StressedProcess:
    """The process of least Kullback-Leibler divergence that meets the views.

    ``CompoundPoisson.stress`` makes one. Its intensity and severity depend on the time ``t`` and on
    ``x``, the loss so far on the stressed column (Kroell, Pesenti and Jaimungal, 2023, Theorem
    2.3). At a view's own time they are the limits from just before it.

    Args:
        baseline: The process before the stress.
        solution: The stress as it was solved.
        grid: The lattice that it was solved on, with its estimated error.

    Attributes:
        column: The line, or ``total``, that the views are on.
        divergence: From the baseline, over whole paths.
        views, outcomes: The views, and each one's statistic before and after.
    """

    def __init__(self, baseline: BaselineProcess, solution: LatticeSolution, grid: Grid) -> None:
        self.baseline, self.grid = baseline, grid
        self.column = solution.lattice.process.column
        self.divergence = solution.divergence
        self.outcomes = solution.outcomes
        self.views = tuple(outcome.view for outcome in solution.outcomes)
        self._density = solution.density
        self._kernel = Kernel(solution.lattice, solution.density)
        self._extra: dict[float, Floats] = {}

    def __repr__(self) -> str:
        views = "; ".join(view.describe() for view in self.views)
        return f"<StressedProcess: {views}. Divergence {self.divergence:.4g}>"

    def _repr_html_(self) -> str:
        return captioned(self.summary(), index=False)

    @property
    def multipliers(self) -> Floats:
        """η in dQ/dP ∝ exp(−Σ ηᵢ fᵢ), in the views' order. ``constraints`` says what each f is."""
        return np.array(self._density.multipliers)

    def constraints(self) -> pd.DataFrame:
        """A row for each multiplier: its view, its time and its function f of the loss.

        Amounts in f are rounded for reading. ``summary`` has them in full.
        """
        rows = [
            (self.views[one.view].describe(), one.time, one.feature.written(self.column), eta)
            for one, eta in self._density.terms
        ]
        return pd.DataFrame(rows, columns=["view", "time", "function", "multiplier"])

    def summary(self) -> pd.DataFrame:
        """A row for each view: its statistic at the baseline, as asked, and as achieved."""
        rows = [
            (one.view.describe(), one.time, one.baseline, one.nearest_asked, one.achieved)
            for one in self.outcomes
        ]
        return pd.DataFrame(rows, columns=["view", "time", "baseline", "asked", "achieved"])

    @property
    def cautions(self) -> tuple[str, ...]:
        """What a reader should know before relying on the figures."""
        found = []
        for one in self.outcomes:
            asked = one.nearest_asked
            if abs(one.achieved - asked) > 1e-3 * max(abs(asked), 1e-3 * one.scale):
                found.append(
                    f"{figure(asked)} was asked for {one.view.subject}, and {figure(one.achieved)} "
                    "achieved: the loss cannot take the values between."
                )
            if one.atom_share >= HEAVY_ATOM:
                found.append(
                    f"The target for {one.view.subject} puts the whole tail above "
                    f"{figure(one.achieved)}, although the loss is exactly that in "
                    f"{one.atom_share:.0%} of the unstressed outcomes that reach it. A view with "
                    f"at_least={one.achieved:.12g} gives the least stress that has this VaR."
                )
        if self.grid.error > NOTABLE_GRID_ERROR:
            said = f"The grid resolves this stress only to about {self.grid.error:.2%}."
            if self.baseline.claims.jumps(self.column).is_discrete:
                said += (
                    " A view that lands exactly on a sum of three or more claims can be out by far "
                    "more. Move it a little to each side, and compare."
                )
            found.append(said)
        return (*found, *self._unresolved_lines())

    def _unresolved_lines(self) -> Iterator[str]:
        """An exponential tilt of one line can leave a dependent, heavy-tailed one with no mean."""
        law = self.baseline.claims
        if all(one.feature.is_indicator or eta >= 0 for one, eta in self._density.terms):
            return
        for line, severity in law.severities.items():
            if self._is_stressed(line) or not severity.has_mean:
                continue
            amounts = law.amounts(law.cloud[0], line)
            extra = amounts * self._extra_claims(self.baseline.horizon)
            size = abs(self.baseline.mean(line)) + np.abs(extra).sum()
            if extra[amounts > severity.quantile(1 - 1e-10)].sum() > 0.01 * size:
                yield (
                    f'The stressed mean and ES of "{line}" rest on claims rarer than one in ten '
                    "billion, and may be infinite. Put a limit on its claims, or stress a VaR."
                )

    def _time(self, t: object) -> float:
        return checked_time(t, self.baseline.horizon)

    def _losses(self, x: ArrayLike) -> Floats:
        losses = np.asarray(x)
        if losses.dtype.kind not in "fiu" or not np.isfinite(losses).all():
            raise InvalidInput(f"The loss so far must be a finite number, not {x!r}.")
        if (losses < 0).any() and not self._kernel.base.process.jumps.can_fall:
            raise InvalidInput(f"The loss so far is {losses.min():g}, but no claim is negative.")
        return losses.astype(np.float64)

    def _loss(self, x: object) -> float:
        return float(self._losses(checked_number(x, "The loss so far")))

    @overload
    def intensity(self, t: float, x: float, *, line: str | None = None) -> float: ...
    @overload
    def intensity(self, t: ArrayLike, x: ArrayLike, *, line: str | None = None) -> Floats: ...
    def intensity(self, t: ArrayLike, x: ArrayLike, *, line: str | None = None) -> float | Floats:
        """Claims per unit of time, κ ∫ h(t, x, y) G(dy) (Proposition 2.8). Arrays broadcast.

        With ``line``, only the claims that cost that line something are counted.
        """
        losses = self._losses(x)
        try:
            times, losses = np.broadcast_arrays(np.asarray(t), losses)
        except ValueError:
            raise InvalidInput(
                f"Times of shape {np.shape(t)} do not pair with losses of shape {np.shape(x)}. "
                "For a table of all pairs, give t[:, None] and x."
            ) from None
        law, touching, idle = self.baseline.claims, None, 0.0
        if line is not None and self._is_stressed(line):
            idle = law.jumps(line).zero_share
        elif line is not None:
            cloud, masses = law.cloud
            hit = law.amounts(cloud, law.check(line)) != 0
            touching = None if hit.all() else (law.amounts(cloud[hit], self.column), masses[hit])
        rates = np.empty(times.shape)
        for time in np.unique(times).tolist():
            now = self._time(time)
            rates[times == time] = self._kernel.rate(now, losses[times == time], touching)
        rates = (rates - idle) * self.baseline.intensity
        return rates if np.ndim(rates) else float(rates)

    def kernel(self, t: float, x: float, y: ArrayLike) -> Floats:
        """The Girsanov kernel: how many times as frequent a jump ``y`` is, at ``t`` and ``x``."""
        jumps = self._losses(y)
        logs = self._kernel.log_ratio(self._time(t), self._loss(x), jumps.ravel())
        return np.exp(logs).reshape(jumps.shape)

    def severity(self, t: float, x: float) -> Stressed:
        """The next claim at time ``t`` and loss ``x``, as weighted scenarios (Proposition 4.10).

        It has a column for each line, and its ``baseline`` is the unstressed claim. The rows are
        points of a fine integration rule, not random draws.
        """
        law = self.baseline.claims
        cloud, masses = law.cloud
        jumps = law.amounts(cloud, self.column)
        log_ratios = self._kernel.log_ratio(self._time(t), self._loss(x), jumps)
        logs = np.log(np.maximum(masses, 1e-320)) + log_ratios
        kept = (masses > 1e-30) | ((masses > 1e-250) & (logs > logs.max() - 40))
        claims = Scenarios(
            {name: law.amounts(cloud[kept], name) for name in law.columns}, masses[kept]
        )
        logs = logs[kept]
        return Stressed(claims, np.exp(logs - logs.max()) * (claims.probabilities > 0))

    def _marginal(self, column: str, level: float, at: float | None) -> LossDistribution:
        if not self._is_stressed(column):
            raise InvalidInput(
                f'An exact VaR or ES exists for the stressed variable, "{self.column}", not for '
                f'"{column}". Use simulate(n).at(time) for the others.'
            )
        return self._kernel.marginal(0.0, 0.0, self._end(at), checked_level(level))

    def _is_stressed(self, column: str) -> bool:
        law = self.baseline.claims
        return law.check(column) == self.column or len(law.lines) == 1

    def _has_mean(self, end: float) -> bool:
        """A tail with no mean keeps none, unless the stress damps it up to ``end``."""
        process = self._kernel.base.process
        far = np.array([1e30 * process.large_claim(0.1)])
        damping = sum(self._density.exponent(t, far)[0] for t in self._density.times if t >= end)
        return process.jumps.has_mean or damping < -1e6

    def mean(self, column: str, *, at: float | None = None) -> float:
        """The stressed mean of any ``column`` at time ``at``, by default the horizon."""
        end, law = self._end(at), self.baseline.claims
        if self._is_stressed(column):
            return self._marginal(column, 0.5, at).mean() if self._has_mean(end) else math.inf
        amounts = law.amounts(law.cloud[0], column)
        return self.baseline.mean(column, at=end) + float(amounts @ self._extra_claims(end))

    def expected_claims(self, column: str, *, at: float | None = None) -> float:
        """The stressed mean number of claims that cost ``column`` something, up to time ``at``."""
        end, law = self._end(at), self.baseline.claims
        hit = law.amounts(law.cloud[0], law.check(column)) != 0
        return self.baseline.expected_claims(column, at=end) + float(hit @ self._extra_claims(end))

    def _extra_claims(self, end: float) -> Floats:
        """How many more of each claim in the cloud the stress brings, on average, by ``end``."""
        if end not in self._extra:
            law = self.baseline.claims
            cloud, masses = law.cloud
            logs = self._kernel.log_exposure(end, law.amounts(cloud, self.column))
            stressed = np.exp(logs + np.log(np.maximum(masses, 1e-320)))
            self._extra[end] = self.baseline.intensity * (stressed - end * masses)
        return self._extra[end]

    def _end(self, at: float | None) -> float:
        if at is None:
            return self.baseline.horizon
        return self._time(checked_number(at, "The time", above=0))

    def value_at_risk(self, column: str, level: float, *, at: float | None = None) -> float:
        """The VaR at ``level`` and time ``at``. ``column`` must be the stressed one."""
        var = self._marginal(column, level, at).value_at_risk(level)
        time = at or self.baseline.horizon
        for one in self.outcomes:
            if isinstance(one.view, VaR) and (one.view.level, one.time) == (level, time):
                return one.achieved
        return var

    def expected_shortfall(self, column: str, level: float, *, at: float | None = None) -> float:
        """The ES at ``level`` and time ``at``. ``column`` must be the stressed one."""
        shortfall = self._marginal(column, level, at).expected_shortfall(level)
        return shortfall if self._has_mean(at or self.baseline.horizon) else math.inf

    def forecast(
        self,
        t: float,
        x: float,
        *,
        period: float,
        level: float = 0.9,
        column: str | None = None,
        paths: int = 200_000,
        rng: Seed = 0,
    ) -> Forecast:
        """What the next ``period`` adds to ``column``, given the loss ``x`` at time ``t``.

        VaR and ES are at ``level``. All is exact for the stressed column, which is the default.
        Another column's is estimated from ``paths`` stressed paths, drawn from ``rng``.
        """
        start, loss, level = self._time(t), self._loss(x), checked_level(level)
        end = start + checked_number(period, "The period", above=0)
        end = checked_time(end, self.baseline.horizon, "The end of the forecast")
        end = next((at for at in self._density.times if math.isclose(at, end, rel_tol=1e-12)), end)
        if column is None or self._is_stressed(column):
            law = self._kernel.marginal(start, loss, end, level)
            found = [law.mean(), law.value_at_risk(level), law.expected_shortfall(level)]
            mean, var, shortfall = (value - loss for value in found)
            has_mean = self._has_mean(end)
        else:
            added = Paths(self._sampler(start, loss, end), paths, rng).at(end)
            mean, var = added.mean(column), added.value_at_risk(column, level)
            shortfall = added.expected_shortfall(column, level)
            has_mean = self.baseline.claims.jumps(column).has_mean
        return Forecast(mean, var, shortfall) if has_mean else Forecast(math.inf, var, math.inf)

    def _sampler(self, start: float, loss: float, end: float) -> Sampler:
        law = self.baseline.claims
        cloud, masses = law.cloud
        above = envelope(self._kernel, start, loss, law.amounts(cloud, self.column), masses)
        edges = tuple(sorted({start, end, *above.times}))
        return Sampler(law, self.baseline.intensity, edges, self.column, loss, self._density, above)

    @functools.cached_property
    def _from_start(self) -> Sampler:
        return self._sampler(0.0, 0.0, self.baseline.horizon)

    @property
    def tries_per_path(self) -> float:
        """How many years ``simulate`` draws for each that it keeps."""
        return self._from_start.envelope.cost

    def simulate(
        self,
        n: int,
        *,
        rng: Seed = None,
        executor: Executor | None = None,
        progress: Progress | None = None,
    ) -> Paths:
        """``n`` independent paths under the stress, with no time steps and no weights.

        ``rng``, ``executor`` and ``progress`` are as for the baseline's ``simulate``.
        """
        return Paths(self._from_start, n, rng, executor, progress, self.intensity)

    def density(self, unstressed: Scenarios) -> Floats:
        """dQ/dP on each of the ``unstressed`` paths. Plain scenarios count as the horizon's."""
        return np.exp(self._log_density(unstressed))

    def reweight(self, unstressed: Scenarios, *, at: float | None = None) -> Stressed:
        """The ``unstressed`` paths at time ``at``, or the horizon, weighted by the density."""
        logs = self._log_density(unstressed)
        book = unstressed if at is None else self._at(unstressed, self._time(at))
        return Stressed(book, book.probabilities * np.exp(logs - logs.max()))

    def _at(self, unstressed: Scenarios, time: float) -> Scenarios:
        if isinstance(unstressed, Paths):
            return unstressed.at(time)
        if time != self.baseline.horizon:
            raise InvalidInput(
                f"The loss at time {time:g} is needed, and plain scenarios hold only the "
                "horizon's. Give the paths from the baseline's simulate(n)."
            )
        return unstressed

    def _log_density(self, unstressed: Scenarios) -> Floats:
        logs = np.full(len(unstressed), -self._density.log_mean_weight)
        for time in self._density.times:
            logs += self._density.exponent(time, self._at(unstressed, time)[self.column])
        return logs

    @functools.cached_property
    def _sketch(self) -> StressedProcess:
        """The same stress with its dynamics on a coarser grid: quicker, and good enough to draw."""
        quick = copy.copy(self)
        quick._kernel, quick._extra = self._kernel.coarser(2**13), {}
        return quick
