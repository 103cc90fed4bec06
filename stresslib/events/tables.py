"""A book from a table that has a row for each event."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from stresslib._arrays import Indices, frozen
from stresslib._checks import checked_count, checked_floats, checked_table, unknown_column
from stresslib._format import written
from stresslib._lazy import pd
from stresslib.errors import InvalidInput
from stresslib.scenarios import Scenarios
from stresslib.scenarios.columns import Columns
from stresslib.scenarios.events import LARGEST_EVENT, EventLabel, Events
from stresslib.scenarios.structure import Structure


def from_table(
    table: Any,
    *,
    scenario: str,
    scenarios: int,
    parts: Sequence[str] | str,
    event: str | None = None,
    time: Sequence[str] | str = (),
    labels: Sequence[str] | str = (),
) -> Scenarios:
    """Simulated years from a table of their events, which the book keeps.

    Args:
        table: A DataFrame, an Arrow table or a dict of arrays.
        scenario: The column that numbers the years from 1, or from 0 if any is 0.
        scenarios: How many years were simulated, those with no event included.
        parts: The columns of losses.
        event: The column of ids. Rows alike in year, time and id are pieces of one event.
        time: The columns that put a year's events in order, such as month and day. By default
            they came in the order of the rows.
        labels: Columns such as the peril, by which events can be chosen.

    Returns:
        A book of the ``parts``, their ``total`` and each year's ``largest_event``.

    Raises:
        InvalidInput: A column is unknown or has a gap, a loss is not a finite number, or a year
            is not among those simulated.

    Example:
        >>> table = {"year": [1, 1, 3], "wind": [10, 30, 5]}
        >>> book = from_table(table, scenario="year", scenarios=4, parts="wind")
        >>> book["total"].tolist(), book["largest_event"].tolist()
        ([40.0, 0.0, 5.0, 0.0], [30.0, 0.0, 5.0, 0.0])
    """
    if (named := checked_table(table)) is None:
        raise InvalidInput("Give the events as a DataFrame, an Arrow table or a dict of arrays.")
    parts, time, labels = ([x] if isinstance(x, str) else list(x) for x in (parts, time, labels))
    used = [scenario, *parts, *filter(None, [event]), *time, *labels]
    for name in used:
        if name not in named:
            raise unknown_column(name, list(named))
    if not parts or len({len(named[x]) for x in used}) > 1 or not len(named[scenario]):
        raise InvalidInput("The events need rows, a column of losses, and columns of one length.")
    count = checked_count(scenarios, "The number of scenarios")
    years = _years(named[scenario], scenario, count)
    times = [EventLabel.of(named[x], x).codes for x in time]
    occurrence = None
    if event is not None:
        keys = [years, EventLabel.of(named[event], event).codes, *times]
        occurrence = np.asarray(pd.MultiIndex.from_arrays(keys).factorize()[0], dtype=np.intp)
    losses = {x: checked_floats(named[x], f'Column "{x}"') for x in parts}
    events = Events.in_order(
        count,
        years,
        parts,
        losses.__getitem__,
        occurrence=occurrence,
        time=times,
        labels={x: EventLabel.of(named[x], x) for x in labels},
        ids=None if event is None else np.asarray(named[event]),
    )
    return summed_into_years(events)


def summed_into_years(events: Events) -> Scenarios:
    """The equally likely years of ``events``: their columns, the total and the largest event."""
    parts, total = events.columns, events.total
    if LARGEST_EVENT in parts or (total in parts and len(parts) > 1):
        raise InvalidInput(
            f'"{total}" and "{LARGEST_EVENT}" are worked out from the parts. Rename the column, '
            "or leave it out."
        )
    held = {x: frozen(events.by_year(events.summed({x: 1.0}))) for x in parts}
    held[LARGEST_EVENT] = frozen(events.largest(events.summed(dict.fromkeys(parts, 1.0))))
    structure = Structure().deriving({} if total in parts else {total: parts})
    years = Columns(list(held), events.scenarios, held=held, structure=structure)
    return Scenarios(years).with_events(events)


def _years(values: Any, name: str, count: int) -> Indices:
    numbers = checked_floats(values, f'Column "{name}"')
    first = int(numbers.min() > 0)
    outside = (numbers != np.rint(numbers)) | (numbers < first) | (numbers >= first + count)
    if outside.any():
        raise InvalidInput(
            f'Column "{name}" has {written(numbers[outside.argmax()])} at position '
            f"{outside.argmax():,}, but the years are numbered {first} to {first + count - 1:,}. "
            "Correct it, or the number of scenarios."
        )
    return numbers.astype(np.intp) - first
