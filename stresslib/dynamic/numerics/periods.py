"""The stretches of time whose losses the views are about, and how they lie to each other."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple


class Period(NamedTuple):
    """The time after ``since``, up to and including ``at``."""

    since: float
    at: float

    @property
    def length(self) -> float:
        return self.at - self.since

    def holds(self, other: Period) -> bool:
        return self.since <= other.since and other.at <= self.at

    def crosses(self, other: Period) -> bool:
        """Whether the two overlap, with neither inside the other."""
        overlap = max(self.since, other.since) < min(self.at, other.at)
        return overlap and not self.holds(other) and not other.holds(self)


def in_order(periods: Iterable[Period]) -> list[Period]:
    """The distinct periods by their ends, each before any that holds it."""
    return sorted(set(periods), key=lambda period: (period.at, -period.since))


def cells(periods: Iterable[Period]) -> list[Period]:
    """The stretches between one date of ``periods`` and the next."""
    dates = sorted({date for period in periods for date in period})
    return [Period(*pair) for pair in itertools.pairwise(dates)]


def crossing(periods: Sequence[Period]) -> tuple[Period, Period] | None:
    """Two periods that cross, if any do."""
    return next(((a, b) for a, b in itertools.combinations(periods, 2) if a.crosses(b)), None)


def snapped(date: float, dates: Iterable[float]) -> float:
    """The first of ``dates`` that differs from ``date`` only by rounding, or else ``date``."""
    return next((known for known in dates if math.isclose(known, date, rel_tol=1e-12)), date)
