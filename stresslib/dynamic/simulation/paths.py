"""Sample paths of a loss process."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from stresslib._arrays import Floats, Seed, frozen
from stresslib._checks import checked_count, checked_number
from stresslib._format import written
from stresslib._lazy import pd
from stresslib._parallel import Progress, spread, streams
from stresslib._threads import thread_count
from stresslib.dynamic.numerics.lattice import rounded
from stresslib.dynamic.numerics.periods import Period
from stresslib.dynamic.severities.claim_tables import TOTAL
from stresslib.dynamic.simulation.path_claims import BatchSeed, PathClaims
from stresslib.dynamic.simulation.sampler import PathBatch, Sampler
from stresslib.errors import InvalidInput, SolverFailure
from stresslib.scenarios import Scenarios
from stresslib.scenarios.columns import Columns
from stresslib.scenarios.events import LazyEvents
from stresslib.scenarios.structure import Structure

_BATCH_CLAIMS = 4_000_000
_BATCH_PATHS = 125_000
_KEPT_BYTES = 300 * 2**20
_MOST_TRIES = 1e5


def checked_time(value: object, horizon: float, what: str = "The time") -> float:
    """``value`` as a time from 0 to the horizon. A rounding error past the horizon is forgiven."""
    time = checked_number(value, what, at_least=0)
    if time > horizon * (1 + 1e-12):
        raise InvalidInput(
            f"{what} is {written(time)}, beyond the horizon of {written(horizon)}. Choose a time "
            f"up to {written(horizon)}, or give the process a longer horizon."
        )
    return min(time, horizon)


def checked_period(since: object, at: object, horizon: float, what: str = "the period") -> Period:
    """The time between two dates from 0 to the horizon."""
    start = checked_time(since, horizon, f"The start of {what}")
    end = checked_time(at, horizon, f"The end of {what}")
    if not start < end * (1 - 1e-9):
        raise InvalidInput(
            f"The end of {what} is {written(end)}, which is not after its start, {written(start)}. "
            "Give the earlier time first."
        )
    return Period(start, end)


def _draw(sampler: Sampler, keep: bool, unit: BatchSeed) -> PathBatch:
    return sampler.draw(*unit, keep)


def _threads(sampler: Sampler, batches: int) -> contextlib.AbstractContextManager[Executor | None]:
    """Threads to draw batches on, or None. Each has its own seed, so no path depends on it."""
    count = min(batches, thread_count())
    if count > 1 and sampler.claims._is_thread_safe:
        return ThreadPoolExecutor(count, "paths")
    return contextlib.nullcontext()


class Paths(Scenarios):
    """Equally likely paths. As scenarios they are the losses at the horizon; ``at`` gives others.

    Every claim has its exact time. When the claims are too many to hold, only the seeds are kept,
    and a question about a new time draws the same claims again. The claims are the book's
    ``events``, which are gathered only when they are first asked for.

    Args:
        sampler: What draws the claims. A process's ``simulate`` supplies it.
        n, rng, executor, progress: As for ``simulate``.
        rate: The stressed intensity along paths at some times, if there is a stress.

    Attributes:
        counts: The number of claims on each path.
    """

    def __init__(
        self,
        sampler: Sampler,
        n: int,
        rng: Seed,
        executor: Executor | None = None,
        progress: Progress | None = None,
        rate: Callable[[Paths, Floats], Floats] | None = None,
    ) -> None:
        n = checked_count(n, "The number of paths")
        if sampler.envelope.cost > _MOST_TRIES:
            raise SolverFailure(
                f"Each exact path of this stress would take {sampler.envelope.cost:.0e} tries. "
                "Put a limit on each claim, or ask for a milder stress."
            )
        self._sampler, self._rate, self.horizon = sampler, rate, sampler.edges[-1]
        size = min(_BATCH_PATHS, math.ceil(_BATCH_CLAIMS / sampler.claims_per_path))
        self._starts = list(range(0, n, size))
        sizes = [min(size, n - start) for start in self._starts]
        units = list(zip(sizes, streams(rng, len(sizes)), strict=True))
        room = n * sampler.claims_per_path * (8 * len(sampler.claims.lines) + 4)
        if sampler.envelope.slopes.any():
            # Computed once here, so that it travels with the sampler.
            _ = sampler.claims.cloud
        with _threads(sampler, len(units)) as threads:
            self._batches = spread(
                functools.partial(_draw, sampler, room <= _KEPT_BYTES),
                units,
                executor=threads if executor is None else executor,
                progress=progress,
            )
        self.counts = frozen(np.concatenate([batch.counts for batch in self._batches]))
        kept = [batch.arrivals for batch in self._batches]
        self._claims = PathClaims(sampler, units, int(self.counts.sum()), kept)
        super().__init__(self._columns(self._states(np.array([self.horizon]))[0]))
        self._events = LazyEvents(functools.partial(self._claims.events, self.horizon))

    def _columns(self, states: Floats) -> Columns:
        law = self._sampler.claims
        columns = Columns.of({name: self._amounts(states, name) for name in law.columns})
        sums = {} if TOTAL in law.lines else {TOTAL: law.lines}
        return columns.structured(Structure().deriving(sums))

    def _amounts(self, states: Floats, column: str) -> Floats:
        claims = self._sampler.claims
        amounts = claims.amounts(states, claims.check(column))
        discrete = all(severity.is_discrete for severity in claims.severities.values())
        return rounded(amounts) if discrete else amounts

    def _states(self, times: Floats) -> Floats:
        """The loss by (time, path, line), for ascending times."""
        edges, parts = self._sampler.edges, []
        for index, batch in enumerate(self._batches):
            if all(time in edges[1:] for time in times):
                parts.append(batch.states[[edges.index(time) - 1 for time in times]])
                continue
            parts.append(np.cumsum(self._added(index, times), axis=0))
        return np.concatenate(parts, axis=1)

    def _added(self, index: int, times: Floats) -> Floats:
        """A batch's loss up to each of ``times`` from the one before, by (time, path, line)."""
        size, lines = self._batches[index].states.shape[1:]
        added = np.zeros(((len(times) + 1) * size, lines))
        for paths, when, amounts in self._claims.timed(index):
            cells = np.searchsorted(times, when) * size + paths
            for line in range(lines):
                np.add.at(added[:, line], cells, amounts[:, line])
        return added.reshape(-1, size, lines)[:-1]

    def _times(self, times: ArrayLike) -> Floats:
        return np.array([checked_time(time, self.horizon) for time in np.ravel(times).tolist()])

    def at(self, time: float) -> Scenarios:
        """The loss up to and including ``time``: a column for each line, and ``total``."""
        time = checked_time(time, self.horizon)
        # The seeds alone, so that a book at one time does not hold on to every claim.
        events = functools.partial(replace(self._claims, kept=None).events, time)
        return Scenarios(self._columns(self._states(np.array([time]))[0])).with_events(events)

    def between(self, since: float, at: float) -> Scenarios:
        """The loss after time ``since``, up to and including ``at``, with the same columns."""
        period = checked_period(since, at, self.horizon)
        if not period.since:
            return self.at(period.at)
        # The claims are added up afresh: a difference of two sums would miss a limit by rounding.
        added = [self._added(index, np.array(period))[1] for index in range(len(self._batches))]
        return Scenarios(self._columns(np.concatenate(added)))

    def losses(self, times: ArrayLike, column: str = TOTAL) -> Floats:
        """The loss on one column: a row for each path, a column for each of ``times``."""
        distinct, place = np.unique(self._times(times), return_inverse=True)
        return self._amounts(self._states(distinct), column)[place].T

    def intensity(self, times: ArrayLike) -> Floats:
        """The intensity along each path: a row for each path, a column for each of ``times``."""
        moments = self._times(times)
        if self._rate is None:
            return np.full((len(self), len(moments)), self._sampler.intensity)
        return self._rate(self, moments)

    def _spare_claims(self) -> Floats:
        """One more unstressed claim for each path, independent of it: a column for each line."""
        draws = [
            self._sampler.claims.sample(size, np.random.default_rng(streams(seed, 3)[2]))
            for size, seed in self._claims.batches
        ]
        return np.concatenate(draws)

    def claims(self, path: int) -> pd.DataFrame:
        """The claims of one ``path``, counted from 0: a row for each, indexed by its time."""
        path = checked_count(path, "A path's number", at_least=0, at_most=len(self) - 1)
        index = int(np.searchsorted(self._starts, path, side="right")) - 1
        law, own = self._sampler.claims, path - self._starts[index]
        timed = self._claims.timed(index)
        found = [(when[paths == own], rows[paths == own]) for paths, when, rows in timed]
        times, amounts = (np.concatenate(part) for part in zip(*found, strict=True))
        columns = {name: law.amounts(amounts, name) for name in law.columns}
        return pd.DataFrame(columns, index=pd.Index(times, name="time")).sort_index()
