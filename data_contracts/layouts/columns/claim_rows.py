"""When the rows of a claims listing happened, and which of them are one claim."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from data_contracts.formats import Table
from data_contracts.formats.labels import Labels, codes_of, is_whole, placeholders
from data_contracts.layouts.columns.headers import has_word
from data_contracts.layouts.columns.keys import refuse_rows
from data_contracts.layouts.columns.periods import period_dates, period_starts
from data_contracts.layouts.columns.years import occurrences
from stresslib._format import figure

_OF_LOSS = re.compile(r"loss|accident|occurrence|event|dol|ay|schaden\w*|sinistre|survenance")
# In years. One storm, flood or freeze is over within this.
_LONGEST_EVENT = 31 / 365


@dataclass(frozen=True)
class Claims:
    """Each row's claim. ``separated`` says that some rows which share a label are not one."""

    labels: Labels
    separated: bool = False
    caution: str | None = None


def claim_dates(table: Table, column: str) -> NDArray[Any]:
    """When each claim happened: as dates, or as numbers where the file gives only years."""
    remedy = (
        "Give every claim its date or year, or `ignore` the column and set the model's `years`."
    )
    if table.kind(column) == "number":
        years = table.numbers(column, shared=True)
        refuse_rows(table, np.isnan(years), column, "the cell is blank", remedy)
        if np.median(years) < 3000:
            odd = (years % 1 != 0) | (years < 0) | (years >= 3000)
            refuse_rows(table, odd, column, "{} is not a year", remedy)
            return years
    labels = None if table.kind(column) == "date" else table.readable_labels(column)
    if labels is not None and (starts := period_starts(labels)) is not None:
        refuse_rows(table, np.isnan(starts), column, "{} is not a date", remedy)
        return starts if is_whole(starts) else period_dates(starts)
    dates = table.dates(column)
    refuse_rows(table, np.isnat(dates), column, "the cell is blank", remedy)
    return dates


def claims_of(
    table: Table, column: str, date: str | None, dates: NDArray[Any] | None, lines: Labels | None
) -> Claims:
    """Rows that share a label in ``column`` are one claim, unless their dates rule that out."""
    labels = np.array([str(label) for label in table.labels(column).tolist()], dtype=object)
    lone = np.flatnonzero(placeholders(labels))
    labels[lone] = [f"(row {row})" for row in lone]
    codes, names = codes_of(labels)
    are_names = sum(not re.search(r"\d", name) for name in names) > (len(names) - len(lone)) / 2
    if date is None or dates is None:
        if not are_names or len(codes) < 3 * len(names) * (1 if lines is None else len({*lines})):
            return Claims(labels)
        return Claims(
            labels,
            caution=f'{table.name}, column "{column}": the {len(codes):,} rows were added up to '
            f"{len(names):,} claims, one for each name. If the names only describe the claims, "
            "list the column under `ignore`.",
        )
    by_year = dates.dtype.kind == "f"
    times = dates if by_year else dates.astype("datetime64[D]").astype(float) / 365.25
    first, last = np.full(len(names), np.inf), np.full(len(names), -np.inf)
    np.minimum.at(first, codes, times)
    np.maximum.at(last, codes, times)
    spans = last - first
    is_of_loss = has_word(date, _OF_LOSS)
    # A numbered claim may be paid over months, and an event may straddle the new year.
    apart = spans > (_LONGEST_EVENT if are_names or is_of_loss else 1)
    if by_year and not is_of_loss:
        apart = spans >= (1 if are_names else 2)
    is_rare = 2 * apart.sum() <= np.count_nonzero(np.bincount(codes) > 1)
    if not apart.any() or (spans.max() <= 1 and is_rare):
        return Claims(labels)
    worst = int(spans.argmax())
    said = (
        f'{table.locate(int(np.argmax(codes == worst)))}, column "{column}": the rows of '
        f'"{names[worst]}" lie {figure(spans[worst], 2)} years apart'
    )
    if not are_names and not (is_of_loss and spans.max() >= 1):
        return Claims(
            labels,
            caution=f"{said}, but were added up to one claim. That is right for payments on one "
            f"claim: confirm it with `columns: {{event: {column}}}`. If they are separate claims, "
            "list the column under `ignore`.",
        )
    # Only the lines of one day's loss still belong together.
    events = occurrences([codes, times], [] if lines is None else [lines])[0]
    if not by_year and not are_names:
        events = occurrences([codes, times], [np.arange(len(codes))])[0]
    return Claims(
        np.array([str(event) for event in codes_of(events)[0].tolist()], dtype=object),
        separated=True,
        caution=f"{said}, so it names no one claim. The rows were read as {events.max() + 1:,} "
        f"claims, and not added up to {len(names):,}. To read each row as a claim, list the column "
        "under `ignore`.",
    )
