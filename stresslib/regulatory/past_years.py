"""Where one year's actual result falls in a simulated distribution."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy

from stresslib._notebook import Rounded
from stresslib.regulatory.chances import Chance, tied_with
from stresslib.scenarios import Scenarios


@dataclass(frozen=True)
class PastYear(Rounded):
    """One year's actual loss against the distribution for that year.

    Attributes:
        year, actual: The year, and its loss. A profit is negative.
        published: Whether the distribution is the one published for it, and not the current one.
        percentile: P(loss < actual) + P(loss = actual) / 2, so ties count by half.
        beyond: ``above`` or ``below`` if the actual lies outside all the scenarios. The percentile
            is then 1 or 0, and only ``interval`` says how rare the year is.
        probability, interval: P(loss ≥ actual), and its 95% interval for the simulation's error.
        as_good: The upper end of that interval for P(loss ≤ actual).
        value_at_risk: At the level of the test.
        exceeded: Whether the actual is strictly above it.
        chance, chance_interval: P(loss > VaR), which is under 1 − level if scenarios tie at the
            VaR, and the range that sampling error leaves open to it.
        scores: The percentile as a standard normal score, and that of the opposite of the actual.
    """

    year: int
    actual: float
    published: bool
    percentile: float
    beyond: Literal["above", "below"] | None
    probability: float
    interval: tuple[float, float]
    as_good: float
    value_at_risk: float
    exceeded: bool
    chance: float
    chance_interval: tuple[float, float]
    scores: tuple[float, float]


def placed(
    book: Scenarios, x: str, actual: float, level: float, *, year: int, published: bool
) -> PastYear:
    values, (low, high) = book[x], tied_with(actual)
    as_bad, as_good = Chance.of(book, values >= low), Chance.of(book, values <= high)
    var = book.value_at_risk(x, level)
    under, over = tied_with(var)
    above = Chance.of(book, values > over)
    least, most = above.interval()
    # Without a tie, the true VaR is exceeded with a chance of 1 − level, whatever the sample.
    is_tied = np.count_nonzero((values >= under) & (values <= over)) > 1
    percentiles = _percentile(book, x, actual), _percentile(book, x, -actual)
    edge = 0.5 / (book.effective_sample_size + 1)
    score, opposite = scipy.special.ndtri(np.clip(percentiles, edge, 1 - edge))
    return PastYear(
        year=year,
        actual=actual,
        published=published,
        percentile=percentiles[0],
        beyond="above" if not as_bad.value else "below" if not as_good.value else None,
        probability=as_bad.value,
        interval=as_bad.interval(),
        as_good=as_good.interval()[1],
        value_at_risk=var,
        exceeded=actual > over,
        chance=above.value,
        chance_interval=(least if is_tied else above.value, max(min(most, 1 - level), above.value)),
        scores=(float(score), float(opposite)),
    )


def _percentile(book: Scenarios, x: str, amount: float) -> float:
    values, p, (low, high) = book[x], book.probabilities, tied_with(amount)
    better, worse = float(p @ (values < low)), float(p @ (values > high))
    tied = float(p @ ((values >= low) & (values <= high)))
    return (better + tied / 2) / (better + tied + worse)
