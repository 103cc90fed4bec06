"""Figures with their Monte Carlo standard errors, for a baseline or any stress of it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from stresslib.diagnostics import FEW_IN_TAIL, effective_count, is_unsteady, tail_count
from stresslib.influence import (
    Z,
    influence,
    of_mean,
    of_sd,
    of_shortfall,
    of_var,
    share_of_atom,
    standard_error,
    var_interval,
)
from stresslib.long_tails import long_measures
from stresslib.quick_errors import QuickErrors
from stresslib.scenarios import LEVELS, Scenarios
from stresslib.statistics import Distribution, checked_level
from stresslib.stressed import Stressed, require_scenarios
from stresslib.views import ES, VaR

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["estimates", "influence", "standard_error"]


class _Row(NamedTuple):
    variable: str
    measure: str
    level: float
    value: float
    std_error: float
    lower: float
    upper: float
    status: str


def estimates(
    scenarios: Scenarios,
    columns: Iterable[str] | None = None,
    levels: Sequence[float] | None = None,
) -> pd.DataFrame:
    """Mean, SD, VaR and ES of each column, with a standard error and a 95% interval.

    The columns are variable, measure, level, value, std_error, lower, upper and status. The status
    is ``imposed`` for a figure that a view sets, ``weak`` for one that rests on too few scenarios
    or on too long a tail for its error to be trusted, and otherwise ``ok``. The levels are by
    default 0.9, 0.95, 0.99, 0.995 and those of the views.
    """
    import pandas as pd

    require_scenarios(scenarios)
    if levels is None:
        levels = sorted({*LEVELS, *(scenarios.levels if isinstance(scenarios, Stressed) else ())})
    levels = [checked_level(level) for level in levels]
    overall = effective_count(scenarios, scenarios.probabilities)
    quick, unsteady = QuickErrors.of(scenarios), is_unsteady(scenarios)
    columns = scenarios.chosen(columns)
    rows = [row for x in columns for row in _rows(scenarios, x, levels, overall, unsteady, quick)]
    return pd.DataFrame(rows, columns=list(_Row._fields))


def _imposed(book: Scenarios) -> set[tuple[str, str, float | None]]:
    if not isinstance(book, Stressed):
        return set()
    views = [*(outcome.view for outcome in book.outcomes if outcome.binding), *book.held]
    return {(v.variable, v.measure, v.level if isinstance(v, VaR | ES) else None) for v in views}


def _rows(
    book: Scenarios,
    x: str,
    levels: Sequence[float],
    overall: float,
    unsteady: bool,
    quick: QuickErrors | None,
) -> Iterator[_Row]:
    imposed, mean, sd = _imposed(book), book.mean(x), book.sd(x)
    long = set() if unsteady else long_measures(book, x)

    def row(
        measure: str,
        level: float | None,
        value: float,
        error: float,
        support: float = math.inf,
        interval: Sequence[float] = (),
    ) -> _Row:
        status = "weak" if unsteady or support < FEW_IN_TAIL or measure in long else "ok"
        if (x, measure, level) in imposed:
            # What a view sets to a number has no error, though rounding leaves a trace.
            status, error = "imposed", 0.0 if error < 1e-9 * sd else error
        elif min(overall, support) < 1.5 and error <= 1e-9 * sd:
            # One scenario shows no spread, which is not the same as having none.
            error, interval = math.nan, ()
        lower, upper = interval or (value - Z * error, value + Z * error)
        lower = max(lower, 0.0) if measure == "sd" else lower
        at = math.nan if level is None else level
        return _Row(x, measure, at, value, error, lower, upper, status)

    law = book.distribution(x)
    if quick is None or not levels or not 1e-100 < sd < 1e100:
        errors = _Errors(book, x, law)
    else:
        errors = _SortedErrors(book, x, law, quick, min(levels))
    for_mean, for_sd = errors.of_moments(mean, sd)
    yield row("mean", None, mean, for_mean)
    yield row("sd", None, sd, for_sd)
    shortfalls = []
    for level in levels:
        var = float(law.quantile(level))
        error, *interval = errors.of_var(level)
        beyond = errors.count_beyond(var)
        # A VaR deep inside an atom is well known however few scenarios lie beyond it.
        inside = interval[0] == interval[1]
        around = errors.count_beyond(math.nextafter(var, -math.inf)) if inside else beyond
        yield row("value_at_risk", level, var, error, around, interval)
        es, error = law.expected_shortfall(level), errors.of_shortfall(var, level)
        shortfalls.append(row("expected_shortfall", level, es, error, beyond))
    yield from shortfalls


class _Errors:
    """The errors of one column's figures, from their influences. This serves every book."""

    def __init__(self, book: Scenarios, x: str, law: Distribution) -> None:
        self.book, self.x, self.law = book, x, law

    def of_moments(self, mean: float, sd: float) -> tuple[float, float]:
        book, x = self.book, self.x
        for_mean = standard_error(book, of_mean(book, book[x]))
        return for_mean, standard_error(book, of_sd(book, x, mean, sd))

    def of_var(self, level: float) -> tuple[float, float, float]:
        contributions, lower, upper = of_var(self.book, self.x, self.law, level)
        return standard_error(self.book, contributions), lower, upper

    def of_shortfall(self, var: float, level: float) -> float:
        return standard_error(self.book, of_shortfall(self.book, self.x, var, level))

    def count_beyond(self, var: float) -> float:
        return tail_count(self.book, self.x, var)


class _SortedErrors(_Errors):
    """The same, from the rows at or above the lowest VaR alone wherever that is accurate."""

    def __init__(
        self, book: Scenarios, x: str, law: Distribution, quick: QuickErrors, lowest: float
    ) -> None:
        super().__init__(book, x, law)
        rows, self.values = book.ordering(x).upwards_of(float(law.quantile(lowest)))
        self.whole, self.tail = quick, quick.on(rows)

    def of_moments(self, mean: float, sd: float) -> tuple[float, float]:
        scores = self.book[self.x] - mean
        scores *= 1 / sd
        for_mean = self.whole.of_mean(scores)
        for_sd = self.whole.of_mean(np.square(scores, out=scores))
        if for_mean is None or for_sd is None:
            return super().of_moments(mean, sd)
        return for_mean * sd, for_sd * sd / 2

    def of_var(self, level: float) -> tuple[float, float, float]:
        book, var = self.book, float(self.law.quantile(level))
        viewed = book.response.thresholds if isinstance(book, Stressed) else ()
        if any(key == [self.x, level] for *key, _ in viewed):
            return super().of_var(level)
        first, after = int(np.searchsorted(self.values, var)), self._after(var)
        beyond = np.ones(len(self.values) - first)
        beyond[: after - first] = share_of_atom(self.law, level)
        if (error := self.tail.of_mean(beyond)) is not None and (
            found := var_interval(self.law, level, error, self.tail.probabilities[first:after])
        ):
            return error * found[0], found[1], found[2]
        return super().of_var(level)

    def of_shortfall(self, var: float, level: float) -> float:
        error = self.tail.of_mean(self.values[self._after(var) :] - var)
        return super().of_shortfall(var, level) if error is None else error / (1 - level)

    def count_beyond(self, var: float) -> float:
        count = effective_count(self.book, self.tail.probabilities[self._after(var) :])
        return count or super().count_beyond(var)

    def _after(self, value: float) -> int:
        return int(np.searchsorted(self.values, value, side="right"))
