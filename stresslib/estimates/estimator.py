"""The usual figures of one book, each with its interval and how far the sample supports it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from stresslib.diagnostics import (
    FEW_IN_TAIL,
    effective_count,
    effective_draws,
    is_unsteady,
    likeliest_draw,
    rests_on_one,
    tail_count,
)
from stresslib.estimates.batched_moments import batched_moments
from stresslib.estimates.fitted_values import same_law, tracer_of
from stresslib.estimates.influences import Measure, SampledVariable, SamplingDistribution
from stresslib.estimates.intervals import (
    Estimate,
    Figure,
    Status,
    least_supported,
    skewed_change,
    skewed_interval,
)
from stresslib.estimates.spans import Neighbours
from stresslib.estimates.standard_errors import from_influence, measures_at, standard_errors
from stresslib.scenarios import Scenarios
from stresslib.scenarios.altered import Altered, origin
from stresslib.scenarios.caching import per_book
from stresslib.scenarios.long_tails import Masses, long_measures
from stresslib.scenarios.reweighted import unshocked
from stresslib.stressed import Stressed


class Estimator:
    """Withheld figures keep their values here. Whoever shows them must leave those out.

    Naming the ``columns`` that will be asked about lets their moments be found together.
    """

    def __init__(self, book: Scenarios, columns: Iterable[str] = ()) -> None:
        self.book, self.unsteady = book, is_unsteady(book)
        self._overall = effective_draws(book)
        self._longs: dict[str, set[str]] = {}
        self._moves: tuple[Scenarios, Masses] | None = None
        self._moments = batched_moments(book, columns)

    def estimates(self, x: str, levels: Sequence[float]) -> dict[Measure, Estimate]:
        """The mean and the SD of ``x``, then its VaR at each level, then its ES."""
        lowest, moments = min(levels, default=None), self._moments.get(x, {})
        return dict(self._estimates(SampledVariable(self.book, x, None, lowest, moments), levels))

    def figures(self, x: str, levels: Sequence[float]) -> Iterator[tuple[Measure, Figure]]:
        """The same figures with their influences, which are long and so come one at a time."""
        variable = SampledVariable(self.book, x)
        return ((one, self._figure(variable, *one)) for one in measures_at(levels))

    def chosen(self, x: str, *measures: Measure) -> list[Figure]:
        """Only these of its ``figures``."""
        levels = {level for _, level in measures if level is not None}
        variable = SampledVariable(self.book, x, levels.pop() if len(levels) == 1 else None)
        return [self._figure(variable, *one) for one in measures]

    def _figure(self, variable: SampledVariable, name: str, level: float | None) -> Figure:
        rows, sampling = from_influence(variable, name, level)
        found = self._supported(variable, (name, level), sampling)
        if math.isnan(found.std_error):
            rows = rows * math.nan
        status = found.status
        if status == "imposed":
            # It is as good as the probabilities, or as the baseline figure that it follows.
            followed = found.std_error > 0 and self._was_weak(variable.x, (name, level))
            status = "weak" if self.unsteady or followed else "ok"
        figure = Figure.of(self.book, found.value, rows, status)
        if name != "value_at_risk":
            return figure
        return figure.spanning(found.lower, found.upper, _neighbours(variable, level))

    def changes(
        self, x: str, levels: Sequence[float], baseline: Scenarios | None = None
    ) -> dict[Measure, Estimate]:
        """Each figure less that of ``baseline``, which by default is the stress's own."""
        book = self.book
        if baseline is None:
            assert isinstance(book, Altered)
            baseline = book.baseline
        long, found = self.long_changes(x, baseline), {}
        for measure, change in self._changes(x, levels, baseline):
            if self._is_imposed(x, measure) and change.std_error <= 1e-9 * baseline.sd(x):
                change = Estimate(change.value, 0.0, change.value, change.value, "imposed")
            elif self.unsteady or measure[0] in long:
                change = change._replace(status=least_supported(change.status, "weak"))
            found[measure] = change
        return found

    def _changes(
        self, x: str, levels: Sequence[float], baseline: Scenarios
    ) -> Iterator[tuple[Measure, Estimate]]:
        book = self.book
        if not levels and x in self._moments and baseline is getattr(book, "baseline", None):
            for name, one in self._moments[x].items():
                yield (name, None), skewed_change(one.change, one.change_sampling, one.before)
            return
        if levels or origin(baseline) is not origin(book):
            before, after = (side.figures(x, levels) for side in (Estimator(baseline), self))
        else:
            before, after = _moments(baseline, x), _moments(book, x)
        for (measure, was), (_, now) in zip(before, after, strict=True):
            yield measure, now.change_from(was)

    def long_changes(self, x: str, baseline: Scenarios) -> set[str]:
        """The measures of ``x`` whose change on the rows of ``baseline`` leans on a long tail."""
        book = self.book
        if self.unsteady or book is baseline or origin(baseline) is not origin(book):
            return set()
        if same_law(book, x) is same_law(baseline, x):
            return set()
        long = set(_own_long_measures(baseline, x))
        stress = unshocked(book)
        if stress is unshocked(baseline):
            # The probabilities are the same, so only the moves in the values can have a long tail.
            is_shift = np.ptp(book[x] - baseline[x]) <= 1e-9 * baseline.sd(x)
            return set() if is_shift else long | self._long(x)
        if "sd" in long and isinstance(stress, Stressed) and stress.diagnostics.tail_index > 0:
            # The multiplier of a moment is its move over a variance, and so is as weak as an SD.
            long.add("value_at_risk")
        if self._moves is None or self._moves[0] is not baseline:
            self._moves = baseline, Masses(np.abs(book.probabilities - baseline.probabilities))
        return long | self._long(x) | long_measures(book, x, self._moves[1], self._mean(x))

    def _long(self, x: str) -> set[str]:
        if x not in self._longs:
            book = self.book
            # Weights on ranks miss the years beyond the sample, as those of a change do.
            by_ranks = isinstance(stress := unshocked(book), Stressed) and stress.response.ranks
            self._longs[x] = long_measures(
                book, x, book.probabilities if by_ranks else None, self._mean(x)
            )
        return self._longs[x]

    def _mean(self, x: str) -> float | None:
        return self._moments[x]["mean"].value if x in self._moments else None

    def _estimates(
        self, variable: SampledVariable, levels: Sequence[float]
    ) -> Iterator[tuple[Measure, Estimate]]:
        for measure, sampling in standard_errors(variable, levels).items():
            yield measure, self._supported(variable, measure, sampling)

    def _supported(
        self, variable: SampledVariable, measure: Measure, sampling: SamplingDistribution
    ) -> Estimate:
        name, level = measure
        support = math.inf if level is None else _tail_support(variable, level, sampling.interval)
        # A VaR counts scenarios, so the length of the tail beyond it does not matter.
        is_long = not self.unsteady and name != "value_at_risk" and name in self._long(variable.x)
        tracer = variable.tracer if name == "value_at_risk" else None
        on_step = bool(tracer and level and tracer.step_at(level))
        status = self._status(variable.x, measure, support < FEW_IN_TAIL or is_long or on_step)
        return self._estimate(variable, measure, sampling, status, support)

    def _status(self, x: str, measure: Measure, is_weak: bool) -> Status:
        if self._is_imposed(x, measure):
            return "imposed"
        if (level := measure[1]) is not None and rests_on_one(self.book, x, level):
            return "withheld"
        return "weak" if is_weak or self.unsteady else "ok"

    def _estimate(
        self,
        variable: SampledVariable,
        measure: Measure,
        sampling: SamplingDistribution,
        status: Status,
        support: float,
    ) -> Estimate:
        value, (std_error, skew, interval) = variable.value(*measure), sampling
        if status == "imposed":
            # What a view sets to a number has no standard error, though rounding leaves a trace.
            std_error = 0.0 if std_error < 1e-9 * variable.sd else std_error
        elif min(self._overall, support) < 1.5 and std_error <= 1e-9 * variable.sd:
            # One scenario shows no spread, which is not the same as having none.
            std_error, interval = math.nan, None
        lower, upper = interval or skewed_interval(value, std_error, skew)
        lower = max(lower, 0.0) if measure[0] == "sd" else lower
        return Estimate(value, std_error, lower, upper, status)

    def _is_imposed(self, x: str, measure: Measure) -> bool:
        if isinstance(self.book, Stressed):
            return self.book.imposes(x, *measure)
        tracer = tracer_of(self.book, x)
        return tracer is not None and tracer.imposes(*measure)

    def _was_weak(self, x: str, measure: Measure) -> bool:
        assert isinstance(self.book, Altered)
        levels = [] if measure[1] is None else [measure[1]]
        found = Estimator(self.book.baseline).estimates(x, levels)
        return found[measure].status in ("weak", "withheld")


@per_book
def _own_long_measures(baseline: Scenarios, x: str) -> frozenset[str]:
    """Every stress of a baseline asks the same."""
    return frozenset(long_measures(baseline, x))


def _neighbours(variable: SampledVariable, level: float | None) -> Neighbours | None:
    assert level is not None
    if variable.tracer is not None:
        return None  # The rows keep their order, so none can cross the VaR.
    rows = np.flatnonzero(variable.near_var(level))
    # Any more than a few roots of the sample's size are an atom.
    is_few = len(rows) < 4 * math.sqrt(len(variable.book))
    return Neighbours(rows, variable.book[variable.x][rows]) if is_few else None


def _moments(book: Scenarios, x: str) -> Iterator[tuple[Measure, Figure]]:
    variable = SampledVariable(book, x)
    for name in ("mean", "sd"):
        yield (name, None), Figure.of(book, variable.value(name), variable.influence(name))


def _tail_support(
    variable: SampledVariable, level: float, interval: tuple[float, float] | None
) -> float:
    """The effective number of scenarios that an ES rests on, or a VaR with this ``interval``.

    Where they are plainly not few, it is only a lower bound.
    """
    book, x, start = variable.book, variable.x, variable.value("value_at_risk", level)
    if interval and interval[0] == interval[1]:
        # A VaR deep inside an atom is well known however few scenarios lie beyond it.
        start = math.nextafter(start, -math.inf)
    count, above = 0.0, 1 - float(variable.upper_law.cdf(start))
    if above > 2 * FEW_IN_TAIL * likeliest_draw(book):
        return above / likeliest_draw(book)
    if variable.sorts_its_tail:
        count = float(np.count_nonzero(book[x] > start))
    elif book.cluster is None:
        # ``tail_count``, from the sorted rows alone.
        rows = book.ordering(x).upwards_of(math.nextafter(start, math.inf))[0]
        count = effective_count(book, book.probabilities.take(rows, mode="clip"))
    return count or tail_count(book, x, start)
