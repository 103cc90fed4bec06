"""Checks of the numbers that define a loss process or ask a question of it."""

from __future__ import annotations

import math
from numbers import Integral, Real

from stresslib.errors import InvalidInput

TOTAL = "total"


def finite(value: object, what: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InvalidInput(f"{what} must be a finite number, not {value!r}.")
    return float(value)


def positive(value: object, what: str) -> float:
    number = finite(value, what)
    if number <= 0:
        raise InvalidInput(f"{what} must be above zero, not {number:g}.")
    return number


def count(value: object, what: str) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise InvalidInput(f"{what} must be a whole number of at least 1, not {value!r}.")
    return int(value)


def time_within(value: object, horizon: float, what: str = "The time") -> float:
    """``value`` as a time from 0 to the horizon. A rounding error past the horizon is forgiven."""
    time = finite(value, what)
    if time < 0:
        raise InvalidInput(f"{what} is {time:g}, but the process starts at 0.")
    if time > horizon * (1 + 1e-12):
        raise InvalidInput(
            f"{what} is {time:g}, beyond the horizon of {horizon:g}. Choose a time up to "
            f"{horizon:g}, or give the process a longer horizon."
        )
    return min(time, horizon)
