"""The probability that two variables are both above their VaR, and its sampling error."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from stresslib._arrays import Flags, Indices
from stresslib._checks import checked_level
from stresslib.diagnostics import FEW_IN_TAIL
from stresslib.estimates.influences import of_mean, standard_error
from stresslib.estimates.intervals import Estimate, binomial_interval
from stresslib.scenarios import Scenarios
from stresslib.stressed import require_scenarios

# Estimated VaRs may narrow the binomial interval, but never to less than half.
_MOST_GAIN = 4.0


def joint_exceedance(book: Scenarios, x: str, y: str, level: float = 0.95) -> float:
    """P(x > VaR(x) and y > VaR(y)). For continuous, independent variables it is (1 − level)².

    Args:
        book: The scenarios, stressed, shocked or neither.
        x, y: Columns, nodes or expressions.
        level: That of both VaRs. A year that ties with a VaR is not above it.

    Returns:
        The probability. ``pairs`` gives it with its interval and its benchmarks.

    Raises:
        InvalidInput: ``book`` is no book, a name is unknown, or the level is outside (0, 1).

    Example:
        >>> book = sl.Scenarios({"motor": [1, 2, 3, 4], "fire": [1, 3, 2, 4]})
        >>> joint_exceedance(book, "motor", "fire", level=0.5)
        0.25
    """
    require_scenarios(book)
    level = checked_level(level)
    first, second = (book[one] > book.value_at_risk(one, level) for one in (x, y))
    return float(book.probabilities[first & second].sum())


@dataclass(frozen=True)
class UpperTail:
    """The rows in which a variable is ``above`` its VaR, and their ``probability``.

    ``near`` holds the rows on either side of the VaR. It is empty if the VaR lies inside an atom,
    where another simulation would find the same one. ``is_all`` says that the VaR is the least
    value, as when a column is zero more often than the level.
    """

    above: Flags
    probability: float
    near: Indices
    is_tied: bool
    is_all: bool

    @classmethod
    def of(cls, book: Scenarios, x: str, level: float) -> UpperTail:
        law, values, q = book.distribution(x), book[x], book.probabilities
        at, reach = int(law.position(level)), min(level, 1 - level) / 2
        above = values > law.values[at]
        # Ties matter once they hold more than the sampling error of the tail's probability.
        noise = math.sqrt(level * (1 - level) / book.effective_sample_size)
        is_tied = bool(law.masses[at] > noise and np.count_nonzero(values == law.values[at]) > 1)
        lower, upper = law.quantile([level - reach, level + reach])
        near = np.flatnonzero((values >= lower) & (values <= upper) & (not is_tied))
        return cls(above, float(q[above].sum()), near, is_tied, at == 0)

    def share_at_edge(self, book: Scenarios, event: Flags) -> float:
        """P(``event`` | the variable is at its VaR), or 0 if the VaR cannot move."""
        q = book.probabilities[self.near]
        return float(q @ event[self.near] / q.sum()) if len(q) else 0.0


def joint_estimate(book: Scenarios, first: UpperTail, second: UpperTail) -> tuple[Estimate, float]:
    """The joint probability, and the number of independent, equal draws that it is a share of.

    More weight above a VaR raises that VaR, which takes joint years away again. So the influence
    is that of 1{both} − P(second | first at its VaR) 1{first} − the same the other way round.
    """
    q, both, either = book.probabilities, first.above & second.above, first.above | second.above
    chance = float(q[both].sum())
    # With few joint years or none, the years in either tail show what weights and clusters cost.
    wider = float(q[either].sum())
    draws = _draws(wider, standard_error(book, q * (either - wider)))
    plain = standard_error(book, of_mean(book, both))
    if math.isnan(plain + draws):
        return Estimate(chance, math.nan, math.nan, math.nan, "weak"), math.nan
    own = _draws(chance, plain)
    is_many = chance * own >= FEW_IN_TAIL and math.isfinite(own)
    draws = own if is_many else min(draws, own)
    draws = draws if math.isfinite(draws) else book.effective_sample_size
    std_error, narrowed = max(plain, 0.0 if chance else 1 / draws), draws
    if is_many:
        terms = both.astype(np.float64)
        for one, other in ((first, second), (second, first)):
            terms -= one.share_at_edge(book, other.above) * one.above
        std_error = standard_error(book, of_mean(book, terms))
        narrowed = min(_draws(chance, std_error), _MOST_GAIN * draws)
    return Estimate(chance, std_error, *binomial_interval(chance, narrowed)), draws


def _draws(chance: float, std_error: float) -> float:
    """The size of a plain sample in which a probability has this standard error."""
    if std_error == 0 or not 0 < chance < 1:
        return math.inf
    return chance * (1 - chance) / std_error**2 + 1
