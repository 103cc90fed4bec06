"""A column of text or day numbers as dates."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from data_contracts.formats.cells.numerals import BadCell
from data_contracts.formats.wording import more_like_it, quoted

ORDERS = ("day-first", "month-first")

# English, German, French, Spanish, Italian and Dutch, as far as it takes to tell the months apart.
_MONTHS = [
    re.compile(rf"(?:{starts})[^\W\d]*")
    for starts in (
        "jan|jän|ene|gen",
        "feb|fév|fev",
        "mar|mär|mrz|maa|mrt",
        "apr|avr|abr",
        "may|mai|mag|mei",
        "jun|juin|giu",
        "jul|juil|lug",
        "aug|aoû|aou|ago",
        "sep|set",
        "oct|okt|ott",
        "nov",
        "dec|dez|déc|dic",
    )
]
_TIME = (
    r"(?:(?:[T:]|,?\s+)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?"
    r"\s*(?P<half>[AP]M)?\s*(?:Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?)?"
)
_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_FORMS = [
    re.compile(form + _TIME, re.IGNORECASE)
    for form in (
        r"(?P<year>\d{4})([-/.])(?P<month>\d\d?)\2(?P<day>\d\d?)",
        r"(?P<year>(?:1[89]|2[01])\d\d)(?P<month>\d\d)(?P<day>\d\d)",
        rf"(?P<first>\d\d?)([-/.]) ?(?P<other>\d\d?)\2 ?{_YEAR}",
        rf"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?{_NAME}[-/, ]*{_YEAR}",
        rf"{_NAME}[- ](?P<day>\d\d?)(?:st|nd|rd|th)?[-, ]+{_YEAR}",
    )
]
# Two-digit years up to this one are in the 2000s, as in POSIX.
_PIVOT = 68


@dataclass(frozen=True)
class DateReading:
    """What a cell means under each of ``ORDERS``; None where it is no date."""

    dates: tuple[datetime | None, datetime | None]
    has_order: bool = False
    short_year: bool = False


def read_date(text: str) -> DateReading | None:
    """The date or dates that ``text`` can stand for, or None."""
    bare = text.strip()
    match = next(filter(None, (form.fullmatch(bare) for form in _FORMS)), None)
    if match is None:
        return None
    parts = match.groupdict()
    year = int(parts["year"])
    if short := len(parts["year"]) == 2:
        year += 2000 if year <= _PIVOT else 1900
    hour = int(parts["hour"] or 0)
    if parts["half"]:
        hour = hour % 12 + (12 if parts["half"].upper() == "PM" else 0)

    def on(day: str, month: str | int) -> datetime | None:
        try:
            minute, second = int(parts["minute"] or 0), int(parts["second"] or 0)
            return datetime(year, int(month), int(day), hour, minute, second)
        except ValueError:
            return None

    if "first" in parts:
        dates = on(parts["first"], parts["other"]), on(parts["other"], parts["first"])
    else:
        name = parts.get("name", "").lower()
        named = next((n for n, month in enumerate(_MONTHS, 1) if month.fullmatch(name)), 0)
        dates = (on(parts["day"], parts.get("month", named)),) * 2
    return DateReading(dates, "first" in parts, short) if any(dates) else None


class DateCells:
    """The distinct cells of a text column, each read as a date."""

    def __init__(self, text: pa.Array) -> None:
        encoded = text.fill_null("").dictionary_encode()
        self._cells: list[str] = encoded.dictionary.to_pylist()
        self._cell_of: NDArray[np.int32] = encoded.indices.to_numpy()
        self._readings = [read_date(cell) for cell in self._cells]

    def _refuse(self, bad: list[bool], what: str, remedy: str) -> None:
        """Raise for the first row whose cell is ``bad``."""
        if any(bad):
            rows = np.flatnonzero(np.array(bad)[self._cell_of])
            cell = quoted(self._cells[self._cell_of[rows[0]]].strip())
            raise BadCell(int(rows[0]), f"{cell} is {what}{more_like_it(len(rows))}. {remedy}")

    def shown_order(self) -> str | None:
        """The order under which more cells are dates, if some cell fits only one."""
        votes = [sum(r.dates[1 - k] is None for r in self._readings if r) for k in (0, 1)]
        return ORDERS[votes[1] > votes[0]] if any(votes) else None

    def values(self, order: str | None) -> NDArray[np.datetime64]:
        """The dates, with NaT for blanks. With no ``order``, none may depend on it."""
        side = int(order == "month-first")
        dates = [r.dates[side] if r else None for r in self._readings]
        self._refuse(
            [bool(c.strip()) and not r for c, r in zip(self._cells, self._readings, strict=True)],
            "not a date",
            "Write dates as 2024-12-31.",
        )
        self._refuse(
            [r is not None and not r.dates[side] for r in self._readings],
            f"not a {order} date",
            "Write the whole column one way, and set dates in the plan to match.",
        )
        self._refuse(
            [order is None and r is not None and r.dates[0] != r.dates[1] for r in self._readings],
            "ambiguous: no date in the column shows whether the day or the month comes first",
            "Set dates: day-first or dates: month-first under drop in the plan.",
        )
        return np.array(dates, "datetime64[s]")[self._cell_of]

    def conventions(self, order: str | None) -> list[str]:
        """What was inferred in reading the column, each to follow the word "Read"."""
        used = [r for r in self._readings if r]
        found = {
            f"dates as {order}": order is not None and any(r.has_order for r in used),
            f"two-digit years as 19{_PIVOT + 1} to 20{_PIVOT}": any(r.short_year for r in used),
        }
        return [what for what, seen in found.items() if seen]


def from_day_number(number: float) -> str | None:
    """The date that Excel stores as ``number``, in ISO form, or None if there is none."""
    # Before 1 March 1900 Excel's count is out by a day, for a leap day that never was.
    if not 61 <= number < 2_958_465:
        return None
    return (datetime(1899, 12, 30) + timedelta(seconds=round(number * 86_400))).isoformat()
