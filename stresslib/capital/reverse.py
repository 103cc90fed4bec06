"""The reverse stress test: the most probable way for own funds to be exhausted."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import scipy

from stresslib._arrays import Flags, Floats
from stresslib._checks import checked_number
from stresslib._lazy import pd
from stresslib._notebook import Tabular
from stresslib.capital.requirement import Basis
from stresslib.diagnostics import effective_count
from stresslib.divergences import Divergence
from stresslib.errors import InvalidInput
from stresslib.estimates.influences import Z95, influence, of_mean, standard_error
from stresslib.estimates.intervals import Figure, binomial_interval
from stresslib.scenarios import Scenarios
from stresslib.scenarios.distribution import reached_at
from stresslib.scenarios.expressions import reaching
from stresslib.stressed import Stressed
from stresslib.stressing import stress
from stresslib.views import Probability

WORST_YEARS = 10


@dataclass(frozen=True)
class ReverseStress(Tabular):
    """How likely a failing year is, and what it would take to make it as likely as a target.

    Attributes:
        threshold: The loss from which a year fails.
        largest_loss: The largest in the sample.
        probability, std_error: The chance of failure, and its standard error (NaN if none fails).
        lower, upper: Its exact binomial 95% interval (Korn and Graubard, 1998).
        target: One less the capital level.
        failing_scenarios, effective_scenarios: The rows that fail, and what they are worth.
        stressed: The least stress that reaches the target. None when no row fails.
        failing_year: A row for each variable: its ``baseline`` mean, its mean in a ``failing``
            year with that mean's ``std_error`` and interval from ``lower`` to ``upper``, its
            ``median`` there, and the share of all years in which it is below that median
            (``percentile``), where years that tie with it count half. When no row fails it
            describes the ten worst years.
    """

    threshold: float
    largest_loss: float
    probability: float
    std_error: float
    lower: float
    upper: float
    target: float
    failing_scenarios: int
    effective_scenarios: float
    stressed: Stressed | None
    failing_year: pd.DataFrame

    @property
    def beyond_sample(self) -> bool:
        return self.failing_scenarios == 0


def reverse_stress(
    book: Scenarios,
    total: str,
    *,
    own_funds: float | None = None,
    threshold: float | None = None,
    basis: Basis | None = None,
    divergence: str | Divergence = "kl",
    columns: Iterable[str] | None = None,
) -> ReverseStress:
    """The least stress that makes a failing year as likely as the capital level allows.

    The stressed VaR at that level is then a failing year. The threshold is taken as known, without
    sampling error.

    Args:
        book: The baseline.
        total: The loss: a column or an expression.
        own_funds: A year fails when its loss reaches these, plus the mean if the basis deducts it.
        threshold: The loss from which a year fails, in place of ``own_funds``.
        basis: By default the 99.5% VaR less the mean.
        divergence: As for ``stress``.
        columns: The variables to describe in a failing year, by default all.

    Returns:
        The chance of failure and the stress. A book that fails more often already is unchanged.

    Raises:
        InvalidInput: Not exactly one of ``own_funds`` and ``threshold`` is given as a finite
            number, or a column or the divergence is unknown.
        SolverFailure: As for ``stress``.

    Example:
        >>> book = sl.Scenarios({"loss": np.arange(1, 1001)})
        >>> found = reverse_stress(book, "loss", threshold=1000)
        >>> round(found.probability, 6), round(found.stressed.probability("loss >= 1000"), 6)
        (0.001, 0.005)
    """
    basis = basis or Basis()
    if threshold is not None and own_funds is None:
        threshold = checked_number(threshold, "The threshold")
    elif own_funds is not None and threshold is None:
        usual = book.mean(total) if basis.less_mean else 0.0
        threshold = checked_number(own_funds, "Own funds") + usual
    else:
        raise InvalidInput("Give one of own_funds= and threshold=: it says what a failing year is.")
    live = book.probabilities > 0
    failing = (book[total] >= threshold) & live
    event = _event(book, total, threshold)
    probability, target = book.probability(event), 1 - basis.confidence
    std_error = standard_error(book, influence(book, event, "probability"))
    lower, upper = _interval(book, probability, std_error)
    losses = np.sort(book[total][live])
    described = failing if failing.any() else live & _worst_years(book[total], losses)
    stressed = None
    if failing.any():
        # At exactly the target the VaR would be the largest loss that is not a failure.
        enough = target + 4 * (basis.confidence - float(reached_at(basis.confidence)))
        stressed = stress(book, Probability(event, at_least=enough), divergence=divergence)
    return ReverseStress(
        threshold=threshold,
        largest_loss=float(losses[-1]),
        probability=probability,
        std_error=std_error if failing.any() else math.nan,
        lower=lower,
        upper=upper,
        target=target,
        failing_scenarios=int(failing.sum()),
        effective_scenarios=effective_count(book, book.probabilities, failing),
        stressed=stressed,
        failing_year=_typical_year(book, described, book.chosen(columns)),
    )


def _worst_years(values: Floats, ordered: Floats) -> Flags:
    """The ten worst years. Years tied across tenth place are left out, unless none is worse."""
    tenth = ordered[-WORST_YEARS:][0]
    is_split = len(ordered) > WORST_YEARS and ordered[-WORST_YEARS - 1] == tenth < ordered[-1]
    worst: Flags = values > tenth if is_split else values >= tenth
    return worst


def _event(book: Scenarios, total: str, threshold: float) -> str:
    """The condition for failure, with as few digits as pick the very same scenarios."""
    values = book[total]
    rounded = (float(f"{threshold:.{digits}g}") for digits in range(4, 18))
    short = next(x for x in rounded if np.array_equal(values >= x, values >= threshold))
    return reaching(total, short, book).removesuffix(".0")


def _interval(book: Scenarios, p: float, std_error: float) -> tuple[float, float]:
    """The binomial interval, for as many independent draws as the book is worth."""
    if 0 < p < 1 and std_error > 0 and (book.cluster is not None or not book.equally_likely):
        return binomial_interval(p, p * (1 - p) / std_error**2)
    return binomial_interval(p, effective_count(book, book.probabilities))


def _typical_year(book: Scenarios, rows: Flags, columns: list[str]) -> pd.DataFrame:
    chance = book.probabilities[rows].sum()
    draws = effective_count(book, book.probabilities, rows)
    enough = draws >= 1.5
    # Few years show little of their spread: Student's t, on the unbiased variance.
    widening = (
        scipy.special.stdtrit(draws - 1, 0.975) / Z95 / (1 - 1 / draws) ** 0.5 if enough else 1
    )
    found = []
    for x in columns:
        among = Scenarios({x: book[x][rows]}, book.probabilities[rows])
        mean, median = among.mean(x), among.value_at_risk(x, 0.5)
        moves = of_mean(book, rows * (book[x] - mean) / chance)
        if not enough:
            moves *= math.nan
        _, std_error, lower, upper, _ = Figure.of(book, mean, moves).estimate()
        lower, upper = (mean + widening * (end - mean) for end in (lower, upper))
        tied = book.probabilities[book[x] == median]
        below = float(book.probabilities[book[x] < median].sum() + (tied.sum() - tied.max()) / 2)
        found.append((book.mean(x), mean, std_error, median, below, lower, upper))
    return pd.DataFrame(
        found,
        index=pd.Index(columns, name="variable"),
        columns=["baseline", "failing", "std_error", "median", "percentile", "lower", "upper"],
    )
