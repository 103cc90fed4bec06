"""Tables of figures, of their changes under a stress, and of correlations."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Sequence

from stresslib._checks import checked_level
from stresslib._lazy import pd
from stresslib.distortions import Distortion
from stresslib.estimates.correlation_intervals import CorrelationEstimator
from stresslib.estimates.distorted import distorted_figure
from stresslib.estimates.estimator import Estimator
from stresslib.estimates.influences import Measure
from stresslib.estimates.intervals import Estimate
from stresslib.scenarios import Scenarios
from stresslib.scenarios.altered import Altered
from stresslib.shocked import Shocked
from stresslib.stressed import Stressed, default_levels, require_baseline, require_scenarios


def estimates(
    scenarios: Scenarios,
    columns: Iterable[str] | None = None,
    levels: Sequence[float] | None = None,
) -> pd.DataFrame:
    """Mean, SD, VaR and ES of each column, with a standard error and a 95% interval.

    Standard errors come from ``influence``. A VaR's interval lies between order statistics
    (Woodruff, 1952), and the others allow for skewness (Hall, 1992).

    An imposed figure has no error under ``to``, and inherits the baseline's under ``by`` or
    ``plus``. A figure is weak if the tail index of its terms is above 0.65 for a mean, 0.55 for an
    SD or 0.5 for an ES. On under 4,000 independent draws the last two limits are a quarter lower.
    Every figure is weak if the probabilities themselves lean on a long tail or a few scenarios, and
    a stress inherits that from its baseline.

    Nothing is withheld from a table of under 100 unequal probabilities, whose rows are outcomes and
    not draws. ``resample``, ``take`` and ``with_columns`` give a plain book, whose errors leave out
    any number that a shock fitted.

    Args:
        scenarios: A baseline or a stress.
        columns: Columns or expressions, by default all columns.
        levels: By default 0.9, 0.95, 0.99, 0.995 and those of the views.

    Returns:
        The columns variable, measure, level, value, std_error, lower, upper and status. The status
        is ``imposed`` for a figure that a view sets, ``weak`` for one that rests on too few
        scenarios or too long a tail for its standard error to be trusted, and otherwise ``ok``.
        Where a stress puts a whole tail on about one scenario, its VaR and ES are NaN and
        ``withheld``.

    Raises:
        InvalidInput: ``scenarios`` is no book, a column is unknown, or a level is outside (0, 1).

    Example:
        >>> table = estimates(sl.Scenarios({"loss": np.arange(1, 1001)}), levels=[0.99])
        >>> table[["measure", "value", "status"]].round(1)
                      measure  value status
        0                mean  500.5     ok
        1                  sd  288.7     ok
        2       value_at_risk  990.0   weak
        3  expected_shortfall  995.5   weak
    """
    require_scenarios(scenarios)
    names = scenarios.chosen(columns)
    return _table(Estimator(scenarios, names).estimates, scenarios, names, levels)


def changes(
    stressed: Stressed | Shocked,
    columns: Iterable[str] | None = None,
    levels: Sequence[float] | None = None,
) -> pd.DataFrame:
    """Each figure of a stress or a shock less that of its baseline.

    The two come from the same scenarios, so a change is often known far better than either.

    Args:
        stressed: The stress or the shock.
        columns, levels: As for ``estimates``.

    Returns:
        A table like that of ``estimates``, whose values are the changes.

    Raises:
        InvalidInput: ``stressed`` is neither, a column is unknown, or a level is outside (0, 1).
    """
    require_baseline(stressed)
    names = stressed.chosen(columns)
    return _table(Estimator(stressed, names).changes, stressed, names, levels)


def correlations(
    scenarios: Scenarios,
    columns: Iterable[str] | None = None,
    method: str = "pearson",
    *,
    change: bool = False,
) -> pd.DataFrame:
    """The correlation of each pair of columns, with a standard error and a 95% interval.

    A correlation is weak if under 30 scenarios differ from a column's commonest value. Pearson's is
    also weak if a column's SD is.

    Args:
        scenarios: A baseline or a stress.
        columns: Columns or expressions, by default all columns.
        method: ``"pearson"``, ``"spearman"`` or ``"kendall"``.
        change: Give a stress's correlation less its baseline's.

    Returns:
        The columns variable, other_variable, value, std_error, lower, upper and status. A
        correlation's interval is taken through Fisher's z, so it stays within ±1.

    Raises:
        InvalidInput: ``scenarios`` is no book, or no stress although ``change`` is asked for, or
            the method or a column is unknown.
    """
    require_scenarios(scenarios)
    if change:
        require_baseline(scenarios)
    names = scenarios.chosen(columns)
    estimator = CorrelationEstimator(scenarios, names, method)
    estimate = estimator.change if change else estimator.estimate
    rows = [(x, y, *estimate(x, y)) for x, y in itertools.combinations(names, 2)]
    return pd.DataFrame(rows, columns=["variable", "other_variable", *Estimate._fields])


def distorted_means(
    scenarios: Scenarios,
    distortion: Distortion,
    columns: Iterable[str] | None = None,
    *,
    change: bool = False,
) -> pd.DataFrame:
    """A distortion risk measure of each column, with a standard error and a 95% interval.

    A measure is weak if the ES whose weights have the same median would be, or if the tail indices
    of the loss and of the weights add up to more than 0.65.

    Args:
        scenarios: A baseline, a stress or a shock.
        distortion: One of ``sl.distortions``.
        columns: Columns or expressions, by default all columns.
        change: Give the measure less that of the baseline.

    Returns:
        The columns variable, value, std_error, lower, upper and status, as in ``estimates``.

    Raises:
        InvalidInput: ``scenarios`` is no book, or has no baseline although ``change`` is asked
            for, or the distortion or a column is unknown.
    """
    require_scenarios(scenarios)
    if change:
        require_baseline(scenarios)

    def estimate(x: str) -> Estimate:
        figure = distorted_figure(scenarios, x, distortion)
        if change and isinstance(scenarios, Altered):
            return figure.change_from(distorted_figure(scenarios.baseline, x, distortion))
        return figure.estimate()

    rows = [(x, *estimate(x).supported()) for x in scenarios.chosen(columns)]
    return pd.DataFrame(rows, columns=["variable", *Estimate._fields])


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
