"""Whether the yearly counts of groups of events are Poisson, and uncorrelated.

A Poisson count N with mean λ has E[N(N − 1)/2] = λ²/2 pairs of events in a year, and uncorrelated
counts have E[NM] = λμ pairs across them. Each test compares the pairs seen with those expected. For
rare events that is a small count and far from normal, so it is referred to a Poisson variable with
the same three cumulants.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from stresslib._arrays import Floats
from stresslib.events.rate_groups import GroupCounts
from stresslib.scenarios import Scenarios
from stresslib.scenarios.draws import by_draw

#: How often counts that are Poisson may be taken not to be, over all the tests together.
SIZE = 0.001
# The most frequent groups are tested pair by pair. Each other one is tested against all the rest.
_MOST_PAIRED = 8
# Below this skewness the Poisson reference is the normal one.
_SYMMETRIC = 1e-4


@dataclass(frozen=True)
class CountTest:
    """The test that found the most against independent Poisson counts.

    Attributes:
        groups: One group, whose dispersion was tested, or two, whose correlation was.
        statistic: The variance of the yearly count over its mean, or the correlation.
        p_value: Two-sided, and multiplied by the number of tests (Bonferroni).
    """

    groups: tuple[str, ...]
    statistic: float
    p_value: float

    @property
    def is_passed(self) -> bool:
        """Whether the counts may be taken to be Poisson."""
        return self.p_value >= SIZE


def tested_counts(book: Scenarios, counts: GroupCounts) -> CountTest:
    """Test the groups that change, under the probabilities of ``book``. The rest may be any."""
    tests = list(_tests(book, counts))
    worst = min(tests, key=lambda one: one.p_value, default=CountTest((), math.nan, 1.0))
    return CountTest(worst.groups, worst.statistic, min(worst.p_value * max(len(tests), 1), 1.0))


def _tests(book: Scenarios, counts: GroupCounts) -> Iterator[CountTest]:
    years, groups = _Years(book), counts.groups
    rates = counts.means(book.probabilities)
    frequent_first = [int(at) for at in np.argsort(-rates, kind="stable") if rates[at] > 0]
    paired = {at: counts.of(at) for at in sorted(frequent_first[:_MOST_PAIRED])}
    everything = counts.summed(np.ones(len(groups)))
    for at in frequent_first:
        own = paired[at] if at in paired else counts.of(at)
        if groups[at].is_changed:
            yield CountTest((groups[at].words,), *years.dispersion(own))
        if groups[at].is_changed and len(paired) < len(frequent_first):
            names = (groups[at].words, "all other events")
            yield CountTest(names, *years.correlation(own, everything - own))
    for i, j in itertools.combinations(paired, 2):
        if groups[i].is_changed or groups[j].is_changed:
            names = (groups[i].words, groups[j].words)
            yield CountTest(names, *years.correlation(paired[i], paired[j]))


class _Years:
    """The rows of a cluster are taken to share their events, which errs towards Poisson."""

    def __init__(self, book: Scenarios) -> None:
        self.p = book.probabilities
        draws = by_draw(book, self.p)
        self.of_draw = draws if book.cluster is None else draws[book.cluster]

    def dispersion(self, counts: Floats) -> tuple[float, float]:
        """The variance over the mean, and its p-value."""
        rate = float(self.p @ counts)
        excess_pairs = ((counts - rate) ** 2 - counts) / 2
        scales = [self._tilted_scale(counts, rate, power) for power in (1, 2)]
        p_value = self._p_value(excess_pairs, rate**2 / 2, rate**2 / 2 + rate**3, scales)
        return 1 + 2 * float(self.p @ excess_pairs) / rate, p_value

    def _tilted_scale(self, counts: Floats, rate: float, power: int) -> float:
        """The scale of ``_p_value`` under weights like rᴺ, whose heaviest years may be unseen.

        Weighted once more by them, the counts are Poisson at a rate that is higher by d.
        """
        shares = self.p * self.of_draw**power
        d = float(shares @ counts / shares.sum()) - rate
        return float(shares.sum()) * ((rate + d) ** 2 + 2 * d**2 * (rate + d) + d**4 / 2) / rate**2

    def correlation(self, first: Floats, second: Floats) -> tuple[float, float]:
        """The correlation, and its p-value."""
        x, y = first - self.p @ first, second - self.p @ second
        variance, third = (float((self.p @ x**k) * (self.p @ y**k)) for k in (2, 3))
        if min(np.ptp(counts[self.p > 0]) for counts in (first, second)) == 0:
            return 0.0, 1.0
        return float(self.p @ (x * y)) / math.sqrt(variance), self._p_value(x * y, variance, third)

    def _p_value(
        self, terms: Floats, variance: float, third: float, scales: Sequence[float] = (0, 0)
    ) -> float:
        """That of the mean of ``terms``, which should each have mean 0 and these cumulants.

        The mean's own cumulants are these times 1/n and 1/n², for n equal draws. Weights may depend
        on the counts, so each scale is the largest of three: over all years, over those that carry
        the variance, and the one given.
        """
        carried = self.p * terms**2
        carried = carried / carried.sum() if carried.any() else self.p
        one, two = (
            max(given, *(float(share @ self.of_draw**k) for share in (self.p, carried)))
            for k, given in enumerate(scales, 1)
        )
        sd = math.sqrt(variance * one)
        return _two_sided(float(self.p @ terms) / sd, third * two / sd**3)


def _two_sided(score: float, skew: float) -> float:
    """The p-value of the standard ``score`` of a Poisson variable with this skewness."""
    if abs(skew) < _SYMMETRIC:
        return float(2 * scipy.special.ndtr(-abs(score)))
    mean = 1 / skew**2
    count = max(mean + score / skew, 0.0)
    at_least = scipy.special.gammainc(count, mean) if count else 1.0
    at_most = scipy.special.gammaincc(count + 1, mean)
    return min(2 * float(min(at_least, at_most)), 1.0)
