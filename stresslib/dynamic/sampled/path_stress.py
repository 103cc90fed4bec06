"""A loss process under views on several dates at once, with the sampling error of each figure."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor

import numpy as np
import scipy

from stresslib._arrays import Floats, Seed
from stresslib._checks import checked_level, checked_number
from stresslib._format import written
from stresslib._lazy import pd
from stresslib._notebook import captioned
from stresslib._parallel import Progress
from stresslib.dynamic.baseline import BaselineProcess
from stresslib.dynamic.numerics.constraints import difference
from stresslib.dynamic.numerics.existence import check_baseline
from stresslib.dynamic.numerics.lattice import JumpProcess
from stresslib.dynamic.numerics.periods import Period, in_order, snapped
from stresslib.dynamic.sampled.variables import PeriodViews
from stresslib.dynamic.sampled.weight import PathWeight, check_baselines, obstacle
from stresslib.dynamic.simulation.envelope import Envelope
from stresslib.dynamic.simulation.paths import Paths, checked_time
from stresslib.dynamic.simulation.sampler import Sampler
from stresslib.dynamic.states import Earlier, checked_losses, losses_at
from stresslib.errors import InfeasibleStress, InvalidInput, SolverFailure
from stresslib.estimates.intervals import Estimate
from stresslib.scenarios import Scenarios
from stresslib.stressed import Stressed, on_rows_of
from stresslib.stressing import stress
from stresslib.views import SD, View, statistic

SECTIONS = 10
FEWEST_PATHS = 2_000
# No path may hold more of the stressed probability than this.
_HEAVIEST_SHARE = 0.01
# A figure that rests on fewer effective paths is weak: each section then has under a hundred.
_FEW = 1_000
_MOST_STATES = 5_000

# A figure from a weight and the rows of the paths that it was fitted on.
_Measure = Callable[[PathWeight, slice], float]
# Their log weights, with one more claim or without.
_Logs = Callable[[PathWeight, slice, bool], Floats]
_INFINITE = Estimate(math.inf, math.nan, math.nan, math.nan)


class PathStress:
    """The process of least Kullback-Leibler divergence that meets the views on simulated paths.

    ``CompoundPoisson.stress_paths`` makes one. The state is the loss so far and the losses at the
    periods' earlier dates (Kroell, Pesenti and Jaimungal, 2023, end of section 4.1). A figure is an
    ``Estimate``, whose error comes from solving the stress again on each tenth of the paths.

    A figure is weak on under 1,000 effective paths, if the weights have a long tail, or if it is a
    mean of claims that have no variance. The stress fails if one path would hold over 1% of the
    probability. A weight with no finite mean is refused, but that check tries huge claims in only
    one or two stretches of time at once, and can miss other patterns.

    Args:
        baseline: The process before the stress.
        views: As they were given.
        asked: The same, on named periods.
        paths: Unstressed paths.

    Attributes:
        column: The line, or ``total``, that the views are on.
        periods: The start and the end of each period that the views use, by name.
        scenarios: The paths under the stress, with a column for each period.
    """

    def __init__(
        self,
        baseline: BaselineProcess,
        views: Sequence[View],
        asked: PeriodViews,
        paths: Paths,
    ) -> None:
        self.baseline, self.views, self.paths = baseline, tuple(views), paths
        self.column, self.periods, self._asked = asked.column, dict(asked.periods), asked
        self._dates = sorted({0.0, *(date for one in self.periods.values() for date in one)})
        self._losses = self._losses_on(paths)
        self._next_claims = paths._spare_claims()
        self._added: tuple[float, dict[Period, Floats]] = (0.0, self._losses)
        process = self._process(self.column)
        if not process.jumps.points[0].any():
            raise InfeasibleStress(f'Every claim on "{self.column}" is zero, so nothing moves it.')
        table = np.column_stack([self._losses[period] for period in self.periods.values()])
        usual = table[np.unique([0, *table.argmax(axis=0), *table.argmin(axis=0)])]
        check_baselines(process, asked, usual)
        self.scenarios = self._solved(slice(None))
        self._weight = PathWeight.of(asked, self.scenarios)
        if reason := obstacle(process, self._weight, usual):
            raise InfeasibleStress(f"The stress ({self._words}) has no solution: {reason}.")
        if (heaviest := self.scenarios.probabilities.max()) > _HEAVIEST_SHARE:
            raise self._too_few(f"one of them would have {heaviest:.1%} of the probability")
        self._rows = [slice(k, None, SECTIONS) for k in range(SECTIONS)]
        try:
            self._sections = [self._solved(rows) for rows in self._rows]
            self._weights = [PathWeight.of(asked, section) for section in self._sections]
        except (InfeasibleStress, InvalidInput):
            raise self._too_few("a tenth of them cannot meet it, so its error is unknown") from None

    def _solved(self, rows: slice) -> Stressed:
        book = Scenarios({name: self._losses[one][rows] for name, one in self.periods.items()})
        return stress(book, *self._asked.views)

    def _losses_on(self, paths: Paths) -> dict[Period, Floats]:
        return {one: paths.between(*one)[self.column] for one in in_order(self.periods.values())}

    @property
    def _words(self) -> str:
        return "; ".join(view.describe() for view in self.views)

    def _too_few(self, why: str) -> SolverFailure:
        return SolverFailure(
            f"The stress ({self._words}) needs more than {len(self.paths):,} paths: {why}. "
            "Simulate more, or ask for less."
        )

    def __repr__(self) -> str:
        return f"<PathStress: {self._words}. On {len(self.paths):,} paths>"

    def _repr_html_(self) -> str:
        return captioned(self.summary(), index=False)

    def _estimate(self, value: float, parts: Sequence[float], effective: float) -> Estimate:
        std_error = float(np.std(parts, ddof=1)) / math.sqrt(SECTIONS)
        margin = float(scipy.special.stdtrit(SECTIONS - 1, 0.975)) * std_error
        is_weak = effective < _FEW or self.scenarios.is_poorly_fitted
        return Estimate(
            value, std_error, value - margin, value + margin, "weak" if is_weak else "ok"
        )

    def _of_books(self, measure: Callable[[Stressed], float]) -> Estimate:
        parts = [measure(section) for section in self._sections]
        return self._estimate(measure(self.scenarios), parts, self.scenarios.effective_sample_size)

    def _of_weights(self, measure: _Measure, logs: Floats) -> Estimate:
        weights = np.exp(logs - logs.max())
        parts = list(map(measure, self._weights, self._rows))
        effective = float(weights.sum() ** 2 / (weights @ weights))
        return self._estimate(measure(self._weight, slice(None)), parts, effective)

    @property
    def divergence(self) -> Estimate:
        """From the baseline, over whole paths."""
        return self._of_books(lambda tail: tail.divergence)

    @property
    def cautions(self) -> tuple[str, ...]:
        """What a reader should know before relying on the figures."""
        return self.scenarios.cautions

    @functools.cached_property
    def figures(self) -> tuple[tuple[Estimate, Estimate], ...]:
        """Each view's statistic before and under the stress.

        The paths meet the views exactly. The error under the stress is how far the process with
        this density may be from that figure.
        """
        book, found = self.scenarios.baseline, []
        logs = [weight.log_weight(self._losses) for weight in self._weights]
        others = [Stressed(book, np.exp(log - log.max())) for log in logs]
        for view, outcome in zip(self._asked.views, self.scenarios.outcomes, strict=True):
            before = [statistic(section.baseline, view) for section in self._sections]
            # How far a section's figure is from that of all the paths under its weights.
            pairs = zip(others, self._sections, strict=True)
            after = [statistic(other, view) - statistic(own, view) for other, own in pairs]
            stressed = self._estimate(outcome.achieved, after, self.scenarios.effective_sample_size)
            found.append((self._estimate(outcome.baseline, before, len(book)), stressed))
        return tuple(found)

    def summary(self) -> pd.DataFrame:
        """A row for each view: its statistic at the baseline, as asked, and as achieved."""
        rows = []
        for view, (before, after) in zip(self.views, self.figures, strict=True):
            asked = float(np.clip(after.value, *view.interval(before.value)))
            rows.append((view.describe(), *before[:2], asked, *after[:2]))
        columns = ["view", "baseline", "baseline_std_error", "asked", "achieved", "std_error"]
        return pd.DataFrame(rows, columns=columns)

    def between(self, since: float, at: float) -> Scenarios:
        """The paths under the stress, with each line's loss from time ``since`` to ``at``."""
        book = self.paths.between(since, at)
        return on_rows_of(self.scenarios, {name: book[name] for name in self.baseline.columns})

    def expected_claims(self) -> Estimate:
        """The stressed mean number of claims up to the horizon."""

        def measure(weight: PathWeight, rows: slice) -> float:
            weights = np.exp(weight.log_weight({p: x[rows] for p, x in self._losses.items()}))
            return float(np.average(self.paths.counts[rows], weights=weights))

        return self._of_weights(measure, np.log(self.scenarios.weights))

    def density(self, unstressed: Paths) -> Floats:
        """dQ/dP on each of the ``unstressed`` paths."""
        if not isinstance(unstressed, Paths):
            raise InvalidInput("The density needs whole paths, from the baseline's simulate(n).")
        return np.exp(self._weight.log_weight(self._losses_on(unstressed)))

    def periods_on(self, paths: Paths) -> Scenarios:
        """Any ``paths`` as scenarios with a column for each period."""
        losses = self._losses_on(paths)
        return Scenarios({name: losses[period] for name, period in self.periods.items()})

    def _time(self, t: object) -> float:
        return snapped(checked_time(t, self.baseline.horizon), self._dates)

    def _dates_before(self, time: float) -> list[float]:
        """Those whose losses the claims at ``time`` may depend on."""
        return [date for date in self._dates if 0 < date < self._time(time)]

    @functools.cached_property
    def _some_paths(self) -> Paths:
        """Enough to say what is usual."""
        return self.simulate(self.baseline._enough_paths(self.tries_per_path), rng=0)

    def _completed(self, time: float, x: object, earlier: Earlier) -> dict[Period, Floats]:
        """The periods' losses, when each path's claims after ``time`` follow on from a state."""
        can_fall = self.baseline.claims.jumps(self.column).can_fall
        loss = checked_losses([checked_number(x, "The loss so far")], can_fall)
        if not time and loss[0]:
            raise InvalidInput(f"The loss at time 0 is 0, not {written(loss[0])}.")
        past = self._dates_before(time)
        course = {0.0: np.zeros(1), time: loss} | losses_at(past, time, loss, earlier, can_fall)
        if self._added[0] != time:
            dates = [time, *(date for date in self._dates if date > time)]
            later = dict(zip(dates, self.paths.losses(dates, self.column).T, strict=True))
            self._added = (
                time,
                {
                    one: difference(later[max(one.at, time)], later[max(one.since, time)])
                    for one in self._losses
                },
            )
        return {
            one: added + difference(course[min(one.at, time)], course[min(one.since, time)])
            for one, added in self._added[1].items()
        }

    def _logs(self, t: object, x: object, earlier: Earlier) -> _Logs:
        """The log weights of those completed paths, without one more claim now and with it."""
        losses = self._completed(time := self._time(t), x, earlier)
        jumps = self.baseline.claims.amounts(self._next_claims, self.column)
        moved = {
            one: loss + jumps if one.since < time <= one.at or one.since == time == 0 else loss
            for one, loss in losses.items()
        }

        def logs(weight: PathWeight, rows: slice, with_claim: bool) -> Floats:
            chosen = moved if with_claim else losses
            return weight.log_weight({one: loss[rows] for one, loss in chosen.items()})

        return logs

    def _rate(self, logs: _Logs, hit: Floats, weight: PathWeight, rows: slice) -> float:
        above = scipy.special.logsumexp(logs(weight, rows, True), b=hit[rows])
        below = scipy.special.logsumexp(logs(weight, rows, False))
        return self.baseline.intensity * math.exp(above - below)

    def intensity(
        self, t: float, x: float, *, line: str | None = None, earlier: Earlier = None
    ) -> Estimate:
        """Claims per unit of time at ``t``, given the loss so far ``x`` and the ``earlier`` losses.

        Those are needed at every date of a period before ``t``. With ``line``, only the claims
        that cost that line something are counted.
        """
        logs, law = self._logs(t, x, earlier), self.baseline.claims
        hit = np.ones(len(self.paths))
        if line is not None:
            hit = (law.amounts(self._next_claims, law.check(line)) != 0).astype(np.float64)
        rate = functools.partial(self._rate, logs, hit)
        return self._of_weights(rate, logs(self._weight, slice(None), True))

    def severity(self, t: float, x: float, *, earlier: Earlier = None) -> Stressed:
        """The next claim at ``t``, ``x`` and ``earlier`` losses, as weighted random draws."""
        logs = self._logs(t, x, earlier)
        law, found = self.baseline.claims, logs(self._weight, slice(None), True)
        claims = Scenarios({name: law.amounts(self._next_claims, name) for name in law.columns})
        return Stressed(claims, np.exp(found - found.max()))

    def mean_claim(self, column: str, t: float, x: float, *, earlier: Earlier = None) -> Estimate:
        """What the next claim costs ``column`` on average, at ``t``, ``x`` and ``earlier``."""
        logs, law = self._logs(t, x, earlier), self.baseline.claims
        amounts = law.amounts(self._next_claims, law.check(column))

        def measure(weight: PathWeight, rows: slice) -> float:
            return float(scipy.special.softmax(logs(weight, rows, True)) @ amounts[rows])

        return self._if_steady(
            self._of_weights(measure, logs(self._weight, slice(None), True)), column
        )

    def forecast(
        self, t: float, x: float, *, period: float, level: float = 0.9, earlier: Earlier = None
    ) -> dict[str, Estimate]:
        """The mean, VaR and ES at ``level`` of what the next ``period`` adds to the loss.

        The state is the loss ``x`` at time ``t``, with the ``earlier`` losses.
        """
        logs, time = self._logs(t, x, earlier), self._time(t)
        end, level = time + checked_number(period, "The period", above=0), checked_level(level)
        end = self._time(checked_time(end, self.baseline.horizon, "The end of the forecast"))
        added, books = self.paths.between(time, end)[self.column], []
        for weight, rows in zip(
            [self._weight, *self._weights], [slice(None), *self._rows], strict=True
        ):
            weights = scipy.special.softmax(logs(weight, rows, False))
            books.append(Scenarios({"added": added[rows]}, weights))
        table = {
            "mean": [book.mean("added") for book in books],
            "value_at_risk": [book.value_at_risk("added", level) for book in books],
            "expected_shortfall": [book.expected_shortfall("added", level) for book in books],
        }
        effective = books[0].effective_sample_size * min(10 * (1 - level), 1)
        found = {name: self._estimate(x[0], x[1:], effective) for name, x in table.items()}
        for name in ("mean", "expected_shortfall"):
            found[name] = self._if_steady(found[name], self.column)
        return found

    def _if_steady(self, mean: Estimate, column: str) -> Estimate:
        """A sample's ``mean`` of claims is finite even if theirs is not, and so is its error."""
        if math.isinf(self.baseline.mean(column)):
            return _INFINITE
        try:
            check_baseline(self._process(column), SD(column, by=0), np.asarray)
        except InfeasibleStress:
            return mean._replace(status="weak")
        return mean

    def _process(self, column: str) -> JumpProcess:
        process = self.baseline
        return JumpProcess(column, process.claims.jumps(column), process.intensity, process.horizon)

    def _along(
        self, paths: Paths, times: Floats, rows: Sequence[int] | slice = slice(None)
    ) -> Floats:
        losses = paths.losses([*times, *self._dates], self.column)[rows]
        if len(losses) * len(times) > _MOST_STATES:
            raise InvalidInput(
                f"Each intensity of this stress is a mean over {len(self.paths):,} paths, and "
                f"{len(losses) * len(times):,} are too many. Simulate fewer paths or ask for fewer "
                f"times, up to {_MOST_STATES:,} in all."
            )
        rates, hit = np.empty((len(losses), len(times))), np.ones(len(self.paths))
        for k, time in enumerate(map(self._time, times.tolist())):
            for path, course in enumerate(losses):
                earlier = dict(zip(self._dates, course[len(times) :], strict=True))
                logs = self._logs(time, course[k], earlier)
                rates[path, k] = self._rate(logs, hit, self._weight, slice(None))
        return rates

    @property
    def tries_per_path(self) -> float:
        """How many years ``simulate`` draws for each that it keeps: the largest weight."""
        return float(self.scenarios.weights.max())

    def simulate(
        self,
        n: int,
        *,
        rng: Seed = None,
        executor: Executor | None = None,
        progress: Progress | None = None,
    ) -> Paths:
        """``n`` new, independent paths under the stress, with no time steps and no weights.

        The density is capped at its largest value on the paths that it was solved on. ``rng``,
        ``executor`` and ``progress`` are as for the baseline's ``simulate``.
        """
        periods, cost, process = tuple(self._losses), self.tries_per_path, self.baseline
        above = Envelope(
            periods, np.log([cost]), np.zeros((1, len(periods))), math.inf, np.ones(1), cost
        )
        edges = tuple(sorted({*self._dates, process.horizon}))
        sampler = Sampler(
            process.claims, process.intensity, edges, self.column, 0.0, self._weight, above
        )
        return Paths(sampler, n, rng, executor, progress, self._along)
