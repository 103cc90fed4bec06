"""Euler's shares of one variable's VaR or ES, for any columns or nodes of the same book."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from stresslib.allocation.portfolio import Portfolio, terms_of
from stresslib.diagnostics import FEW_IN_TAIL, effective_count
from stresslib.estimates.intervals import Figure, least_supported
from stresslib.mechanisms.ranks import distinct_columns
from stresslib.scenarios import Scenarios
from stresslib.scenarios.long_tails import long_measures


class EulerShares:
    """The years that make up the VaR or the ES of ``whole``, and any variable's mean in them.

    Attributes:
        scenarios: How many independent scenarios the shares rest on, in effect.
    """

    def __init__(
        self, book: Scenarios, whole: str, measure: str, level: float, less_mean: bool = False
    ) -> None:
        self.portfolio = Portfolio(book, [whole], measure, level, less_mean, whole)
        self._weights = self.portfolio.euler(None)
        self.scenarios = effective_count(book, self._weights.probabilities)

    def of(self, x: str) -> Figure:
        """The share of ``x``, which is no better supported than what is shared."""
        portfolio, whole = self.portfolio, self.portfolio.whole_figure
        assert whole is not None
        share = portfolio.allocated(self._weights, x)
        # One scenario shows no spread, which is not the same as having none.
        if self.scenarios < 1.5 or any(math.isnan(rows[0]) for rows in whole.influences.values()):
            share = replace(share * math.nan, value=share.value)
        # The band around a VaR leaves out the far tail.
        leans_on = {portfolio.measure, "mean" if portfolio.less_mean else ""} - {
            "value_at_risk",
            "",
        }
        is_weak = self.scenarios < FEW_IN_TAIL - 1e-6 or bool(
            leans_on and leans_on & long_measures(portfolio.book, x)
        )
        return replace(share, status=least_supported(whole.status, "weak" if is_weak else "ok"))


def euler_figures(
    book: Scenarios,
    whole: str,
    pieces: Sequence[str],
    measure: str,
    level: float,
    *,
    less_mean: bool = False,
) -> dict[str, Figure]:
    """Each piece's mean in the years that make up the VaR or the ES of ``whole`` (Tasche, 2004).

    The shares add up to that figure when the pieces add up to ``whole``. If it is declared as their
    sum and stored with rounding of its own, that rounding is shared out too.

    Args:
        book: The scenarios, stressed, shocked or neither.
        whole: The variable whose figure is shared.
        pieces: Columns, nodes or expressions.
        measure: ``"value_at_risk"`` or ``"expected_shortfall"``.
        level: Its level, strictly between 0 and 1.
        less_mean: Take each piece's mean off its share.

    Returns:
        Each piece's share with its influence, under the name that it was given by.

    Raises:
        InvalidInput: A variable is unknown, a piece is repeated, or an option is out of range.

    Example:
        >>> book = sl.Scenarios({"a": [1, 2, 3, 10], "b": [4, 1, 1, 2]}).derive({"t": ["a", "b"]})
        >>> found = euler_figures(book, "t", ["a", "b"], "expected_shortfall", 0.5)
        >>> {name: round(share.value, 6) for name, share in found.items()}
        {'a': 5.5, 'b': 3.0}
    """
    shares = EulerShares(book, whole, measure, level, less_mean)
    found = {x: shares.of(x) for x in distinct_columns(book, pieces)}
    if terms_of(book, found) != terms_of(book, [whole]):
        return found
    aim = shares.portfolio.risk(book, whole) - (book.mean(whole) if less_mean else 0.0)
    moves = rounding_shared({x: share.value for x, share in found.items()}, aim)
    return {x: replace(share, value=share.value + moves[x]) for x, share in found.items()}


def rounding_shared(amounts: Mapping[str, float], aim: float) -> dict[str, float]:
    """What to add to each of ``amounts`` so that they come to ``aim``, in proportion to size."""
    gap, size = aim - math.fsum(amounts.values()), math.fsum(map(abs, amounts.values()))
    return {x: gap * (abs(one) / size if size else 1 / len(amounts)) for x, one in amounts.items()}
