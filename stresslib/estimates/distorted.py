"""A distortion risk measure and Euler's shares of it, each with its influence.

The measure is ∫ g(S(y)) dy, so a row's influence comes through ∫ g′(S(y)) dy up to its own value.
A share has the line's mean at each y in place of y, and the row's distance from that mean besides.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from stresslib._arrays import Floats, running_sum
from stresslib.diagnostics import effective_draws
from stresslib.distortions import Distortion, checked_distortion
from stresslib.estimates.estimator import Estimator
from stresslib.estimates.fitted_values import rests_on_fit, same_law, tracer_of
from stresslib.estimates.influences import of_fits, of_mean
from stresslib.estimates.intervals import Figure, least_supported
from stresslib.scenarios import Scenarios
from stresslib.scenarios.columns import Ordering
from stresslib.scenarios.long_tails import LONG, tail_index


class DistortedRows:
    """The rows of ``book``, weighted by a distortion of the variable that ``ordering`` sorts.

    Attributes:
        probabilities: Each row's share of the measure. Tied rows share in proportion.
    """

    def __init__(self, book: Scenarios, ordering: Ordering, distortion: Distortion) -> None:
        self.book, self.distortion = book, checked_distortion(distortion)
        masses = ordering.totals(book.probabilities)
        self._ordering, self._live = ordering, masses > 0
        self._masses = masses[self._live]
        self._weights = distortion.weights(self._masses)
        self._factors = self._to_rows(self._weights / self._masses)
        self.probabilities: Floats = book.probabilities * self._factors

    def terms(self, values: Floats) -> Floats:
        """What has, in its plain mean, the influence of the weighted mean of ``values``."""
        p = self.book.probabilities
        values = np.where(p > 0, values - values[p.argmax()], 0)
        means = self._ordering.totals(p * values)[self._live] / self._masses
        climbed = np.append(0.0, running_sum(self._slopes * np.diff(means)))
        return self._to_rows(climbed) + self._factors * (values - self._to_rows(means))

    def is_long(self, values: Floats) -> bool:
        """Whether the tail of ``values`` is too long for a standard error, once g has loaded it.

        The indices of the two add up. ``benchmarks/distortion_errors.py`` measures the rule.
        """
        p, (least, more) = self.book.probabilities, self._at_the_top
        if least == 0:
            return False
        loading = 1 - math.log10(more / least)
        return loading + tail_index(self.book, p * np.maximum(values - p @ values, 0)) > LONG

    @functools.cached_property
    def nearest(self) -> tuple[str, float]:
        """The plain measure that asks as much of the sample, with its level.

        It is the ES with the same median, or that median's VaR if the far tail has no weight.
        """
        survival = np.geomspace(1e-12, 0.5, 4000)
        half = survival[np.count_nonzero(self.distortion(survival[:-1]) < 0.5)]
        if self._at_the_top[0] == 0:
            return "value_at_risk", 1 - float(half)
        return "expected_shortfall", max(1 - 2 * float(half), 0.5)

    @functools.cached_property
    def _at_the_top(self) -> Floats:
        """The weight of the worst draw, and of the worst ten."""
        return self.distortion(np.array([1, 10]) / max(effective_draws(self.book), 10))

    @functools.cached_property
    def _slopes(self) -> Floats:
        """g′ between each value and the next, averaged over the sampling error of S there.

        So a corner or a step in g, where g′ says nothing, counts for what it would move.
        """
        squares = self._ordering.totals(np.square(self.book.probabilities))[self._live]
        above, over = (running_sum(one[:0:-1])[::-1] for one in (self._masses, squares))
        under = running_sum(squares[:-1])
        reach = np.sqrt(over * (1 - above) ** 2 + under * above**2)
        return self.distortion.slopes(np.minimum(above, 1), np.maximum(reach, 1e-9 * above))

    def _to_rows(self, by_value: Floats) -> Floats:
        padded = np.zeros(len(self._live))
        padded[self._live] = by_value
        return self._ordering.to_rows(padded)


def distorted_figure(book: Scenarios, x: str, distortion: Distortion) -> Figure:
    """``book.distorted_mean(x, distortion)``, with its influence and its status."""
    value, book = book.distorted_mean(x, distortion), same_law(book, x)
    rows = DistortedRows(book, book.ordering(x), distortion)
    if (tracer := tracer_of(book, x)) is not None:
        influence = tracer.of_slopes(rows.probabilities)
    else:
        influence = of_mean(book, rows.terms(book[x]))
        if rests_on_fit(book, x):
            influence = influence + of_fits(book, x, rows.probabilities)
    (plain,) = Estimator(book).chosen(x, rows.nearest)
    if plain.status != "ok" and tracer is None and not influence.any():
        # One scenario shows no spread, which is not the same as having none.
        influence = np.full(len(book), math.nan)
    status = least_supported(plain.status, "weak" if rows.is_long(book[x]) else "ok")
    return Figure.of(book, value, influence, status)
