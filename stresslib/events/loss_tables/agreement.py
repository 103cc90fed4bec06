"""An event set's exact figures beside those of years that were simulated from it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from stresslib._arrays import Floats
from stresslib.estimates.estimator import Estimator
from stresslib.estimates.intervals import Estimate
from stresslib.events.loss_tables.event_set import EventSet
from stresslib.events.loss_tables.rows import TOTAL
from stresslib.scenarios import Scenarios
from stresslib.scenarios.events import LARGEST_EVENT

# A dozen figures are compared at once, so each is allowed four standard errors, and not two.
_ERRORS = 4.0
_CHANCE = math.erfc(_ERRORS / math.sqrt(2)) / 2
# The parts of an event add up to its loss only to within rounding.
_JUST_BELOW = 1 - 1e-9


class ExactAndSimulated(NamedTuple):
    """A variable's ``mean`` or ``sd``, or the total's ``oep`` at a return ``period``."""

    variable: str
    measure: str
    period: float | None
    exact: float
    simulated: Estimate
    agrees: bool

    @property
    def level(self) -> float | None:
        return None if self.period is None else 1 - 1 / self.period


def agreement(
    events: EventSet, book: Scenarios, periods: Sequence[float]
) -> Iterator[ExactAndSimulated]:
    """The total's moments, its occurrence curve at the return ``periods``, then the parts'."""
    estimator = Estimator(book)
    yield from _moments(events, estimator, TOTAL)
    levels = [1 - 1 / period for period in periods]
    found = estimator.estimates(LARGEST_EVENT, levels)
    for period, level in zip(periods, levels, strict=True):
        exact = events.occurrence_loss(level)
        agrees = _is_exceeded_as_often(events, book[LARGEST_EVENT], exact)
        yield ExactAndSimulated(TOTAL, "oep", period, exact, found["value_at_risk", level], agrees)
    for part in events.parts:
        yield from _moments(events, estimator, part)


def _moments(events: EventSet, estimator: Estimator, x: str) -> Iterator[ExactAndSimulated]:
    found, sd = estimator.estimates(x, ()), events.sd(x)
    # A sample that lacks a rare event understates its own error, which for the mean is known.
    least = {"mean": _ERRORS * sd / math.sqrt(len(estimator.book)), "sd": 1e-9 * sd}
    for measure, exact in (("mean", events.mean(x)), ("sd", sd)):
        one = found[measure, None]
        reach = one.upper - one.value if exact > one.value else one.value - one.lower
        agrees = abs(exact - one.value) <= np.fmax(_ERRORS / 2 * reach, least[measure])
        yield ExactAndSimulated(x, measure, None, exact, one, bool(agrees))


def _is_exceeded_as_often(events: EventSet, largest: Floats, loss: float) -> bool:
    """The count of years that reach an amount is binomial, even where many events tie at it."""
    # A curve that is still at 0 is judged by the years that have any loss to speak of.
    at = loss * _JUST_BELOW or 1e-9 * events.mean()
    count, n = np.count_nonzero(largest >= at), len(largest)
    chance = events.occurrence_probability(at)
    fewer, more = scipy.special.bdtr(count, n, chance), scipy.special.bdtrc(count - 1, n, chance)
    return bool(min(fewer, more) > _CHANCE)
