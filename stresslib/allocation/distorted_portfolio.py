"""A portfolio whose capital is a distortion risk measure, and Euler's weights for it."""

from __future__ import annotations

import math
from collections.abc import Iterable

from stresslib._arrays import Floats
from stresslib.allocation.portfolio import Portfolio
from stresslib.diagnostics import is_unsteady
from stresslib.distortions import Distortion
from stresslib.estimates.distorted import DistortedRows, distorted_figure
from stresslib.estimates.influences import of_mean
from stresslib.estimates.intervals import Figure
from stresslib.response import Response
from stresslib.scenarios import Scenarios
from stresslib.stressed import Stressed

# A response cannot say how tied years share a weight, so the shares' errors are found without one.
_ELSEWHERE = Response(
    withheld="No standard errors are given under these weights. The allocation's table has its own."
)


class DistortedPortfolio(Portfolio):
    """The weights are a function of the sum's rank (Millossovich et al., 2024, section 2.3.2)."""

    distortion: Distortion

    def __init__(
        self, book: Scenarios, lines: Iterable[str], distortion: Distortion, less_mean: bool
    ) -> None:
        self.distortion, self.measure, self.level = distortion, "distorted_mean", math.nan
        self.whole = None
        self._add_up(book, lines, less_mean)
        self._rows = DistortedRows(book, self._sum.ordering("total"), distortion)
        self._weights = Stressed(book, self._rows.probabilities, response=_ELSEWHERE)

    @property
    def subject(self) -> str:
        return self.distortion.describe()

    def risk(self, book: Scenarios, x: str) -> float:
        return book.distorted_mean(x, self.distortion)

    def risk_figure(self, x: str) -> Figure:
        return distorted_figure(self.book, x, self.distortion)

    def is_long(self, x: str, by_euler: bool) -> bool:
        if by_euler and self._rows.nearest[0] == "value_at_risk":
            return False
        return super().is_long(x, by_euler) or (by_euler and self._rows.is_long(self.book[x]))

    def euler(self, window: float | None) -> Stressed:
        return self._weights

    def mean_under(self, weights: Scenarios, x: str) -> Figure:
        if weights is not self._weights:
            return super().mean_under(weights, x)
        influence = of_mean(self.book, self._rows.terms(self.book[x]))
        influence = influence + self._of_fits([x], weights.probabilities)
        return Figure.of(self.book, weights.mean(x), influence)

    def capital_influence(self) -> Floats:
        return of_mean(self.book, self._rows.terms(self.losses))

    def _capital_figure(self) -> Figure:
        book = self.book
        whole = Scenarios({"total": self.losses}, book.probabilities, book.cluster)
        alone = distorted_figure(whole, "total", self.distortion)
        influence = self.capital_influence() + self._of_fits(self.lines, self._rows.probabilities)
        if math.isnan(alone.estimate().std_error):
            influence = influence * math.nan
        return Figure.of(
            book, self.capital, influence, "weak" if is_unsteady(book) else alone.status
        )


def portfolio_of(
    book: Scenarios,
    lines: Iterable[str],
    measure: str | Distortion,
    level: float,
    less_mean: bool = False,
) -> Portfolio:
    """The portfolio for any risk measure that can be allocated."""
    if isinstance(measure, Distortion):
        return DistortedPortfolio(book, lines, measure, less_mean)
    return Portfolio(book, lines, measure, level, less_mean)
