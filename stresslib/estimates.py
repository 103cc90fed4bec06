"""Figures with their Monte Carlo standard errors, for a baseline or any stress of it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from stresslib.arrays import Floats
from stresslib.diagnostics import FEW, FEW_IN_TAIL, effective_count, tail_count
from stresslib.influence import Z, influence, of_mean, of_sd, of_shortfall, of_var, standard_error
from stresslib.scenarios import LEVELS, Scenarios
from stresslib.statistics import checked_level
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
    is ``imposed`` for a figure that a view sets, ``weak`` for one that rests on too few scenarios,
    and otherwise ``ok``. The levels are by default 0.9, 0.95, 0.99, 0.995 and those of the views.
    """
    import pandas as pd

    require_scenarios(scenarios)
    if levels is None:
        levels = sorted({*LEVELS, *(scenarios.levels if isinstance(scenarios, Stressed) else ())})
    levels = [checked_level(level) for level in levels]
    overall = effective_count(scenarios, scenarios.probabilities)
    rows = [row for x in scenarios.chosen(columns) for row in _rows(scenarios, x, levels, overall)]
    return pd.DataFrame(rows, columns=list(_Row._fields))


def _imposed(book: Scenarios) -> set[tuple[str, str, float | None]]:
    if not isinstance(book, Stressed):
        return set()
    views = [*(outcome.view for outcome in book.outcomes if outcome.binding), *book.held]
    return {(v.variable, v.measure, v.level if isinstance(v, VaR | ES) else None) for v in views}


def _rows(book: Scenarios, x: str, levels: Sequence[float], overall: float) -> Iterator[_Row]:
    imposed, mean, sd = _imposed(book), book.mean(x), book.sd(x)

    def row(
        measure: str,
        level: float | None,
        value: float,
        contributions: Floats,
        support: float = math.inf,
        interval: Sequence[float] = (),
    ) -> _Row:
        error = standard_error(book, contributions)
        status = "weak" if overall < FEW or support < FEW_IN_TAIL else "ok"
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

    yield row("mean", None, mean, of_mean(book, book[x]))
    yield row("sd", None, sd, of_sd(book, x, mean, sd))
    law = book.distribution(x)
    shortfalls = []
    for level in levels:
        var = float(law.quantile(level))
        contributions, *interval = of_var(book, x, law, level)
        beyond = tail_count(book, x, var)
        # A VaR deep inside an atom is well known however few scenarios lie beyond it.
        around = (
            beyond
            if interval[0] != interval[1]
            else tail_count(book, x, math.nextafter(var, -math.inf))
        )
        yield row("value_at_risk", level, var, contributions, around, interval)
        es = law.expected_shortfall(level)
        shortfalls.append(
            row("expected_shortfall", level, es, of_shortfall(book, x, var, level), beyond)
        )
    yield from shortfalls
