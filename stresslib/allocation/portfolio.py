"""Lines that add up to a portfolio, and the weights of Euler's allocations on their sum."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import scipy

from stresslib._arrays import Floats
from stresslib._checks import (
    ABBREVIATIONS,
    checked_level,
    checked_measure,
    checked_number,
)
from stresslib._format import figure, percentage
from stresslib.capital.requirement import Basis, capital
from stresslib.diagnostics import effective_count, is_unsteady
from stresslib.distortions import Distortion
from stresslib.estimates.estimator import Estimator
from stresslib.estimates.fitted_values import rests_on_fit
from stresslib.estimates.influences import (
    Z95,
    exceeding,
    of_fits,
    of_mean,
    of_var,
    standard_error,
)
from stresslib.estimates.intervals import Estimate, Figure
from stresslib.mechanisms.calibration import Goal
from stresslib.mechanisms.ranks import distinct_columns
from stresslib.response import Response
from stresslib.scenarios import Scenarios
from stresslib.scenarios.altered import Altered, origin
from stresslib.scenarios.long_tails import long_measures
from stresslib.scenarios.structure import Terms, combined
from stresslib.stressed import Stressed


class Portfolio:
    """The sum of ``lines``, and its ``capital``: a risk measure, with no mean taken off.

    ``less_mean`` asks for each amount that is allocated to be given less its baseline mean.
    ``whole`` is the book's own name for the sum. Under a stress it is looked for, because a view
    on it changes the capital's sampling error.
    """

    distortion: Distortion | None = None

    def __init__(
        self,
        book: Scenarios,
        lines: Iterable[str],
        measure: str,
        level: float,
        less_mean: bool = False,
        whole: str | None = None,
    ) -> None:
        remedy = "An allocation also takes one of sl.distortions."
        self.measure = checked_measure(measure, ABBREVIATIONS, remedy=remedy)
        self.level = checked_level(level)
        self._add_up(book, lines, less_mean)
        self.whole = whole or _declared_sum(book, self.lines)

    def _add_up(self, book: Scenarios, lines: Iterable[str], less_mean: bool) -> None:
        self.book, self.lines, self.less_mean = book, distinct_columns(book, lines), less_mean
        self.losses = _summed(book, self.lines)
        self._sum = Scenarios({"total": self.losses}, book.probabilities)
        self._law = self._sum.distribution("total")
        self.capital = self.risk(self._sum, "total")

    @property
    def subject(self) -> str:
        return f"{percentage(self.level)} {ABBREVIATIONS[self.measure]}"

    @functools.cached_property
    def subtotals(self) -> list[str]:
        """The lines that equal the sum of two or more others, as a total listed by mistake does."""
        if len(self.lines) < 3 or not self.losses.any():
            return []
        p, row = self.book.probabilities, int(np.abs(self.losses).argmax())
        return [
            line
            for line in self.lines
            if math.isclose(2 * self.book[line][row], self.losses[row], rel_tol=1e-3)
            and p @ np.abs(2 * self.book[line] - self.losses) < 1e-4 * (p @ np.abs(self.losses))
        ]

    def risk(self, book: Scenarios, x: str) -> float:
        return float(getattr(book, self.measure)(x, self.level))

    def risk_figure(self, x: str) -> Figure:
        """The risk measure of one line, with its influence and its status."""
        return Estimator(self.book).chosen(x, (self.measure, self.level))[0]

    def is_long(self, x: str, by_euler: bool) -> bool:
        """Whether the tail of ``x`` is too long for the standard error of its share."""
        # The band around a VaR leaves out the far tail.
        is_banded = by_euler and self.measure == "value_at_risk"
        return not is_banded and "expected_shortfall" in long_measures(self.book, x)

    def mean_under(self, weights: Scenarios, x: str) -> Figure:
        """The mean of ``x`` under ``weights``: the book itself, or a stress of it."""
        influence = of_mean(weights, self.book[x]) + self._of_fits([x], weights.probabilities)
        return Figure.of(self.book, weights.mean(x), influence)

    def allocated(self, weights: Stressed, x: str) -> Figure:
        """What ``weights`` allocate to ``x``, less its mean if the mean is taken off."""
        figure = self.mean_under(weights, x)
        return figure - self.mean_under(self.book, x) if self.less_mean else figure

    @functools.cached_property
    def whole_figure(self) -> Figure | None:
        """The risk measure of ``whole``, as any capital figure has it."""
        if self.whole is None:
            return None
        basis = Basis(self.measure, self.level, less_mean=False)
        return capital(self.book, self.whole, None, basis, self.book).requirement

    def capital_estimate(self) -> Estimate:
        """What there is to allocate."""
        figure = self._capital_figure()
        if self.less_mean:
            book, p = self.book, self.book.probabilities
            influence = of_mean(book, self.losses) + self._of_fits(self.lines, p)
            figure -= Figure.of(book, float(p @ self.losses), influence)
        return figure.estimate()

    def _capital_figure(self) -> Figure:
        book, p = self.book, self.book.probabilities
        whole = Scenarios({"total": self.losses}, p, book.cluster)
        alone = Estimator(whole).estimates("total", [self.level])[self.measure, self.level]
        status = "weak" if is_unsteady(book) else alone.status
        if self.whole_figure is not None:
            figure = replace(self.whole_figure, value=self.capital, status=status)
        else:
            figure = Figure.of(book, self.capital, self.capital_influence(), status)
            if self.measure == "value_at_risk":
                figure = figure.spanning(alone.lower, alone.upper)
            if any(rests_on_fit(book, line) for line in self.lines):
                fits = self._of_fits(self.lines, self.euler(None).probabilities)
                figure += Figure.of(book, 0.0, np.asarray(fits))
        return figure

    def _of_fits(self, lines: Iterable[str], weights: Floats) -> Floats | float:
        """What the numbers that shocks found from the sample add to the influence of a mean.

        They are taken not to change which years are the worst, which is exact for a number that
        moves every year alike, such as a mean or a share of an amount.
        """
        book = self.book
        return sum((of_fits(book, x, weights) for x in lines if rests_on_fit(book, x)), 0.0)

    def capital_influence(self) -> Floats:
        """With the numbers that shocks found from the sample taken as given."""
        level = self.level
        if self.measure == "expected_shortfall":
            excess = np.maximum(self.losses - self._law.quantile(level), 0)
            return of_mean(self.book, excess / (1 - level))
        _, lower, upper = of_var(self._sum, "total", self._law, level)
        beyond = of_mean(self.book, exceeding(self.losses, self._law, level))
        reach = 2 * Z95 * standard_error(self._sum, beyond)
        return beyond * ((upper - lower) / reach if reach > 0 else 0.0)

    def euler(self, window: float | None) -> Stressed:
        """The probabilities under which each line's mean is its Euler allocation."""
        book, p = self.book, self.book.probabilities
        beyond = exceeding(self.losses, self._law, self.level)
        tail, around = p * beyond / (p @ beyond), self._around_var(window)
        if self.measure == "expected_shortfall":
            # A fuller tail raises the VaR, which drops scenarios like those around it.
            shift, source = -around / (1 - self.level), of_mean(book, beyond)
            return Stressed(book, tail, response=Response(shift[None], source[None]))
        # A higher VaR changes the lines as the step from the VaR to the ES does, in proportion.
        step = float((tail - around) @ self.losses)
        shift = (tail - around) / step if step > 1e-12 * abs(self.capital) else np.zeros(len(p))
        if self.whole is None or self.whole_figure is None:
            of_capital = self.capital_influence()
        else:
            # A fitted number moves the band with the VaR, and so not the weights.
            fits = self._of_fits([self.whole], around)
            of_capital = self.whole_figure.influences[origin(book)] - fits
        source = of_capital - of_mean(Stressed(book, around), self.losses)
        return Stressed(book, around, response=Response(shift[None], source[None]))

    def _around_var(self, window: float | None) -> Floats:
        """The baseline within a band of quantiles, placed so that its mean loss is the VaR."""
        law, widest = self._law, min(self.level, 1 - self.level)
        if window is None:
            # The band narrows with the fifth root of the tail's size, as a kernel's does.
            in_tail = widest * effective_count(self.book, self.book.probabilities)
            window = widest * min(1.0, in_tail**-0.2)
        else:
            what, remedy = "At this level the window", "Leave it out to have it chosen."
            checked_number(window, what, at_least=0, at_most=widest + 1e-12, remedy=remedy)
        at = int(law.position(self.level))
        excess, under = law.values - law.values[at], law.cumulative - law.masses

        def inside(start: float) -> Floats:
            overlap: Floats = np.minimum(law.cumulative, start + window) - np.maximum(under, start)
            return np.maximum(overlap, 0)

        first, last = law.cumulative[at] - window, under[at]
        if first < last and inside(first) @ excess < 0 < inside(last) @ excess:
            start = scipy.optimize.brentq(lambda s: inside(s) @ excess, first, last, xtol=1e-16)
            shares = inside(start) / law.masses
        else:
            shares = (excess == 0).astype(np.float64)
        place = np.minimum(np.searchsorted(law.values, self.losses), len(shares) - 1)
        masses = self.book.probabilities * shares[place]
        return np.asarray(masses / masses.sum())


class CapitalGoal(Goal):
    """The stressed mean of the portfolio equals its capital, or comes as near as it can."""

    settles = True

    def __init__(self, portfolio: Portfolio) -> None:
        self._portfolio, self.aim = portfolio, portfolio.capital
        p, losses = portfolio.book.probabilities, portfolio.losses
        self.tolerance = float(1e-9 * (p @ np.abs(losses - p @ losses)) + 1e-14 * abs(self.aim))

    def figure(self, stressed: Stressed) -> float:
        return float(stressed.probabilities @ self._portfolio.losses)

    def influence(self, stressed: Stressed) -> Floats:
        mean = of_mean(stressed, self._portfolio.losses)
        return mean - self._portfolio.capital_influence()

    def describe(self) -> str:
        return f"the portfolio's {self._portfolio.subject} of {figure(self.aim)}"


def terms_of(book: Scenarios, names: Iterable[str]) -> Terms:
    """The sum of ``names`` in underived columns and expressions."""
    variables = book.variables
    return combined((1, variables.terms(variables.full_name(x))) for x in names)


def _declared_sum(book: Scenarios, lines: list[str]) -> str | None:
    if not isinstance(book, Altered):
        return None
    variables, terms = book.variables, terms_of(book, lines)
    return next((x for x in variables.derived if variables.terms(x) == terms), None)


def _summed(book: Scenarios, lines: list[str]) -> Floats:
    """The total, with sums that differ only by rounding made equal, as 0.1 + 0.2 and 0.3 are.

    Otherwise the order of the lines, or the currency, would decide who gets an atom at the VaR.
    """
    total, size = np.zeros((2, len(book)))
    for line in lines:
        values = book[line] if book.support is None else np.where(book.support, book[line], 0)
        total += values
        size += np.abs(values)
    order = np.argsort(total)
    ascending, rounding = total[order], 1e-14 * size[order]
    new = np.append(True, np.diff(ascending) > rounding[1:] + rounding[:-1])
    total[order] = ascending[new][np.cumsum(new) - 1]
    return np.asarray(total)
