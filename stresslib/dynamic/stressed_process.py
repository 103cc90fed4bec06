"""A loss process under a stress: how claims would have to arrive for the views to hold."""

from __future__ import annotations

import copy
import functools
import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from stresslib._arrays import Floats, Indices, Seed
from stresslib._checks import checked_level, checked_number
from stresslib._format import apart, figure, written
from stresslib._lazy import pd
from stresslib._notebook import Tabular, captioned
from stresslib._parallel import Progress
from stresslib.dynamic.baseline import BaselineProcess
from stresslib.dynamic.numerics.chain import LossDistribution
from stresslib.dynamic.numerics.constraints import difference
from stresslib.dynamic.numerics.grid import Grid
from stresslib.dynamic.numerics.kernel import Kernel
from stresslib.dynamic.numerics.periods import Period, cells, snapped
from stresslib.dynamic.numerics.solution import LatticeSolution
from stresslib.dynamic.simulation.envelope import envelope
from stresslib.dynamic.simulation.paths import Paths, checked_period, checked_time
from stresslib.dynamic.simulation.sampler import Sampler
from stresslib.dynamic.states import Earlier, among, checked_losses, losses_at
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
        paths: How many simulated paths they were estimated from, or 0 if they are exact.
    """

    mean: float
    value_at_risk: float
    expected_shortfall: float
    paths: int = 0


class StressedProcess:
    """The process of least Kullback-Leibler divergence that meets the views.

    ``CompoundPoisson.stress`` makes one. Its intensity and severity depend on the time ``t`` and on
    ``x``, the loss so far on the stressed column (Kroell, Pesenti and Jaimungal, 2023, Theorem
    2.3). At a view's own time they are the limits from just before it.

    Within the period of a view with ``since`` they also depend on the loss at its start, which
    ``earlier`` gives by date, as in ``{0.5: 8}``. Like ``x``, it is counted from time 0.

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
        return f"<StressedProcess: {views}. Divergence {figure(self.divergence)}>"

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
            (self.views[one.view].describe(), *one.period, one.feature.written(self.column), eta)
            for one, eta in self._density.terms
        ]
        return self._table(rows, "function", "multiplier")

    def _table(self, rows: Sequence[tuple[object, ...]], *columns: str) -> pd.DataFrame:
        table = pd.DataFrame(rows, columns=["view", "since", "time", *columns])
        return table if any(view.since for view in self.views) else table.drop(columns="since")

    def summary(self) -> pd.DataFrame:
        """A row for each view: its statistic at the baseline, as asked, and as achieved."""
        rows = [
            (one.view.describe(), *one.period, one.baseline, one.nearest_asked, one.achieved)
            for one in self.outcomes
        ]
        return self._table(rows, "baseline", "asked", "achieved")

    @property
    def cautions(self) -> tuple[str, ...]:
        """What a reader should know before relying on the figures."""
        found = []
        for one in self.outcomes:
            asked = one.nearest_asked
            if abs(one.achieved - asked) > 1e-3 * max(abs(asked), 1e-3 * one.scale):
                aim, reached = apart(asked, one.achieved)
                aim = aim if one.view.is_change else written(asked, against=[one.achieved])
                found.append(
                    f"{aim} was asked for {one.view.subject}, and {reached} "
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
        return snapped(checked_time(t, self.baseline.horizon), self._dates)

    @functools.cached_property
    def _dates(self) -> list[float]:
        return sorted({0.0, *(date for one in self.outcomes for date in one.period)})

    @property
    def _can_fall(self) -> bool:
        return self._kernel.base.process.jumps.can_fall

    def _losses(self, x: ArrayLike) -> Floats:
        return checked_losses(x, self._can_fall)

    def _loss(self, x: object) -> float:
        return float(self._losses(checked_number(x, "The loss so far")))

    def _states(
        self, time: float, loss: Floats, earlier: Earlier, *, ahead: bool = False
    ) -> Iterator[tuple[Kernel, Floats, Indices]]:
        """States that share a kernel: it, the loss so far as it counts it, and their places.

        At a date itself the periods under way are those just before it, or those ``ahead``.
        """
        under_way = [
            since
            for since, at in self._density.periods
            if (since <= time < at if ahead else since < time <= at)
        ]
        starts = losses_at(filter(None, under_way), time, loss, earlier, self._can_fall)
        if not starts:
            yield self._kernel, loss, np.arange(len(loss))
            return
        origins = np.array(list(starts.values()))
        if all(under_way):
            # Nothing depends on the claims before the first of the periods.
            loss, origins = difference(loss, origins[0]), difference(origins, origins[0])
        distinct, place = np.unique(origins.T, axis=0, return_inverse=True)
        for index, own in enumerate(distinct.tolist()):
            rows = np.flatnonzero(place.ravel() == index)
            yield self._kernel.given(dict(zip(starts, own, strict=True))), loss[rows], rows

    def _state(
        self, time: float, x: object, earlier: Earlier, *, ahead: bool = False
    ) -> tuple[Kernel, float]:
        ((kernel, loss, _),) = self._states(time, np.array([self._loss(x)]), earlier, ahead=ahead)
        return kernel, float(loss[0])

    @overload
    def intensity(
        self, t: float, x: float, *, line: str | None = None, earlier: Earlier = None
    ) -> float: ...
    @overload
    def intensity(
        self, t: ArrayLike, x: ArrayLike, *, line: str | None = None, earlier: Earlier = None
    ) -> Floats: ...
    def intensity(
        self, t: ArrayLike, x: ArrayLike, *, line: str | None = None, earlier: Earlier = None
    ) -> float | Floats:
        """Claims per unit of time, κ ∫ h(t, x, y) G(dy) (Proposition 2.8). Arrays broadcast.

        With ``line``, only the claims that cost that line something are counted. Each loss in
        ``earlier`` is one number, or one for each state.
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
            now, chosen = self._time(time), times == time
            then, found = among(earlier, chosen), np.empty(np.count_nonzero(chosen))
            for kernel, loss, rows in self._states(now, losses[chosen], then):
                found[rows] = kernel.rate(now, loss, touching)
            rates[chosen] = found
        rates = (rates - idle) * self.baseline.intensity
        return rates if np.ndim(rates) else float(rates)

    def _along(
        self, paths: Paths, times: Floats, rows: Sequence[int] | slice = slice(None)
    ) -> Floats:
        dates = sorted({period.since for period in self._density.later_periods})
        losses = paths.losses([*times, *dates], self.column)[rows].T
        earlier = dict(zip(dates, losses[len(times) :], strict=True))
        pairs = zip(times.tolist(), losses, strict=False)
        return np.column_stack([self.intensity(t, x, earlier=earlier) for t, x in pairs])

    def _log_ratios(self, t: float, x: float, jumps: Floats, earlier: Earlier) -> Floats:
        kernel, loss = self._state(time := self._time(t), x, earlier)
        return kernel.log_ratio(time, loss, jumps)

    def kernel(self, t: float, x: float, y: ArrayLike, *, earlier: Earlier = None) -> Floats:
        """How many times as frequent a jump ``y`` is, at ``t``, ``x`` and ``earlier`` losses."""
        jumps = self._losses(y)
        return np.exp(self._log_ratios(t, x, jumps.ravel(), earlier)).reshape(jumps.shape)

    def severity(self, t: float, x: float, *, earlier: Earlier = None) -> Stressed:
        """The next claim at time ``t`` and loss ``x``, as weighted scenarios (Proposition 4.10).

        It has a column for each line, and its ``baseline`` is the unstressed claim. The rows are
        points of a fine integration rule, not random draws. ``earlier`` is as for ``intensity``.
        """
        law = self.baseline.claims
        cloud, masses = law.cloud
        jumps = law.amounts(cloud, self.column)
        log_ratios = self._log_ratios(t, x, jumps, earlier)
        logs = np.log(np.maximum(masses, 1e-320)) + log_ratios
        kept = (masses > 1e-30) | ((masses > 1e-250) & (logs > logs.max() - 40))
        claims = Scenarios(
            {name: law.amounts(cloud[kept], name) for name in law.columns}, masses[kept]
        )
        logs = logs[kept]
        return Stressed(claims, np.exp(logs - logs.max()) * (claims.probabilities > 0))

    def _marginal(self, column: str, level: float, period: Period) -> LossDistribution:
        if not self._is_stressed(column):
            raise InvalidInput(
                f'An exact VaR or ES exists for the stressed variable, "{self.column}", not for '
                f'"{column}". Use simulate(n).at(time) for the others.'
            )
        if (pieces := self._kernel.pieces(0.0, period)) is None:
            raise InvalidInput(
                f"The loss from time {written(period.since)} to {written(period.at)} has no exact "
                "VaR or ES: that period cuts through the period of a view. Use "
                f"simulate(n).between({written(period.since)}, {written(period.at)})."
            )
        return self._kernel.marginal(0.0, 0.0, pieces, checked_level(level))

    def _is_stressed(self, column: str) -> bool:
        law = self.baseline.claims
        return law.check(column) == self.column or len(law.lines) == 1

    def _has_mean(self, wanted: Period) -> bool:
        """A tail with no mean keeps none, unless the stress damps it throughout ``wanted``."""
        process, periods = self._kernel.base.process, self._density.periods
        if process.jumps.has_mean:
            return True
        far = np.array([1e30 * process.large_claim(0.1)])
        return all(
            sum(self._density.exponent(one, far)[0] for one in periods if one.holds(cell)) < -1e6
            for cell in filter(wanted.holds, cells([*periods, wanted]))
        )

    def mean(self, column: str, *, at: float | None = None, since: float = 0.0) -> float:
        """The stressed mean of any ``column``, from time ``since`` to ``at`` or the horizon."""
        period, law = self._period(since, at), self.baseline.claims
        if self._is_stressed(column):
            if not self._has_mean(period):
                return math.inf
            if self._kernel.pieces(0.0, period):
                return self._marginal(column, 0.5, period).mean()
            # No cell between two dates cuts through a view's period, and means add up.
            parts = filter(period.holds, cells([*self._density.periods, period]))
            return sum(self._marginal(column, 0.5, part).mean() for part in parts)
        amounts, extra = law.amounts(law.cloud[0], column), self._extra_between(period)
        return self.baseline.mean(column, at=period.length) + float(amounts @ extra)

    def expected_claims(self, column: str, *, at: float | None = None, since: float = 0.0) -> float:
        """The stressed mean number of claims that hit ``column``, from ``since`` to ``at``."""
        period, law = self._period(since, at), self.baseline.claims
        hit, extra = law.amounts(law.cloud[0], law.check(column)) != 0, self._extra_between(period)
        return self.baseline.expected_claims(column, at=period.length) + float(hit @ extra)

    def _extra_between(self, period: Period) -> Floats:
        extra = self._extra_claims(period.at)
        return extra - self._extra_claims(period.since) if period.since else extra

    def _extra_claims(self, end: float) -> Floats:
        """How many more of each claim in the cloud the stress brings, on average, by ``end``."""
        if end not in self._extra:
            law = self.baseline.claims
            cloud, masses = law.cloud
            logs = self._kernel.log_exposure(end, law.amounts(cloud, self.column))
            stressed = np.exp(logs + np.log(np.maximum(masses, 1e-320)))
            self._extra[end] = self.baseline.intensity * (stressed - end * masses)
        return self._extra[end]

    def _period(self, since: float, at: float | None) -> Period:
        horizon = self.baseline.horizon
        end = horizon if at is None else self._time(checked_number(at, "The time", above=0))
        return checked_period(self._time(since), end, horizon)

    def value_at_risk(
        self, column: str, level: float, *, at: float | None = None, since: float = 0.0
    ) -> float:
        """The VaR at ``level``, from ``since`` to ``at``. ``column`` must be the stressed one."""
        period = self._period(since, at)
        var = self._marginal(column, level, period).value_at_risk(level)
        for one in self.outcomes:
            if isinstance(one.view, VaR) and (one.view.level, one.period) == (level, period):
                return one.achieved
        return var

    def expected_shortfall(
        self, column: str, level: float, *, at: float | None = None, since: float = 0.0
    ) -> float:
        """The ES at ``level``, from ``since`` to ``at``. ``column`` must be the stressed one."""
        period = self._period(since, at)
        shortfall = self._marginal(column, level, period).expected_shortfall(level)
        return shortfall if self._has_mean(period) else math.inf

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
        earlier: Earlier = None,
    ) -> Forecast:
        """What the next ``period`` adds to ``column``, given the loss ``x`` at time ``t``.

        VaR and ES are at ``level``, and ``earlier`` is as for ``intensity``. All is exact for the
        stressed column, which is the default, unless the forecast ends inside a view's period
        that has yet to begin and lies within another's. Then, and for another column, it is
        estimated from ``paths`` stressed paths, drawn from ``rng``.
        """
        start, level = self._time(t), checked_level(level)
        kernel, loss = self._state(start, x, earlier, ahead=True)
        end = start + checked_number(period, "The period", above=0)
        end = self._time(checked_time(end, self.baseline.horizon, "The end of the forecast"))
        column, ahead = self.column if column is None else column, Period(start, end)
        pieces = kernel.pieces(start, ahead) if self._is_stressed(column) else None
        if pieces:
            law, drawn = kernel.marginal(start, loss, pieces, level), 0
            found = [law.mean(), law.value_at_risk(level), law.expected_shortfall(level)]
            mean, var, shortfall = (value - loss for value in found)
        else:
            added = Paths(self._sampler(kernel, ahead, loss), paths, rng).at(end)
            mean, var = added.mean(column), added.value_at_risk(column, level)
            shortfall, drawn = added.expected_shortfall(column, level), len(added)
        own_mean = self.baseline.claims.jumps(column).has_mean
        if self._has_mean(ahead) if self._is_stressed(column) else own_mean:
            return Forecast(mean, var, shortfall, drawn)
        return Forecast(math.inf, var, math.inf, drawn)

    def _forecast_is_exact(self, t: float, period: float) -> bool:
        start, end = self._time(t), self._time(t + period)
        begun = {since: 0.0 for since, _ in self._density.later_periods if since <= start}
        return self._kernel.given(begun).pieces(start, Period(start, end)) is not None

    def _sampler(self, kernel: Kernel, ahead: Period, loss: float) -> Sampler:
        law, intensity = self.baseline.claims, self.baseline.intensity
        cloud, masses = law.cloud
        above = envelope(kernel, ahead.since, loss, law.amounts(cloud, self.column), masses)
        edges = tuple(sorted({*ahead, *(date for period in above.periods for date in period)}))
        return Sampler(law, intensity, edges, self.column, loss, kernel.density, above)

    @functools.cached_property
    def _from_start(self) -> Sampler:
        return self._sampler(self._kernel, Period(0.0, self.baseline.horizon), 0.0)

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
        return Paths(self._from_start, n, rng, executor, progress, self._along)

    def density(self, unstressed: Scenarios) -> Floats:
        """dQ/dP on each of the ``unstressed`` paths. Plain scenarios count as the horizon's."""
        return np.exp(self._log_density(unstressed))

    def reweight(self, unstressed: Scenarios, *, at: float | None = None) -> Stressed:
        """The ``unstressed`` paths at time ``at``, or the horizon, weighted by the density."""
        logs = self._log_density(unstressed)
        book = unstressed if at is None else self._in(unstressed, Period(0.0, self._time(at)))
        return Stressed(book, book.probabilities * np.exp(logs - logs.max()))

    def _in(self, unstressed: Scenarios, period: Period) -> Scenarios:
        if isinstance(unstressed, Paths):
            return unstressed.between(*period) if period.since else unstressed.at(period.at)
        if period != (0, self.baseline.horizon):
            raise InvalidInput(
                f"The loss at time {written(period.since or period.at)} is needed, and plain "
                "scenarios hold only the horizon's. Give the paths from the baseline's simulate(n)."
            )
        return unstressed

    def _log_density(self, unstressed: Scenarios) -> Floats:
        logs = np.full(len(unstressed), -self._density.log_mean_weight)
        for period in self._density.periods:
            logs += self._density.exponent(period, self._in(unstressed, period)[self.column])
        return logs

    def _dates_before(self, time: float) -> list[float]:
        """Those whose losses the claims at ``time`` depend on."""
        now = self._time(time)
        return sorted({since for since, at in self._density.later_periods if since < now <= at})

    @functools.cached_property
    def _some_paths(self) -> Paths:
        """Enough to say what is usual."""
        return self.simulate(self.baseline._enough_paths(), rng=0)

    @functools.cached_property
    def _sketch(self) -> StressedProcess:
        """The same stress with its dynamics on a coarser grid: quicker, and good enough to draw."""
        quick = copy.copy(self)
        quick._kernel, quick._extra = self._kernel.coarser(2**13), {}
        return quick
