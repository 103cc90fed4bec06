"""More or fewer events, as new probabilities on the same years."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
import scipy

from stresslib._arrays import Floats
from stresslib._checks import checked_number
from stresslib._format import figure
from stresslib._lazy import pd
from stresslib.diagnostics import (
    FEW,
    FEW_IN_TAIL,
    Diagnostics,
    TailSupport,
    diagnose,
    effective_count,
    effective_draws,
    is_unsteady,
    tail_count,
)
from stresslib.errors import InfeasibleStress, InvalidInput
from stresslib.estimates.influences import of_mean
from stresslib.estimates.intervals import Estimate, Figure
from stresslib.events.overdispersion import tested_counts
from stresslib.events.rate_groups import GroupCounts, RateFactors
from stresslib.response import Response
from stresslib.scenarios import LEVELS, Scenarios
from stresslib.scenarios.altered import Altered, origin
from stresslib.scenarios.event_amounts import events_of
from stresslib.scenarios.events import Events
from stresslib.shocked import Shocked
from stresslib.shocks.reordering import Reordering
from stresslib.stressed import Stressed, ValidProbabilities, on_rows_of, require_scenarios
from stresslib.stressing import stress
from stresslib.views import Mean

# Matching keeps several numbers for each group in each year.
_MOST_MATCHED = 40_000_000


def frequency(
    book: Scenarios,
    factor: float | None = None,
    *,
    factors: RateFactors | None = None,
    severity: float = 1.0,
) -> ChangedRates:
    """Multiply the rate at which events occur, and leave their sizes alone.

    Multiplying a Poisson rate λ by r weights a year with N such events by rᴺ exp(−λ(r − 1)). If
    the counts are not Poisson, the weights are those of least KL divergence that multiply the mean
    counts and hold that of the other events.

    The test of Poisson's law compares the pairs of events in a year with those expected, within
    each changed group and across groups. The counts fail if the least p-value, times the number of
    tests, is under 0.001. If the change leaves under half of the years in effect, and fewer than
    100, its figures are weak and have no standard errors.

    Args:
        book: A book with events, or any stress or shock of one but a reordering.
        factor: On the rate of all events, at least 0. A rise of 15% is 1.15.
        factors: In its place, by label, as in ``{"Peril": {"Hurricane": 1.15}}``. Those on
            several labels multiply.
        severity: The multiple k of the change, by which each factor r becomes 1 + k(r − 1).

    Returns:
        The stress, with each group's ``rates`` and the ``test`` of the counts.

    Raises:
        InvalidInput: The book has no events, a factor is negative, no event has a label, or the
            pieces of one event have different factors.
        InfeasibleStress: No probabilities on these years give the rates.

    Example:
        The two years with an event become twice as likely as the two without.

        >>> events = {"year": [1, 2], "wind": [10, 20]}
        >>> book = sl.events.from_table(events, scenario="year", scenarios=4, parts="wind")
        >>> round(frequency(book, 2).mean("wind"), 9)
        10.0
    """
    return RateChange(book, factor, factors).stressed(severity)


@dataclass(frozen=True)
class GroupRate:
    """The events a year of one group: ``before``, ``asked`` by its ``factor``, and ``achieved``."""

    name: str
    words: str
    factor: float
    before: Estimate
    asked: Estimate
    achieved: Estimate


class RateChange:
    """The counts of a book's events and their test, which serve every severity of one change."""

    def __init__(self, book: Scenarios, factor: float | None, factors: RateFactors | None) -> None:
        require_scenarios(book)
        events = events_of(origin(book), "A change in the rate of events")
        _require_own_years(book, events)
        self.book, self.total = book, events.total
        self.counts = GroupCounts(events, factor, factors)
        self.rates = self.counts.means(book.probabilities)
        self.test = tested_counts(book, self.counts)
        raised = [at for at, group in enumerate(self.counts.groups) if group.factor() > 1]
        if raised and not self.rates[raised].any():
            words = self.counts.groups[raised[0]].words
            raise InvalidInput(
                f"No year that can occur has any {words.removeprefix('all ')}, so there "
                "is no rate to raise. Start from a book that has such events."
            )

    def stressed(self, severity: float = 1.0) -> ChangedRates:
        """The stress at this multiple of the change."""
        severity = checked_number(severity, "A severity", at_least=0)
        factors = np.array([group.factor(severity) for group in self.counts.groups])
        if (factors == 1).all():
            return ChangedRates(self, factors, self.book.probabilities, Response())
        if self.test.is_passed:
            return ChangedRates(self, factors, self._tilted(factors), self._support(factors))
        matched = self._matched(factors)
        return ChangedRates(self, factors, matched.probabilities, matched.response)

    def _tilted(self, factors: Floats) -> Floats:
        """The factor exp(−λ(r − 1)) is the same in every year, so normalising supplies it."""
        p, is_stopped = self.book.probabilities, factors == 0
        is_possible = (p > 0) & (self.counts.summed(is_stopped.astype(float)) == 0)
        if not is_possible.any():
            raise self._out_of_reach(factors)
        logs = self.counts.summed(np.log(np.where(is_stopped, 1.0, factors)))
        logs = np.where(is_possible, logs, -np.inf)
        q = p * np.exp(logs - logs.max())
        return np.asarray(q / q.sum())

    def _support(self, factors: Floats) -> Response:
        """A sample that lacks the years with the largest weights understates its own errors."""
        share, draws = self.effective_share(factors), effective_draws(self.book)
        if share * draws >= min(FEW, draws / 2):
            return Response()
        needed = f"about {float(f'{FEW / share:.2g}'):,.0f}" if share > 1e-7 else "billions of"
        return Response(
            withheld=(
                f"The sample cannot bear this change in the rates: it would take {needed} "
                f"independent years for {FEW} to count in effect, and there are "
                f"{figure(draws, 3)}. The figures are weak, may understate the change, and have "
                "no standard errors. Ease the change, or run the model again at the new rates."
            )
        )

    def effective_share(self, factors: Floats) -> float:
        """1 / E[w²] under Poisson counts, which is exp(−Σ λ(r − 1)²)."""
        with np.errstate(over="ignore"):
            return math.exp(-float(self.rates @ (factors - 1) ** 2))

    def _matched(self, factors: Floats) -> Stressed:
        groups, live = self.counts.groups, np.flatnonzero(self.rates > 0).tolist()
        if len(live) * len(self.book) > _MOST_MATCHED:
            raise InvalidInput(
                f"The counts are not Poisson, and matching the means of {len(live):,} groups in "
                f"{len(self.book):,} years would take too much memory. Use a coarser label."
            )
        counted = on_rows_of(self.book, {f"n{at}": self.counts.of(at) for at in live})
        try:
            return stress(counted, *(Mean(f"n{at}", by=float(factors[at] - 1)) for at in live))
        except InfeasibleStress as error:
            at_fault = {view.variable for view in error.views}
            names = [groups[at].words for at in live if f"n{at}" in at_fault]
            raise self._out_of_reach(factors, names) from None

    def _out_of_reach(self, factors: Floats, names: list[str] | None = None) -> InfeasibleStress:
        asked = [
            f"{figure(r * rate)} a year for {group.words}, from {figure(rate)}"
            for group, r, rate in zip(self.counts.groups, factors, self.rates, strict=True)
            if (group.words in names if names else r == 0)
        ]
        return InfeasibleStress(
            f"No probabilities on these years give the rates asked ({'; '.join(asked[:6])}). "
            "Reweighting cannot go beyond the counts that were simulated: ease the change, or run "
            "the model again at the new rates."
        )


class ChangedRates(Stressed):
    """The ``Stressed`` that ``frequency`` gives.

    Args:
        change: The counts of the events, and their test.
        factors: That of each group.
        q, response: The new probabilities, and how they depend on the sample.

    Attributes:
        test: What spoke most against independent Poisson counts, with its ``p_value``.
        is_poisson: Whether the weights are the Poisson ones. If not, the mean counts were matched.
        exact_divergence: Σ λ(r ln r − r + 1), the KL divergence under Poisson counts, or else NaN.
        exact_effective_share: exp(−Σ λ(r − 1)²), the share of years that then count in effect.
    """

    def __init__(self, change: RateChange, factors: Floats, q: Floats, response: Response) -> None:
        super().__init__(change.book, ValidProbabilities(q), response=response)
        self._change, self._factors = change, factors
        self.test, self.is_poisson = change.test, change.test.is_passed
        self.exact_divergence = self.exact_effective_share = math.nan
        if self.is_poisson:
            self.exact_divergence = float(change.rates @ scipy.special.kl_div(factors, 1.0))
            self.exact_effective_share = change.effective_share(factors)

    @functools.cached_property
    def groups(self) -> tuple[GroupRate, ...]:
        """Each group's rates, with their sampling errors."""
        counts, found = self._change.counts, []
        for at, (group, r) in enumerate(zip(counts.groups, self._factors.tolist(), strict=True)):
            before, achieved = (_rate(book, counts.of(at)) for book in (self.baseline, self))
            rates = (_not_negative(one.estimate()) for one in (before, before * r, achieved))
            found.append(GroupRate(group.name, group.words, r, *rates))
        return tuple(found)

    @property
    def rates(self) -> pd.DataFrame:
        """For each group its factor, its rate before, asked and achieved, and the last's error."""
        rows = {
            one.name: (one.factor, one.before.value, one.asked.value, *one.achieved[:2])
            for one in self.groups
        }
        columns = ["factor", "before", "asked", "achieved", "std_error"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("events")

    @functools.cached_property
    def diagnostics(self) -> Diagnostics:
        """The extreme weights, and the scenarios behind each tail of the total."""
        x = self._change.total
        tails = tuple(
            TailSupport(x, level, tail_count(self, x, self.value_at_risk(x, level)))
            for level in (LEVELS if x in self else ())
        )
        return replace(diagnose(self, (), (), None, ()), tails=tails)

    def describe(self) -> str:
        """How the weights were found, and why."""
        test = self.test
        if self.is_poisson:
            return "The yearly counts are consistent with Poisson's law, whose weights were used."
        times = figure(test.statistic, 3, against=[1])
        fault = f"the count of {test.groups[0]} has {times} times a Poisson's variance"
        if len(test.groups) > 1:
            pair = " and of ".join(test.groups)
            fault = f"those of {pair} have a correlation of {figure(test.statistic, 2)}"
        return (
            f"The yearly counts are not Poisson, or not independent: {fault}. So only the mean "
            "counts were matched, by the least change in the probabilities."
        )

    def _caption(self) -> list[str]:
        return [*super()._caption(), self.describe()]


def _rate(book: Scenarios, counts: Floats) -> Figure:
    amounts = book.probabilities * counts
    is_weak = is_unsteady(book) or 0 < effective_count(book, amounts) < FEW_IN_TAIL
    return Figure.of(book, float(amounts.sum()), of_mean(book, counts), "weak" if is_weak else "ok")


def _not_negative(rate: Estimate) -> Estimate:
    return rate._replace(lower=0.0) if rate.lower < 0 else rate


def _require_own_years(book: Scenarios, events: Events) -> None:
    """A reordering gives a year the losses of another, which its counts say nothing of."""
    while isinstance(book, Altered):
        if not isinstance(book, Shocked):
            book = book.baseline
            continue
        if isinstance(book.change, Reordering) and any(map(book.changed.moves, events.columns)):
            raise InvalidInput(
                "A reordering has moved the losses to other years, away from their events, so a "
                "change in the rate of events cannot follow it. Start before that shock."
            )
        book = book.change.book
