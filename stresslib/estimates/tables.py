"""Tables of figures, of their changes under a stress, and of correlations."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Sequence

from stresslib._checks import checked_level
from stresslib._lazy import pd
from stresslib.estimates.correlation_intervals import CorrelationEstimator
from stresslib.estimates.estimator import Estimator
from stresslib.estimates.influences import Measure
from stresslib.estimates.intervals import Estimate
from stresslib.scenarios import Scenarios
from stresslib.stressed import Stressed, default_levels, require_scenarios, require_stress


def estimates(
    scenarios: Scenarios,
    columns: Iterable[str] | None = None,
    levels: Sequence[float] | None = None,
) -> pd.DataFrame:
    """Mean, SD, VaR and ES of each column, with a standard error and a 95% interval.

    The columns are variable, measure, level, value, std_error, lower, upper and status. The status
    is ``imposed`` for a figure that a view sets, ``weak`` for one that rests on too few scenarios
    or on too long a tail for its error to be trusted, and otherwise ``ok``. Where a stress puts a
    whole tail on about one scenario, its VaR and ES are NaN and ``withheld``. The levels are by
    default 0.9, 0.95, 0.99, 0.995 and those of the views.
    """
    require_scenarios(scenarios)
    return _table(Estimator(scenarios).estimates, scenarios, columns, levels)


def changes(
    stressed: Stressed,
    columns: Iterable[str] | None = None,
    levels: Sequence[float] | None = None,
) -> pd.DataFrame:
    """As ``estimates``, for each figure of a stress less that of its baseline.

    The two come from the same scenarios, so a change is often known far better than either.
    """
    require_stress(stressed)
    return _table(Estimator(stressed).changes, stressed, columns, levels)


def correlations(
    scenarios: Scenarios,
    columns: Iterable[str] | None = None,
    method: str = "pearson",
    *,
    change: bool = False,
) -> pd.DataFrame:
    """Pearson's, Spearman's or Kendall's correlation of each pair of columns, with its interval.

    The columns are variable, other_variable, value, std_error, lower, upper and status. With
    ``change``, the value is a stress's correlation less its baseline's.
    """
    require_scenarios(scenarios)
    if change:
        require_stress(scenarios)
    names = scenarios.chosen(columns)
    estimator = CorrelationEstimator(scenarios, names, method)
    estimate = estimator.change if change else estimator.estimate
    rows = [(x, y, *estimate(x, y)) for x, y in itertools.combinations(names, 2)]
    return pd.DataFrame(rows, columns=["variable", "other_variable", *Estimate._fields])


def _table(
    estimate: Callable[[str, Sequence[float]], dict[Measure, Estimate]],
    book: Scenarios,
    columns: Iterable[str] | None,
    levels: Sequence[float] | None,
) -> pd.DataFrame:
    levels = default_levels(book) if levels is None else [checked_level(one) for one in levels]
    rows = [
        (x, measure, math.nan if level is None else level, *found.supported())
        for x in book.chosen(columns)
        for (measure, level), found in estimate(x, levels).items()
    ]
    return pd.DataFrame(rows, columns=["variable", "measure", "level", *Estimate._fields])
