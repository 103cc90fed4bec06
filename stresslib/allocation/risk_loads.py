"""What an allocation charges each line for (Millossovich, Tsanakas and Wang, 2024, Figure 7)."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from stresslib._lazy import pd
from stresslib._notebook import captioned
from stresslib.allocation.capital import Allocation
from stresslib.allocation.portfolio import Portfolio
from stresslib.errors import InvalidInput
from stresslib.estimates.correlation_intervals import CorrelationEstimator
from stresslib.estimates.estimator import Estimator
from stresslib.estimates.influences import Z95
from stresslib.estimates.intervals import UNDEFINED, Estimate, Figure, least_supported
from stresslib.mechanisms.calibration import trial
from stresslib.mechanisms.result import held_at

#: Each figure that explains a loading, with that loading.
COMPARED = (
    ("coefficient_of_variation", "stand_alone_loading"),
    ("mean_rank_correlation", "aggregation_penalty"),
)
# The work grows with the number of pairs.
_MOST_LINES = 60


@dataclass(frozen=True, eq=False)
class Loadings:
    """Each line's stand-alone loading beside its volatility, and its penalty beside its dependence.

    Attributes:
        allocation: The allocation.
        estimates: By measure, then by line. ``stand_alone_loading`` is stand-alone capital over the
            mean, less 1. It and the ``coefficient_of_variation`` are NaN unless the mean is clearly
            positive. ``aggregation_penalty`` is allocated less stand-alone capital, over the SD.
            ``mean_rank_correlation`` is the average of Spearman's with the other lines.
    """

    allocation: Allocation
    estimates: Mapping[str, Mapping[str, Estimate]]

    @functools.cached_property
    def table(self) -> pd.DataFrame:
        """The ``estimates``, with a row for each measure and line."""
        frames = {
            name: pd.DataFrame(own.values(), list(own)) for name, own in self.estimates.items()
        }
        return pd.concat(frames, names=["measure", "line"])

    @property
    def correlations(self) -> dict[str, float]:
        """How closely each loading follows its explanation: Pearson's correlation across lines.

        It is NaN with fewer than three lines, or if they differ by no more than sampling error.
        """
        found = {}
        for cause, loading in COMPARED:
            x, y = paired(self, cause, loading)
            is_telling = len(x) > 2 and _differ(x) and _differ(y)
            found[loading] = float(x["value"].corr(y["value"])) if is_telling else math.nan
        return found

    def _repr_html_(self) -> str:
        return captioned(self.table["value"].unstack("measure"))


def loadings(allocation: Allocation) -> Loadings:
    """Whether stand-alone capital follows volatility, and the rest of a share follows dependence.

    See Millossovich, Tsanakas and Wang (2024), section 5.3 and Figure 7.

    Args:
        allocation: By any method, of up to 60 lines.

    Returns:
        Four figures for each line, with their standard errors.

    Raises:
        InvalidInput: It is no allocation, or has more lines.
    """
    if (portfolio := getattr(allocation, "_portfolio", None)) is None:
        raise InvalidInput(f"Loadings are those of an allocation, not of {allocation!r:.200}.")
    if len(portfolio.lines) > _MOST_LINES:
        raise InvalidInput(
            f"Loadings compare every pair of lines, and so take up to {_MOST_LINES}, not "
            f"{len(portfolio.lines):,}. Allocate to fewer, such as the nodes of one dimension."
        )
    book = portfolio.book
    estimator = Estimator(book)
    dependence = CorrelationEstimator(book, portfolio.lines, "spearman")
    found: dict[str, dict[str, Estimate]] = {name: {} for pair in COMPARED for name in pair}
    for line, alone in zip(portfolio.lines, _stand_alone(allocation, portfolio), strict=True):
        mean, sd = estimator.chosen(line, ("mean", None), ("sd", None))
        penalty = portfolio.mean_under(allocation.stressed, line) - alone
        is_weak = allocation.weak or line in allocation.long_tailed
        penalty = replace(
            penalty, status=least_supported(penalty.status, "weak" if is_weak else "ok")
        )
        # A ratio to a mean that could well be zero could be anything.
        is_positive = mean.value > 5 * Z95 * np.nan_to_num(mean.estimate().std_error)
        figures = {
            "coefficient_of_variation": sd / mean if is_positive else None,
            "stand_alone_loading": (alone - mean) / mean if is_positive else None,
            "aggregation_penalty": penalty / sd if sd.value > 0 else None,
        }
        for name, figure in figures.items():
            found[name][line] = UNDEFINED if figure is None else _estimate(figure)
        found["mean_rank_correlation"][line] = dependence.mean_with_others(line)
    return Loadings(allocation, found)


def paired(found: Loadings, cause: str, loading: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of two measures, for the lines that have both."""
    x, y = (found.table.loc[name].dropna(subset="value") for name in (cause, loading))
    x, y = x.align(y, join="inner", axis=0)
    return x, y


def _stand_alone(allocation: Allocation, portfolio: Portfolio) -> Iterator[Figure]:
    """With no mean taken off. A calibrated θ passes its own error on."""
    theta, lines = allocation.theta, portfolio.lines
    if allocation.mechanism is None or theta is None:
        yield from map(portfolio.risk_figure, lines)
        return
    family = allocation.mechanism.family(portfolio.book, lines)
    response = allocation.stressed.response
    for index, line in enumerate(lines):
        own = family.alone(index)
        figure = portfolio.mean_under(held_at(own, theta), line)
        if response.withheld and allocation.mechanism.theta is None:
            figure += Figure.of(portfolio.book, 0.0, np.full(len(portfolio.book), math.nan))
        elif response.influences is not None:
            less, more = (trial(own, theta * step).mean(line) for step in (0.999, 1.001))
            slope = (more - less) / (0.002 * theta)
            figure += Figure.of(portfolio.book, 0.0, slope * response.influences[0])
        yield replace(figure, status="weak" if line in allocation.long_tailed else "ok")


def _estimate(figure: Figure) -> Estimate:
    found = figure.estimate()
    if math.isnan(found.std_error):
        found = found._replace(status=least_supported(found.status, "weak"))
    return found.supported()


def _differ(figures: pd.DataFrame) -> bool:
    """Whether the lines' values spread by more than twice what their errors alone would give."""
    noise = math.sqrt(np.square(figures["std_error"].fillna(0)).mean())
    return bool(figures["value"].std() > 2 * noise + 1e-12)
