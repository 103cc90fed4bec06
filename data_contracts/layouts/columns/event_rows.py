"""The events that a drop's years were summed from: their amounts, their order and their labels."""

from __future__ import annotations

import calendar
import functools
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from data_contracts.checks.drop_data import DropData
from data_contracts.errors import DropRefused
from data_contracts.formats import Table
from data_contracts.formats.labels import Labels, codes_of, placeholders, spelt_alike
from data_contracts.layouts.columns.amounts import Amounts
from data_contracts.layouts.columns.headers import CALENDAR, folded, says_loss
from data_contracts.layouts.columns.labelling import is_blank
from data_contracts.layouts.columns.long_form import LongTable
from data_contracts.layouts.columns.years import largest_events
from stresslib._arrays import Flags, Floats, Indices, frozen
from stresslib._format import listing
from stresslib.scenarios.columns import CACHE_BYTES, Columns
from stresslib.scenarios.events import EventLabel, Events, order_in_time
from stresslib.scenarios.long_columns import LongColumns
from stresslib.scenarios.nodes import NO_LABEL

# A column with more values than this describes each event, and sorts none.
_MOST_VALUES = 10_000
_MONTHS = {name.casefold(): at for at, name in enumerate(calendar.month_abbr) if name}
_CLOCK = re.compile(r"(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))?")


@dataclass(frozen=True)
class EventRows:
    """The rows of a ``table`` that were summed into ``scenarios``: all, or the ``kept`` ones.

    ``scenario``, ``occurrence``, ``losses`` and ``long`` go row for row with those. ``amounts``
    reads a row's amounts, unless the table is ``long``. ``event``, ``dates`` and ``labels`` name
    columns, the dates from the longest unit to the shortest.
    """

    table: Table
    amounts: Amounts
    scenarios: int
    scenario: Indices
    occurrence: Indices
    losses: Floats
    event: str | None
    dates: Sequence[str]
    labels: Sequence[str]
    long: LongTable | None = None
    kept: Flags | None = None

    def added_to(self, drop: DropData) -> DropData:
        """``drop`` with these events, and with notes on how they were read."""
        if not self._columns:
            return drop
        times = {name: _time(self.table, name) for name in self.dates}
        unread = [name for name, time in times.items() if time is None]
        cautions, order = [], f"in the order of {listing(self.dates)}"
        if unread or not times:
            times, order = {}, "in the file's order"
        if unread:
            cautions.append(
                f"{self.table.name}: {listing(unread)} cannot be read as the time of an event, so "
                "each year's events are taken in the file's order. That decides which of them a "
                "layer pays for before it runs out. Give dates or numbers, or use `ignore`."
            )
        time = [self._of_rows(x) for x in times.values() if x is not None]
        for name, label in (labels := self.read_labels).items():
            if alike := _nearly_alike(label.values):
                cautions.append(
                    f'{self.table.name}, column "{name}": {listing(alike)} are separate labels, so '
                    "choosing one leaves out the events of the other. Spell them alike."
                )
        labelled = f", and labelled by {listing(labels, 50)}" if labels else ""
        return replace(
            drop,
            events=functools.partial(self._events, time),
            notes=(*drop.notes, f"The events are kept beside the years, {order}{labelled}."),
            cautions=(*drop.cautions, *cautions),
        )

    def _events(self, time: Sequence[NDArray[Any]]) -> Events:
        rows = self._rows_of_events()
        is_pieced = self.occurrence.max() + 1 < len(self.occurrence)
        taken = slice(None) if len(rows) == len(self.scenario) else rows
        order, occurrence = order_in_time(
            self.scenario[taken],
            self.occurrence[taken] if is_pieced else None,
            [unit[taken] for unit in time],
        )
        rows = rows[order]
        return Events(
            self.scenarios,
            self.scenario[rows],
            self._wide(rows) if self.long is None else self._long(self.long, rows),
            occurrence=occurrence,
            labels={name: _carried(label, rows) for name, label in self.read_labels.items()},
            ids=None if self.event is None else self._ids(self.event, rows),
            total=self.amounts.spec.total,
        )

    @functools.cached_property
    def _columns(self) -> list[str]:
        """The variables, less the total and subtotals where those are sums of the parts."""
        amounts = self.amounts
        is_derived = amounts.parts and amounts.spec.total not in amounts.parts
        sums = {amounts.spec.total, *amounts.subtotals} if is_derived else set()
        return [x for x in (*amounts.headers, *amounts.labels.implied) if x not in sums]

    @functools.cached_property
    def _money(self) -> list[str]:
        """The columns by which a row is an event. A premium in a quiet year does not make one."""
        money = {self.amounts.spec.total, *self.amounts.parts, *self.amounts.labels.by_column}
        return [name for name in self._columns if name in money or says_loss(name)]

    def _rows_of_events(self) -> Indices:
        """The rows with a loss. One with none may only stand for a quiet year."""
        if self.long is None:
            is_event = np.zeros(len(self.scenario), dtype=bool)
            for name in self._money:
                is_event |= self.amounts(name) != 0
        else:
            is_event = (
                self.long.values_of(filter(None, map(self.amounts.headers.get, self._money))) != 0
            )
        if not is_event.all() and (self.losses < 0).any():
            # Among gains, an event of no loss is the year's largest, and so has to stay.
            known = (self.occurrence[is_event], self.scenario[is_event], self.losses[is_event])
            is_event |= (largest_events(*known, self.scenarios) < 0)[self.scenario]
        return np.flatnonzero(is_event)

    def _wide(self, rows: Indices) -> Columns:
        names = self._whole_in(rows)
        load = functools.partial(_sound_rows, self.amounts, rows)
        if len(rows) * len(names) * 8 > CACHE_BYTES:
            return Columns(names, len(rows), load=load)
        return Columns(names, len(rows), held={name: frozen(load(name)) for name in names})

    def _long(self, long: LongTable, rows: Indices) -> Columns:
        headers = self.amounts.headers
        is_left = long.values != 0
        is_left[rows] = False
        partly = {long.names[at] for at in np.unique(long.variable[is_left])}
        names = [name for name in self._columns if headers.get(name) not in partly]
        places = {headers[name]: at for at, name in enumerate(names) if name in headers}
        signs = {x: -1.0 if names[at] in self.amounts.profits else 1.0 for x, at in places.items()}
        variable = long.variable[rows]
        value = np.array([signs.get(x, 0.0) for x in long.names])[variable]
        value *= _sound(long.values[rows])
        place = np.array([places.get(x, 0) for x in long.names], dtype=np.int32)
        return LongColumns(names, place[variable], value, self.amounts.labels.implied)

    def _whole_in(self, rows: Indices) -> list[str]:
        """The columns that have nothing outside ``rows``, and so are sums of the events."""
        is_left = np.ones(len(self.scenario), dtype=bool)
        is_left[rows] = False
        money = set(self._money)
        return [x for x in self._columns if x in money or not self.amounts(x)[is_left].any()]

    def _ids(self, name: str, rows: Indices) -> Labels:
        """A placeholder names no event, and becomes a blank."""
        ids: Labels = self._of_rows(self.table.labels(name))[rows]
        if ids.dtype.kind == "O" and len(ids):
            ids[placeholders(ids)] = ""
        return ids

    @functools.cached_property
    def read_labels(self) -> dict[str, EventLabel]:
        """Those of ``labels`` that can be read, and have few enough values."""
        found = {}
        for name in self.labels:
            cells = self.table.readable_labels(name)
            if cells is not None and (label := read_label(self._of_rows(cells))) is not None:
                found[name] = label
        return found

    def _of_rows(self, values: Labels) -> Labels:
        return values if self.kept is None else values[self.kept]


def read_label(cells: Labels, most: int = _MOST_VALUES) -> EventLabel | None:
    """The label in ``cells``, spelt one way. None if they have more values than ``most``."""
    codes, spelt = codes_of(cells)
    if len(spelt) > most:
        return None
    texts = [NO_LABEL if is_blank(str(cell)) else str(cell) for cell in spelt]
    merged, values = spelt_alike(np.array(texts, dtype=object))
    return EventLabel(merged.astype(np.int16)[codes], tuple(values))


def _carried(label: EventLabel, rows: Indices) -> EventLabel:
    """The label of ``rows``, with only the values that they have."""
    codes = label.codes[rows]
    is_used = np.bincount(codes, minlength=len(label.values)) > 0
    places = (np.cumsum(is_used) - 1).astype(np.int16)
    return EventLabel(places[codes], tuple(itertools.compress(label.values, is_used)))


def _nearly_alike(values: Sequence[str]) -> list[str]:
    """Two values that differ only by a stray stop or the width of their letters, if any do."""
    first: dict[str, str] = {}
    for value in values:
        bare = unicodedata.normalize("NFKC", value).casefold().strip(" .,;\0")
        if first.setdefault(bare, value) != value:
            return [first[bare], value]
    return []


def date_columns(table: Table, among: Iterable[str], units: Sequence[str] = CALENDAR) -> list[str]:
    """Those ``among`` the columns that are headed as ``units``, else the first that holds dates."""
    among = [name for name in among if table.kind(name) != "empty"]
    headed = [name for unit in units for name in among if folded(name) == unit]
    return headed or [name for name in among if table.kind(name) == "date"][:1]


def _time(table: Table, name: str) -> NDArray[Any] | None:
    """Numbers that put the column's times in order, a blank last. None if it cannot be read."""
    if table.kind(name) == "date":
        with suppress(DropRefused):
            return table.dates(name)
    if (numbers := table.readable_numbers(name)) is not None:
        return numbers
    if (cells := table.readable_labels(name)) is None:
        return None
    codes, spelt = codes_of(cells)
    times = [_written_time(str(cell)) for cell in spelt]
    return None if None in times else np.array(times)[codes]


def _written_time(text: str) -> float | None:
    """A month's name, a time of day, or a number that has placeholders beside it."""
    if is_blank(text) or folded(text) in ("none", "na", "null", "nan"):
        return np.nan
    if clock := _CLOCK.fullmatch(text):
        hours, minutes, seconds = (float(x) for x in clock.groups("0"))
        return 3600 * hours + 60 * minutes + seconds
    return float(text) if text.isdecimal() else _MONTHS.get(text[:3].casefold())


def _sound_rows(read: Callable[[str], Floats], rows: Indices, name: str) -> Floats:
    return _sound(read(name)[rows])


def _sound(values: Floats) -> Floats:
    """Events may be stored before the drop is checked. The checks refuse a bad cell by its line."""
    return np.nan_to_num(values, copy=False, posinf=0.0, neginf=0.0)
