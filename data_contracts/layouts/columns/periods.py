"""Months, quarters and financial years that stand for dates: 2015-01, Q1 2015, FY2015, 2015/16."""

from __future__ import annotations

import re

import numpy as np
from numpy.typing import NDArray

from data_contracts.formats.cells.dates import read_date
from data_contracts.formats.labels import Labels, codes_of, placeholders
from stresslib._arrays import Floats

_YEAR = r"(?P<year>(?:19|20)\d\d)"
_PREFIX = r"(?:(?:[acfpu]y|uwy|yoa|gj) ?)?"
_WHOLE_YEAR = re.compile(rf"{_PREFIX}{_YEAR}(?:[-/](?P<next>(?:\d\d)?\d\d))?|[acfu]y ?(\d\d)", re.I)
_PART_OF_A_YEAR = [
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"{_PREFIX}{_YEAR}[-/ ]?(?P<unit>[mqh])(?P<part>\d\d?)",
        rf"(?P<unit>[mqh])(?P<part>\d\d?)[-/ ]?{_PREFIX}{_YEAR}",
        rf"(?P<part>\d)(?P<unit>[qh])[-/ ]?{_YEAR}",
        rf"{_YEAR}(?:[-/]|(?=\d\d))(?P<part>\d\d?)",
        rf"(?P<part>\d\d?)[-/]{_YEAR}",
    )
]
_MONTHS_IN = {"m": 1, "q": 3, "h": 6}


def period_starts(labels: Labels) -> Floats | None:
    """When each row's period starts, in years, with NaN for a gap. None if any is no period."""
    codes, distinct = codes_of(labels)
    filled = np.flatnonzero(~placeholders(distinct))
    # The whole column decides whether 2011-12 is a financial year or a December.
    for start_of in (_year, _month):
        starts = np.full(len(distinct), np.nan)
        for at in filled:
            if (start := start_of(str(distinct[at]))) is None:
                break
            starts[at] = start
        else:
            return starts[codes] if len(filled) else None
    return None


def period_dates(starts: Floats) -> NDArray[np.datetime64]:
    """Each period's first day, but the latest one's last, so that the dates span them all."""
    months = np.rint(12 * (starts - 1970)).astype(np.int64)
    length = next(n for n in (6, 3, 1) if not (months % n).any())
    is_latest = months == months.max()
    days = (months + length * is_latest).astype("datetime64[M]").astype("datetime64[D]")
    return np.asarray(days - is_latest.astype("timedelta64[D]"), "datetime64[s]")


def _year(label: str) -> float | None:
    if (found := _WHOLE_YEAR.fullmatch(label)) is None:
        return None
    if not found["year"]:
        return _month(f"Jan {found[3]}")
    year = int(found["year"])
    return year if not found["next"] or int(found["next"]) % 100 == (year + 1) % 100 else None


def _month(label: str) -> float | None:
    for form in _PART_OF_A_YEAR:
        if found := form.fullmatch(label):
            month = (int(found["part"]) - 1) * _MONTHS_IN[
                found.groupdict().get("unit", "m").lower()
            ]
            return int(found["year"]) + month / 12 if 0 <= month < 12 else None
    named = read_date(f"1 {label}") if label[:1].isalpha() else None
    return day.year + (day.month - 1) / 12 if named and (day := named.dates[0]) else None
