"""The events that a book's years were summed from, kept so that they can be summed again."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from stresslib._arrays import Flags, Floats, Indices, frozen
from stresslib._format import listing, suggestion
from stresslib._lazy import pd
from stresslib.errors import InvalidInput
from stresslib.scenarios.columns import Columns
from stresslib.scenarios.nodes import spelt
from stresslib.scenarios.structure import Terms, combined

#: The column that holds the loss of each year's largest event, in a book that has it.
LARGEST_EVENT = "largest_event"
_SUMS_KEPT = 2

#: The events that have one of the given values on each of the given labels.
Where: TypeAlias = Mapping[str, str | int | Sequence[str | int]]


class EventLabel(NamedTuple):
    """A label such as the peril: its ``values``, and each row's position among them."""

    codes: NDArray[np.integer[Any]]
    values: tuple[str, ...]

    @classmethod
    def of(cls, cells: Any, name: str) -> EventLabel:
        """The label whose ``cells`` are in the user's column ``name``, with its values sorted."""
        codes, distinct = pd.factorize(np.asarray(cells), sort=True)
        if codes.min(initial=0) < 0:
            at = codes.argmin()
            raise InvalidInput(f'Column "{name}" has a gap at position {at:,}. Fill it in.')
        return cls(codes, tuple(map(str, distinct)))


#: Rows, and the change in each as a multiple of itself.
Rises: TypeAlias = tuple[Indices | slice, Floats | float]


class _Resizing(NamedTuple):
    """The arguments of ``before.resized``."""

    before: Events
    moves: Mapping[str, Terms]
    rises: Callable[[], Rises]
    shares_a_sum: bool


class Events:
    """Rows in order of time, each an event or a piece of one, such as its loss in one region.

    ``in_order`` makes them from rows in any order. Nothing is checked or copied.

    Args:
        scenarios: How many scenarios there are, those with no event included.
        scenario: Each row's, counted from 0 and ascending.
        amounts: The loss in each row, for the book's columns that are sums of events.
        occurrence: Each row's event, counted from 0 with no gap. None if each row is one.
        labels: By name, such as ``"Peril"``.
        ids: Each row's event in the model's catalogue, which may strike in many years.
        total: The book's variable whose largest event is its ``largest_event``.

    Attributes:
        is_summed: Whether a treaty on the year's sum has been shared among them.
    """

    def __init__(
        self,
        scenarios: int,
        scenario: Indices,
        amounts: Columns,
        *,
        occurrence: Indices | None = None,
        labels: Mapping[str, EventLabel] | None = None,
        ids: NDArray[Any] | None = None,
        total: str = "total",
    ) -> None:
        self.scenarios, self.scenario, self.occurrence = scenarios, scenario, occurrence
        self.labels, self.ids, self.total = dict(labels or {}), ids, total
        self.columns = amounts.variables.stored
        self.is_summed = False
        self._amounts = amounts
        self._resizing: _Resizing | None = None
        # The last few sums, shared by the events before and after every change.
        self._sums: list[tuple[object, Terms, Floats]] = []
        self._key = object()

    @classmethod
    def in_order(
        cls,
        scenarios: int,
        scenario: Indices,
        columns: Sequence[str],
        read: Callable[[str], Floats],
        *,
        occurrence: Indices | None = None,
        time: Sequence[NDArray[Any]] = (),
        labels: Mapping[str, EventLabel] | None = None,
        ids: NDArray[Any] | None = None,
        total: str = "total",
    ) -> Events:
        """Rows in any order, whose ``columns`` come from ``read`` when they are first used.

        Rows with one ``occurrence`` are one event, dated by the first of them. A year's events go
        by ``time``, whose arrays are from the longest unit to the shortest, and then as they came.
        ``scenarios``, ``scenario``, ``labels``, ``ids`` and ``total`` are as for the class.
        """
        order, occurrence = order_in_time(scenario, occurrence, time)
        return cls(
            scenarios,
            scenario[order],
            Columns(columns, len(order), load=functools.partial(_read_in_order, read, order)),
            occurrence=occurrence,
            labels={x: one._replace(codes=one.codes[order]) for x, one in (labels or {}).items()},
            ids=None if ids is None else ids[order],
            total=total,
        )

    def __len__(self) -> int:
        """The number of events."""
        return len(self.scenario_of_event)

    def __repr__(self) -> str:
        by = f", labelled by {listing(self.labels)}" if self.labels else ""
        return f"<Events: {len(self):,} in {self.scenarios:,} scenarios{by}>"

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_sums": []}

    @property
    def given(self) -> Columns | None:
        """The amounts as they were given. None once they have been resized."""
        return self._amounts if self._resizing is None else None

    @functools.cached_property
    def first_rows(self) -> Indices | slice:
        """The first row of each event."""
        return slice(None) if self.occurrence is None else run_starts(self.occurrence)

    @functools.cached_property
    def scenario_of_event(self) -> Indices:
        return self.scenario[self.first_rows]

    def summed(self, terms: Terms) -> Floats:
        """Each row's sum of ``terms``, which give the factor of each column. It is read-only."""
        for key, kept, values in list(self._sums):
            if key is self._key and kept == terms:
                return values
        values = frozen(self._added_up(terms))
        self._sums[:] = [*self._sums[1 - _SUMS_KEPT :], (self._key, dict(terms), values)]
        return values

    def _added_up(self, terms: Terms) -> Floats:
        if self._resizing is None:
            if list(terms.values()) == [1]:
                return self._amounts.column(next(iter(terms)))
            return self._amounts.added_up(terms, None)
        before, moves, find_rises, _ = self._resizing
        values = before.summed(terms)
        if not (direct := combined((c, moves[x]) for x, c in terms.items() if x in moves)):
            return values
        rows, rises = find_rises()
        own = values[rows]
        moved = (own if direct == terms else before.summed(direct)[rows]) * rises
        moved += own
        values = values.copy()
        values[rows] = moved
        return values

    def resized(
        self, moves: Mapping[str, Terms], rises: Callable[[], Rises], shares_a_sum: bool = False
    ) -> Events:
        """With some columns changed by their ``rises``, which are found when they are needed.

        ``moves`` and ``shares_a_sum`` are those of a ``Change``, so gross, ceded and net follow as
        the years' do.
        """
        after = copy.copy(self)
        after._resizing = _Resizing(self, moves, rises, shares_a_sum)
        after._sums, after._key = self._sums, object()
        after.is_summed |= shares_a_sum
        return after

    def singly(self) -> Events:
        """Without what treaties on the year's sum recover, which belongs to no one event."""
        if not self.is_summed or self._resizing is None:
            return self
        before, moves, rises, shares_a_sum = self._resizing
        return before.singly() if shares_a_sum else before.singly().resized(moves, rises)

    def where(self, wanted: Where | None) -> Flags | None:
        """The rows that have the ``wanted`` labels, in any letter case. None stands for all."""
        chosen = None
        for name, given in (wanted or {}).items():
            label, values = self.label(name), [given] if isinstance(given, str | int) else given
            is_wanted = np.zeros(len(label.values), dtype=bool)
            is_wanted[[self.code(name, value) for value in values]] = True
            chosen = is_wanted[label.codes] & (True if chosen is None else chosen)
        if chosen is not None and not chosen.any():
            raise InvalidInput(
                f"No event has all of {selection_words(wanted)}. Leave one of these labels out."
            )
        return chosen

    def label(self, name: str) -> EventLabel:
        """The label ``name``, in any letter case."""
        if (found := spelt(str(name), self.labels)) is None:
            known = f"They are labelled by {listing(self.labels)}."
            none = (
                "They have none: add a column such as the peril. Simulated claims keep such a "
                "column only under the empirical severity."
            )
            raise InvalidInput(
                f'The events have no label "{name}".{suggestion(str(name), self.labels)} '
                + (known if self.labels else none)
            )
        return self.labels[found]

    def code(self, name: str, value: object) -> int:
        """The position of ``value`` among those of the label ``name``."""
        known = self.label(name).values
        if (found := spelt(str(value).strip(), known)) is None:
            raise InvalidInput(
                f'No event has the {name} "{value}".{suggestion(str(value), known)} '
                f"Use one of {listing(known)}."
            )
        return known.index(found)

    def by_event(self, values: Floats) -> Floats:
        """The sum of ``values``, one for each row, over the pieces of each event."""
        if self.occurrence is None:
            return values
        return np.bincount(self.occurrence, values).astype(float, copy=False)

    def by_year(self, values: Floats, rows: Indices | slice = slice(None)) -> Floats:
        """The sum in each scenario of ``values``, one for each of ``rows``."""
        # bincount is as fast, but first copies values that are read-only.
        sums = np.zeros(self.scenarios)
        np.add.at(sums, self.scenario[rows], np.asarray(values, dtype=float))
        return sums

    def largest(self, values: Floats) -> Floats:
        """The largest event of each scenario by ``values``, or zero where it has no event."""
        largest = np.full(self.scenarios, -np.inf)
        np.maximum.at(largest, self.scenario_of_event, self.by_event(values))
        largest[largest == -np.inf] = 0
        return largest


class LazyEvents:
    """Gives a book's events, which are found only once, and only if they are asked for."""

    def __init__(self, source: Events | Callable[[], Events | None] | None) -> None:
        self._source = source

    def __call__(self) -> Events | None:
        if callable(source := self._source):
            self._source = source = source()
        return source


def order_in_time(
    scenario: Indices, occurrence: Indices | None, time: Sequence[NDArray[Any]]
) -> tuple[Indices, Indices | None]:
    """The order of rows that ``Events.in_order`` describes, and their ``occurrence`` in it."""
    if occurrence is not None:
        _, starts, occurrence = np.unique(occurrence, return_index=True, return_inverse=True)
        if len(starts) < len(scenario):
            first = starts[occurrence]
            order = np.lexsort([first, *(unit[first] for unit in reversed(time)), scenario])
            return order, np.cumsum(np.diff(occurrence[order], prepend=-1) != 0) - 1
    return np.lexsort([*reversed(time), scenario]), None


def run_starts(ascending: Indices) -> Indices:
    """Where each run of equal values begins."""
    return np.flatnonzero(np.concatenate([ascending[:1] >= 0, ascending[1:] != ascending[:-1]]))


def checked_where(wanted: Where | None) -> None:
    """Refuse what is no choice of labels."""
    values = wanted.values() if isinstance(wanted, Mapping) else [None] * (wanted is not None)
    if not all(isinstance(x, str | int) or (isinstance(x, Sequence) and x) for x in values):
        raise InvalidInput(
            f"Events cannot be chosen by {wanted!r:.80}. Give each label its value or a list of "
            'them, as in {"Peril": ["Wind", "Hail"]}.'
        )


def selection_words(wanted: Where | None) -> str:
    """Such as ``Peril Flood or Hail and Region North``."""
    return " and ".join(
        f"{name} {given if isinstance(given, str | int) else ' or '.join(map(str, given))}"
        for name, given in (wanted or {}).items()
    )


def _read_in_order(read: Callable[[str], Floats], order: Indices, name: str) -> Floats:
    return read(name)[order]
