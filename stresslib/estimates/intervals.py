"""From influences to 95% intervals, for a figure and for the differences and ratios of figures."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import scipy

from stresslib._arrays import Floats
from stresslib._notebook import record_repr
from stresslib.estimates.influences import (
    Z95,
    SamplingDistribution,
    standard_error,
    std_error_and_skew,
)
from stresslib.estimates.spans import Neighbours
from stresslib.estimates.spans import Span as Span
from stresslib.scenarios import Scenarios
from stresslib.scenarios.altered import origin
from stresslib.scenarios.draws import by_draw

Status: TypeAlias = Literal["ok", "imposed", "weak", "withheld"]

# Hall's transformation is right to first order in the skewness, and the sample's own skewness is
# too low just when its figure is. This multiple of its square makes up the rest, as measured by
# ``benchmarks/interval_coverage.py``.
_SECOND_ORDER = 0.75
# A change under a stress lies further out in the tail than either figure, and needs more.
_SECOND_ORDER_OF_CHANGE = 3.0
# Past a skewness of 0.4 the inverse runs away to nine errors. That is when the sample has a very
# large value, and so is too high if anything. Stopping at this many loses no coverage.
_FURTHEST = 4.0


class Estimate(NamedTuple):
    """A figure with its standard error, its 95% interval, and how far the sample supports it."""

    value: float
    std_error: float
    lower: float
    upper: float
    status: Status = "ok"

    def __repr__(self) -> str:
        return record_repr(self, self._fields)

    def supported(self) -> Estimate:
        """Itself, or NaNs if it is withheld."""
        return UNDEFINED._replace(status=self.status) if self.status == "withheld" else self


UNDEFINED = Estimate(math.nan, math.nan, math.nan, math.nan)


def skewed_interval(
    value: float, std_error: float, skew: float, second_order: float = _SECOND_ORDER
) -> tuple[float, float]:
    """The 95% interval of a figure whose sampling distribution has the skewness ``skew``.

    A sample that lacks the rare large values gives both a low figure and a small error, so
    T = (figure − truth) / error is not normal. T + κT²/3 + κ²T³/27 + κ/6 nearly is, and it can be
    inverted (Hall, 1992).
    """
    z = Z95 + second_order * skew**2

    def studentised(normal: float) -> float:
        root = float(np.cbrt(1 + skew * (normal - skew / 6)))
        # This is 3 (root − 1) / κ, in a form that holds as κ goes to zero.
        reach = 3 * (normal - skew / 6) / (root * root + root + 1)
        return min(max(reach, -_FURTHEST), _FURTHEST)

    return value - std_error * studentised(z), value - std_error * studentised(-z)


def least_supported(*statuses: Status) -> Status:
    """The status of a figure that is worked out from others."""
    return "withheld" if "withheld" in statuses else "weak" if "weak" in statuses else "ok"


@dataclass(frozen=True)
class Figure:
    """A figure with its influence on each simulation that it draws on, so that figures combine.

    Errors on the same rows largely cancel in a difference. Those of separate simulations add in
    quadrature. A figure that rests on a VaR has a ``span``, which stands in for the skewness.
    """

    value: float
    influences: Mapping[Scenarios, Floats]
    status: Status = "ok"
    span: Span | None = None

    @classmethod
    def of(cls, book: Scenarios, value: float, influence: Floats, status: Status = "ok") -> Figure:
        return cls(value, {origin(book): influence}, status)

    def estimate(self, second_order: float = _SECOND_ORDER) -> Estimate:
        if self.span is not None:
            std_error = self._std_error()
            half = max(Z95 * std_error + self.span.wider, 0.0)
            centre = self.value + min(max(self.span.offset, -half), half)
            lower, upper = centre - half, centre + half
        else:
            parts = [std_error_and_skew(book, rows) for book, rows in self.influences.items()]
            std_error = math.hypot(*(part for part, _ in parts))
            skew = sum(k * (part / std_error) ** 3 for part, k in parts) if std_error > 0 else 0.0
            lower, upper = skewed_interval(self.value, std_error, skew, second_order)
        return Estimate(self.value, std_error, lower, upper, self.status)

    def change_from(self, before: Figure) -> Estimate:
        change = (self - before).estimate(_SECOND_ORDER_OF_CHANGE)
        now, was = (one.span.neighbours if one.span else None for one in (self, before))
        is_paired = self.influences.keys() == before.influences.keys()
        if now and was and is_paired and (least := now.least_error(was)) > change.std_error:
            value, _, lower, upper, status = change
            below, above = (max(abs(end - value), Z95 * least) for end in (lower, upper))
            change = Estimate(value, least, value - below, value + above, status)
        size = math.hypot(*(math.sqrt(rows @ rows) for rows in before.influences.values()))
        return _unless_exact(change, size)

    def spanning(self, lower: float, upper: float, near: Neighbours | None = None) -> Figure:
        """The same figure, with this as its interval."""
        std_error = self._std_error()
        span = Span((lower + upper) / 2 - self.value, (upper - lower) / 2 - Z95 * std_error, near)
        return replace(self, span=span)

    def __mul__(self, factor: float) -> Figure:
        influences = {book: factor * rows for book, rows in self.influences.items()}
        span = self.span.times(factor) if self.span else None
        return Figure(self.value * factor, influences, self.status, span)

    def __add__(self, other: Figure) -> Figure:
        return self - other * -1.0

    def __sub__(self, other: Figure) -> Figure:
        span, influences = self.span, self._plus(-1.0, other)
        if span and other.span:
            span = span.less(
                other.span, *map(_error, (self.influences, other.influences, influences))
            )
        elif other.span:
            span = other.span.times(-1)
        status = least_supported(self.status, other.status)
        return Figure(self.value - other.value, influences, status, span)

    def __truediv__(self, other: Figure) -> Figure:
        """To first order. ``ratio`` gives a better interval where the divisor is uncertain."""
        value = self.value / other.value
        span = other.span.times(-value) if other.span else self.span
        span = span.times(1 / other.value) if span else None
        influences = {book: rows / other.value for book, rows in self._plus(-value, other).items()}
        return Figure(value, influences, least_supported(self.status, other.status), span)

    def _std_error(self) -> float:
        return math.hypot(*(standard_error(book, rows) for book, rows in self.influences.items()))

    def _plus(self, factor: float, other: Figure) -> dict[Scenarios, Floats]:
        influences = dict(self.influences)
        for book, rows in other.influences.items():
            influences[book] = influences.get(book, 0.0) + factor * rows
        return influences


def skewed_change(value: float, sampling: SamplingDistribution, before: float) -> Estimate:
    """``change_from`` for a change whose influence is summed already, as is the baseline's."""
    ends = skewed_interval(value, sampling.std_error, sampling.skew, _SECOND_ORDER_OF_CHANGE)
    return _unless_exact(Estimate(value, sampling.std_error, *ends), before)


def _unless_exact(change: Estimate, before: float) -> Estimate:
    """An amount that is added to every row is exact, but for a trace of rounding."""
    trace = 1e-9 * before
    if not change.std_error <= trace:
        return change
    value = change.value if abs(change.value) > trace else 0.0
    return Estimate(value, 0.0, value, value, change.status)


def _error(influences: Mapping[Scenarios, Floats]) -> float:
    draws = (by_draw(book, rows) for book, rows in influences.items())
    return math.sqrt(sum(float(rows @ rows) for rows in draws))


def probability(book: Scenarios, chance: float, influence: Floats, status: Status) -> Estimate:
    """A probability's estimate, whose interval stays within 0 and 1."""
    found = Figure.of(book, chance, influence, status).estimate()
    return found._replace(lower=max(found.lower, 0.0), upper=min(found.upper, 1.0))


def binomial_interval(chance: float, draws: float) -> tuple[float, float]:
    """Clopper and Pearson's 95% interval on effective ``draws`` (Korn and Graubard, 1998)."""
    hits, misses = chance * draws, (1 - chance) * draws
    lower = float(scipy.special.betaincinv(hits, misses + 1, 0.025)) if hits else 0.0
    upper = float(scipy.special.betaincinv(hits + 1, misses, 0.975)) if misses > 1e-9 else 1.0
    return lower, upper


def ratio(top: Figure, bottom: Figure) -> Estimate:
    """``top`` over a positive ``bottom``, with the interval found for its reciprocal and inverted.

    So a fixed amount over a figure has exactly that figure's interval, turned over.
    """
    plain, above = (top / bottom).estimate(), top.estimate()
    if not above.value > 10 * above.std_error:
        return plain
    inverse = (bottom / top).estimate()
    if not inverse.lower > 0:
        return plain
    return plain._replace(lower=1 / inverse.upper, upper=1 / inverse.lower)
