"""Columns that could say when each loss happened."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import NDArray

from data_contracts.errors import DropRefused
from data_contracts.formats import Table
from data_contracts.formats.cells.dates import read_date
from data_contracts.formats.labels import codes_of, is_whole
from data_contracts.layouts.columns.headers import has_word, says_loss
from data_contracts.layouts.columns.periods import period_starts
from stresslib._arrays import Floats

YEAR_WORD = re.compile(r"\w*(year|jahr|jaar)|yr|annee|an[no]?o|exercice|ejercicio|rok|[au]w?y|yoa")
DATE_WORD = re.compile(r"\w*(date|datum)|fecha|data|dato|dol|dt")
STEP_WORD = re.compile(
    r"t|time\w*|step|horizon|proj\w*|\w*(zeit|schritt)\w*|temps|pas|tiempo|month|monat|mois|"
    r"quarter|quartal|qtr|trimestre|week|tenor|term|maturity"
)
_FEWEST_CLAIMS = 30


@dataclass(frozen=True)
class Dating:
    """A column that could say when each loss happened, in years, with NaN for a gap."""

    column: str
    years: Floats
    by_header: bool

    @property
    def is_past(self) -> bool:
        return bool(np.nanmin(self.years) > 1800 and np.nanmax(self.years) < date.today().year + 2)

    @property
    def span(self) -> float:
        return float(np.nanmax(self.years) - np.nanmin(self.years))

    @property
    def is_regular(self) -> bool:
        """Whether every date has as many rows and follows at one interval, as in a time series."""
        dates, counts = np.unique(self.years[np.isfinite(self.years)], return_counts=True)
        steps = np.diff(dates)
        is_even = len(steps) > 1 and steps.max() < max(1.2 * steps.min(), 4.5 / 365)
        return bool(is_even and counts.min() == counts.max())


def whole_numbers(table: Table, name: str) -> Floats | None:
    """The column's numbers, gaps aside, if all are whole."""
    values = table.readable_numbers(name)
    if values is None or not is_whole(values[:64]):
        return None
    values = values[np.isfinite(values)]
    return values if len(values) and is_whole(values) else None


def dating_of(table: Table, name: str, by_header: bool) -> Dating | None:
    """The column as times, if it holds dates, periods or years that vary."""
    if table.kind(name) == "date":
        try:
            days = table.dates(name).astype("datetime64[D]")
        except DropRefused:
            # Dates that cannot be read are dates all the same, and reading them will say why.
            days = _rough_days(table, name)
        years = np.where(np.isnat(days), np.nan, 1970 + days.astype(float) / 365.25)
        # One date on every row is when a model was run, not when losses happened.
        return Dating(name, years, True) if _vary(years) else None
    if table.kind(name) == "text":
        return period_dating(table, name, True)
    whole = None if says_loss(name) and not by_header else whole_numbers(table, name)
    if whole is None or (low := whole.min()) == (high := whole.max()):
        return None
    values = table.numbers(name, shared=True)
    if low > 1800 and high < 2200:
        return Dating(name, values, by_header)
    if low > 190_000 and high < 210_000:
        return period_dating(table, name, by_header or has_word(name, STEP_WORD))
    # Simulated years are counted from 1, so these may be a listing's, without their century.
    is_recent = low >= 5 and high <= date.today().year % 100 and len(whole) >= _FEWEST_CLAIMS
    if is_recent and has_word(name, YEAR_WORD):
        return Dating(name, 2000 + values, False)
    if has_word(name, DATE_WORD) and low > 18_000_000 and high < 22_000_000:
        return Dating(name, values / 10_000, True)
    if has_word(name, DATE_WORD) and low > 10_000 and high < 80_000:
        return Dating(name, 1900 + values / 365.25, True)
    return None


def period_dating(table: Table, name: str, by_header: bool) -> Dating | None:
    labels = table.readable_labels(name)
    starts = None if labels is None else period_starts(labels)
    return Dating(name, starts, by_header) if starts is not None and _vary(starts) else None


def _rough_days(table: Table, name: str) -> NDArray[np.datetime64]:
    """Each cell's date, with NaT where it is none, in the order that suits more of them."""
    if (labels := table.readable_labels(name)) is None:
        return np.full(table.rows, "NaT", "datetime64[D]")
    codes, cells = codes_of(labels)
    found = (read_date(str(cell)) for cell in cells)
    days = np.array([each.dates if each else (None, None) for each in found], "datetime64[D]")
    return np.asarray(days[codes, np.isnat(days).sum(axis=0).argmin()])


def _vary(years: Floats) -> bool:
    return len(np.unique(years[np.isfinite(years)])) > 2
