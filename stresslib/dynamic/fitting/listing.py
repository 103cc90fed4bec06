"""Claims as they were observed: their amounts, their times and the span that they cover."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from stresslib._arrays import Floats
from stresslib._checks import checked_number, checked_table, unknown_column
from stresslib._format import figure, listing, ungrouped
from stresslib.dynamic.fitting.dates import date_spans
from stresslib.dynamic.severities.claim_tables import TOTAL, lines_of
from stresslib.errors import InvalidInput
from stresslib.scenarios.events import EventLabel

# A quiet start or end of a calendar year is put down to chance up to this many mean gaps.
_QUIET_GAPS = 7


@dataclass(frozen=True)
class Listing:
    """``amounts`` has a row for each claim and a column for each line.

    ``times`` are in years from ``start``, the calendar time at which observation began.
    """

    lines: tuple[str, ...]
    amounts: Floats
    years: float
    times: Floats | None = None
    start: float = 0.0
    #: Whether the span was read from the dates, rather than given.
    span_inferred: bool = False
    #: Whether the claims are dated by their year alone.
    yearly: bool = False
    #: What describes each claim, such as its cause.
    labels: Mapping[str, EventLabel] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        claims: Any,
        dates: Any,
        years: float | None,
        start: Any,
        end: Any,
        labels: Sequence[str] | str = (),
    ) -> Listing:
        named = checked_table(claims)
        named = {TOTAL: claims} if named is None else named
        coded = {}
        for name in dict.fromkeys([labels] if isinstance(labels, str) else labels):
            if name not in named:
                raise unknown_column(name, list(named))
            coded[name] = EventLabel.of(named.pop(name), name)
        found = cls._spanned(named, dates, years, start, end)
        if any(len(label.codes) != len(found) for label in coded.values()):
            raise InvalidInput(f"Give {listing(coded)} one value for each claim.")
        return replace(found, labels=coded)

    @classmethod
    def _spanned(
        cls, named: dict[str, Any], dates: Any, years: float | None, start: Any, end: Any
    ) -> Listing:
        if isinstance(dates, str):
            if dates not in named:
                raise InvalidInput(f'The claims have no column "{dates}", only {listing(named)}.')
            dates = named.pop(dates)
        elif (name := str(getattr(dates, "name", ""))) in named and len(named) > 1:
            # A column of years would pass for a line.
            del named[name]
        columns = lines_of(named)
        lines, amounts = tuple(columns), np.column_stack(list(columns.values()))
        if years is not None and start is not None and end is not None:
            raise InvalidInput("Give the years that the claims cover, or their start and end.")
        span = None if years is None else checked_number(years, "The number of years", above=0)
        first = None if start is None else float(date_spans([start], "The start")[0][0])
        last = None if end is None else float(date_spans([end], "The end")[1][0])
        if span is not None and first is not None:
            last = first + span
        elif span is not None and last is not None:
            first = last - span
        if dates is None:
            if span is not None:
                return cls(lines, amounts, span)
            if first is None or last is None:
                raise InvalidInput(
                    "The claims have no dates, so say how many years they cover, with years."
                )
            return cls(lines, amounts, checked_number(last - first, "The span", above=0))
        early, late = date_spans(dates, "The dates", labels=start is None and end is None)
        if len(early) != len(amounts):
            raise InvalidInput(f"There are {len(early):,} dates for {len(amounts):,} claims.")
        inferred = span is None and (first is None or last is None)
        low, high = _covered(early, late)
        if span is not None and first is None:
            earliest = float(early.min())
            first = min(low, earliest) if low + span >= late.max() - 1e-9 else earliest
            last = first + span
        first, last = low if first is None else first, high if last is None else last
        times = (early + late) / 2 - first
        outside = (times < 0) | (times > last - first)
        if outside.any():
            raise InvalidInput(
                f"{outside.sum():,} of the claims, the first at position {outside.argmax():,}, lie "
                f"outside the {figure(last - first)} years observed from "
                f"{ungrouped(figure(first, 6))}. Correct the span, or leave those claims out."
            )
        yearly = bool((late - early).min() > 0.5)
        return cls(lines, amounts, last - first, times, first, inferred, yearly)

    def __len__(self) -> int:
        return len(self.amounts)

    def column(self, name: str) -> Floats:
        if name in self.lines:
            return self.amounts[:, self.lines.index(name)]
        return np.asarray(self.amounts.sum(axis=1))


def _covered(early: Floats, late: Floats) -> tuple[float, float]:
    """Whole calendar years, unless an end is too quiet for that; there, whole months."""
    first, last = float(early.min()), float(late.max())
    quiet = _QUIET_GAPS * (last - first) / max(len(early) - 1, 1) + 4 / 365
    low, high = math.floor(first), math.ceil(last - 1e-9)
    return (
        low if first - low <= quiet else min(math.floor(first * 12 + 0.1) / 12, first),
        high if high - last <= quiet else max(math.ceil(last * 12 - 0.1) / 12, last),
    )
