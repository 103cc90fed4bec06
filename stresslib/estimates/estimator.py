"""The usual figures of one book, each with its interval and how far the sample supports it."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np

from stresslib.diagnostics import (
    FEW_IN_TAIL,
    effective_count,
    is_unsteady,
    rests_on_one,
    tail_count,
)
from stresslib.estimates.influences import (
    error_and_skew,
    influence,
    of_mean,
    of_sd,
    of_shortfall,
    of_var,
    share_of_atom,
    standard_error,
    var_interval,
)
from stresslib.estimates.intervals import Estimate, Figure, Status, least_supported, skewed_interval
from stresslib.estimates.sums import QuickErrors
from stresslib.scenarios import Scenarios
from stresslib.scenarios.distribution import Distribution
from stresslib.scenarios.long_tails import long_measures
from stresslib.scenarios.reweighted import origin
from stresslib.stressed import Stressed

#: A measure and its level, if it has one.
Measure: TypeAlias = tuple[str, float | None]
#: A standard error and a skewness.
_Spread: TypeAlias = tuple[float, float]


class Estimator:
    """Withheld figures keep their values here. Whoever shows them must leave those out."""

    def __init__(self, book: Scenarios) -> None:
        self.book, self.unsteady = book, is_unsteady(book)
        self._overall = effective_count(book, book.probabilities)

    def _is_imposed(self, x: str, measure: Measure) -> bool:
        return isinstance(self.book, Stressed) and self.book.imposes(x, *measure)

    @functools.cached_property
    def _quick(self) -> QuickErrors | None:
        return QuickErrors.of(self.book)

    def estimates(self, x: str, levels: Sequence[float]) -> dict[Measure, Estimate]:
        """The mean and the SD of ``x``, then its VaR at each level, then its ES."""
        book = self.book
        mean, sd = book.mean(x), book.sd(x)
        long = set() if self.unsteady else long_measures(book, x)
        found = {}

        def add(
            measure: Measure,
            value: float,
            spread: _Spread,
            support: float = math.inf,
            interval: Sequence[float] = (),
        ) -> None:
            (name, level), (error, skew) = measure, spread
            status: Status = "ok"
            if self._is_imposed(x, measure):
                # What a view sets to a number has no error, though rounding leaves a trace.
                status, error = "imposed", 0.0 if error < 1e-9 * sd else error
            elif level is not None and rests_on_one(book, x, level):
                status = "withheld"
            elif self.unsteady or support < FEW_IN_TAIL or name in long:
                status = "weak"
            if status != "imposed" and min(self._overall, support) < 1.5 and error <= 1e-9 * sd:
                # One scenario shows no spread, which is not the same as having none.
                error, interval = math.nan, ()
            lower, upper = interval or skewed_interval(value, error, skew)
            lower = max(lower, 0.0) if name == "sd" else lower
            found[measure] = Estimate(value, error, lower, upper, status)

        if self._quick is None or not levels or not 1e-100 < sd < 1e100:
            errors = _Errors(book, x)
        else:
            errors = _SortedErrors(book, x, self._quick, min(levels))
        for_mean, for_sd = errors.of_moments(mean, sd)
        add(("mean", None), mean, for_mean)
        add(("sd", None), sd, for_sd)
        tails = []
        for level in levels:
            var = float(errors.law.quantile(level))
            error, *interval = errors.of_var(level)
            beyond = errors.count_beyond(var)
            # A VaR deep inside an atom is well known however few scenarios lie beyond it.
            inside = interval[0] == interval[1]
            around = errors.count_beyond(math.nextafter(var, -math.inf)) if inside else beyond
            add(("value_at_risk", level), var, (error, 0.0), around, interval)
            tails.append((level, var, beyond))
        for level, var, beyond in tails:
            es = errors.law.expected_shortfall(level)
            add(("expected_shortfall", level), es, errors.of_shortfall(var, level), beyond)
        return found

    def figures(self, x: str, levels: Sequence[float]) -> Iterator[tuple[Measure, Figure]]:
        """The same figures with their influences, which are long and so come one at a time."""
        for (name, level), found in self.estimates(x, levels).items():
            rows = influence(self.book, x, name, level)
            if math.isnan(found.std_error):
                rows = rows * math.nan
            status = found.status
            if status == "imposed":
                # It is as good as the probabilities, or as the baseline figure that it follows.
                followed = found.std_error > 0 and self._was_weak(x, (name, level))
                status = "weak" if self.unsteady or followed else "ok"
            figure = Figure.of(self.book, found.value, rows, status)
            yield (name, level), figure.spanning(*found[2:4]) if name == "value_at_risk" else figure

    def changes(
        self, x: str, levels: Sequence[float], baseline: Scenarios | None = None
    ) -> dict[Measure, Estimate]:
        """Each figure less that of ``baseline``, which by default is the stress's own."""
        book, long = self.book, set[str]()
        if baseline is None:
            assert isinstance(book, Stressed)
            baseline = book.baseline
        paired = origin(baseline) is origin(book)
        if paired:
            long = long_measures(book, x, book.probabilities - baseline.probabilities)
        if levels or not paired:
            before, after = (side.figures(x, levels) for side in (Estimator(baseline), self))
        else:
            before, after = _moments(baseline, x), _moments(book, x)
        found = {}
        for (measure, was), (_, now) in zip(before, after, strict=True):
            change = now.change_from(was)
            if self._is_imposed(x, measure) and change.std_error <= 1e-9 * baseline.sd(x):
                change = Estimate(change.value, 0.0, change.value, change.value, "imposed")
            elif self.unsteady or measure[0] in long:
                change = change._replace(status=least_supported(change.status, "weak"))
            found[measure] = change
        return found

    def _was_weak(self, x: str, measure: Measure) -> bool:
        assert isinstance(self.book, Stressed)
        levels = [] if measure[1] is None else [measure[1]]
        found = Estimator(self.book.baseline).estimates(x, levels)
        return found[measure].status in ("weak", "withheld")


def _moments(book: Scenarios, x: str) -> Iterator[tuple[Measure, Figure]]:
    mean, sd = book.mean(x), book.sd(x)
    yield ("mean", None), Figure.of(book, mean, of_mean(book, book[x]))
    yield ("sd", None), Figure.of(book, sd, of_sd(book, x, mean, sd))


class _Errors:
    """The errors of one column's figures, from their influences. This serves every book."""

    def __init__(self, book: Scenarios, x: str) -> None:
        self.book, self.x = book, x

    @functools.cached_property
    def law(self) -> Distribution:
        return self.book.distribution(self.x)

    def of_moments(self, mean: float, sd: float) -> tuple[_Spread, _Spread]:
        book, x = self.book, self.x
        for_mean = error_and_skew(book, of_mean(book, book[x]))
        return for_mean, error_and_skew(book, of_sd(book, x, mean, sd))

    def of_var(self, level: float) -> tuple[float, float, float]:
        contributions, lower, upper = of_var(self.book, self.x, self.law, level)
        return standard_error(self.book, contributions), lower, upper

    def of_shortfall(self, var: float, level: float) -> _Spread:
        return error_and_skew(self.book, of_shortfall(self.book, self.x, var, level))

    def count_beyond(self, var: float) -> float:
        return tail_count(self.book, self.x, var)


class _SortedErrors(_Errors):
    """The same, from the rows at or above the lowest VaR alone wherever that is accurate."""

    def __init__(self, book: Scenarios, x: str, quick: QuickErrors, lowest: float) -> None:
        super().__init__(book, x)
        rows, self.values = book.ordering(x).upwards_of(float(self.law.quantile(lowest)))
        self.whole, self.tail = quick, quick.on(rows)

    def of_moments(self, mean: float, sd: float) -> tuple[_Spread, _Spread]:
        scores = self.book[self.x] - mean
        scores *= 1 / sd
        for_mean = self.whole.of_mean(scores)
        for_sd = self.whole.of_mean(np.square(scores, out=scores))
        if for_mean is None or for_sd is None:
            return super().of_moments(mean, sd)
        return (for_mean[0] * sd, for_mean[1]), (for_sd[0] * sd / 2, for_sd[1])

    def of_var(self, level: float) -> tuple[float, float, float]:
        book, var = self.book, float(self.law.quantile(level))
        viewed = book.response.thresholds if isinstance(book, Stressed) else ()
        if any(key == [self.x, level] for *key, _ in viewed):
            return super().of_var(level)
        first, after = int(np.searchsorted(self.values, var)), self._after(var)
        beyond = np.ones(len(self.values) - first)
        beyond[: after - first] = share_of_atom(self.law, level)
        if (spread := self.tail.of_mean(beyond)) is not None and (
            found := var_interval(self.law, level, spread[0], self.tail.probabilities[first:after])
        ):
            return spread[0] * found[0], found[1], found[2]
        return super().of_var(level)

    def of_shortfall(self, var: float, level: float) -> _Spread:
        spread = self.tail.of_mean(self.values[self._after(var) :] - var)
        if spread is None:
            return super().of_shortfall(var, level)
        return spread[0] / (1 - level), spread[1]

    def count_beyond(self, var: float) -> float:
        count = effective_count(self.book, self.tail.probabilities[self._after(var) :])
        return count or super().count_beyond(var)

    def _after(self, value: float) -> int:
        return int(np.searchsorted(self.values, value, side="right"))
