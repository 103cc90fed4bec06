"""The dates of claims, as stretches of calendar time in years."""

from __future__ import annotations

import datetime
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stresslib._arrays import Floats
from stresslib._checks import checked_floats
from stresslib.errors import InvalidInput

_LAST_YEAR = 3000


def date_spans(dates: Any, what: str, *, labels: bool = False) -> tuple[Floats, Floats]:
    """When each day, month, quarter or year starts and ends, as years with a fraction.

    With ``labels``, dates that all fall on one day of their year, quarter or month stand for that
    period. Taken as days, ten accident years dated 1 January would span only nine.
    """
    given = np.asarray(dates)
    if given.ndim != 1:
        raise InvalidInput(
            f"{what} must be a list with one date for each claim, not {dates!r:.60}."
        )
    if given.dtype.kind in "iuf" or all(isinstance(one, Real) for one in given):
        early = checked_floats(given, what)
        late = early + 1 if (early % 1 == 0).all() else early
    else:
        first, after = _days(given, what)
        if labels and (after - first).astype(int).max() == 1:
            first, after = _labelled(first)
        early, late = _years(first), _years(after)
    if (odd := (early < 0) | (early >= _LAST_YEAR)).any():
        raise InvalidInput(
            f"{what}: {given[odd.argmax()]} is not a year. Write a date like 2026-12-31, not as "
            "a number."
        )
    return early, late


def _days(given: NDArray[Any], what: str) -> tuple[NDArray[Any], NDArray[Any]]:
    """The first day of each date or period, and the first day after it."""
    try:
        if all(hasattr(one, "end_time") for one in given):
            first = np.array([one.start_time.date() for one in given], dtype="datetime64[D]")
            last = np.array([one.end_time.date() for one in given], dtype=first.dtype)
            return first, _later(last)
        if given.dtype.kind == "O":
            # The local day, whatever the time zone.
            given = np.array([_day_text(one) for one in given])
        moments = given.astype("datetime64")
    except (ValueError, TypeError, OverflowError) as error:
        raise InvalidInput(f"{what}: {error}. Write a date like 2026-12-31.") from None
    if np.isnat(moments).any():
        raise InvalidInput(f"{what}: there is a blank at position {np.isnat(moments).argmax():,}.")
    if np.datetime_data(moments.dtype)[0] not in ("Y", "M"):
        moments = moments.astype("datetime64[D]")
    return moments.astype("datetime64[D]"), _later(moments).astype("datetime64[D]")


def _later(dates: NDArray[Any], steps: int = 1) -> NDArray[Any]:
    """By days, months or years, as the dates are given. NumPy deprecates adding a bare number."""
    return np.asarray(dates + np.array(steps, f"timedelta64[{np.datetime_data(dates.dtype)[0]}]"))


def _day_text(date: object) -> str:
    if date is None or str(date) in ("nan", "NaT", "<NA>"):
        return "NaT"
    return str(date.date() if isinstance(date, datetime.datetime) else date)


def _labelled(days: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    distinct = np.unique(days)
    months = distinct.astype("datetime64[M]")
    alike = not np.ptp(distinct - months) or (_later(distinct).astype(months.dtype) > months).all()
    if not alike or len(distinct) < 2:
        return days, _later(days)
    gaps = np.diff(months).astype(int)
    length = next(n for n in (12, 3, 1) if not (gaps % n).any())
    first = (days.astype(months.dtype).astype(int) // length * length).astype(months.dtype)
    return first.astype(days.dtype), _later(first, length).astype(days.dtype)


def _years(days: NDArray[Any]) -> Floats:
    year = days.astype("datetime64[Y]")
    start, end = year.astype(days.dtype), _later(year).astype(days.dtype)
    return np.asarray(1970 + year.astype(np.float64) + (days - start) / (end - start))
