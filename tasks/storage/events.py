"""A book's events at rest between steps, read back only when they are asked for."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from data_contracts.lake.records import BookRecord, Record
from stresslib._arrays import Floats
from stresslib.scenarios.columns import Columns
from stresslib.scenarios.events import EventLabel, Events
from stresslib.scenarios.long_columns import LongColumns
from tasks.storage.folder import Folder

_FOLDER = "events"
_CONTENTS = "contents.json"


class _Contents(Record):
    """All of an ``Events`` but its arrays. ``named_ids`` are the ids, where those are text.

    ``long_sums`` are the ``sums`` of a long table, and None for any other.
    """

    scenarios: int
    columns: tuple[str, ...]
    total: str
    labels: dict[str, tuple[str, ...]]
    arrays: tuple[str, ...]
    named_ids: tuple[str, ...] | None
    long_sums: dict[str, dict[str, float]] | None
    is_summed: bool


def write_events(folder: Folder, staged: BookRecord, events: Events) -> BookRecord:
    """Store the ``events`` of the book in ``folder``, and give its record with their number."""
    folder = folder / _FOLDER
    ids, named_ids = events.ids, None
    if ids is not None and ids.dtype.kind not in "iuf":
        encoded = pa.array(ids).dictionary_encode()
        ids, named_ids = encoded.indices.to_numpy(), tuple(map(str, encoded.dictionary.to_pylist()))
    found = {"scenario": events.scenario, "occurrence": events.occurrence, "ids": ids}
    arrays: dict[str, NDArray[Any]] = {name: x for name, x in found.items() if x is not None}
    arrays |= {f"label-{at}": label.codes for at, label in enumerate(events.labels.values())}
    long_sums = None
    if isinstance(given := events.given, LongColumns):
        arrays |= {"variable": given.variable, "value": given.value}
        long_sums = {name: dict(terms) for name, terms in given.sums.items()}
    else:
        for at, name in enumerate(events.columns):
            _write(folder, f"column-{at}", events.summed({name: 1.0}))
    for name, values in arrays.items():
        _write(folder, name, values)
    contents = _Contents(
        scenarios=events.scenarios,
        columns=events.columns,
        total=events.total,
        labels={name: label.values for name, label in events.labels.items()},
        arrays=tuple(arrays),
        named_ids=named_ids,
        long_sums=long_sums,
        is_summed=events.is_summed,
    )
    folder.write(_CONTENTS, contents.model_dump_json())
    return staged.model_copy(update={"events": len(events), "event_labels": tuple(events.labels)})


def read_events(folder: Folder) -> Events:
    """What ``write_events`` stored. A column of amounts is loaded when it is first used."""
    folder = folder / _FOLDER
    contents = _Contents.model_validate_json(folder.read(_CONTENTS))
    arrays = {name: _read(folder, name) for name in contents.arrays}
    amounts: Columns
    if (sums := contents.long_sums) is not None:
        amounts = LongColumns(contents.columns, arrays["variable"], arrays["value"], sums)
    else:
        load = functools.partial(_column, folder, contents.columns)
        amounts = Columns(contents.columns, len(arrays["scenario"]), load=load)
    ids = arrays.get("ids")
    events = Events(
        contents.scenarios,
        arrays["scenario"],
        amounts,
        occurrence=arrays.get("occurrence"),
        labels={
            name: EventLabel(arrays[f"label-{at}"], values)
            for at, (name, values) in enumerate(contents.labels.items())
        },
        ids=ids if contents.named_ids is None else np.array(contents.named_ids, dtype=object)[ids],
        total=contents.total,
    )
    events.is_summed = contents.is_summed
    return events


def _column(folder: Folder, names: tuple[str, ...], name: str) -> Floats:
    return _read(folder, f"column-{names.index(name)}")


def _write(folder: Folder, name: str, values: NDArray[Any]) -> None:
    # NumPy's own format is read straight into place, where Parquet would need twice the memory.
    with folder.writing(f"{name}.npy") as stream:
        np.save(stream, values, allow_pickle=False)


def _read(folder: Folder, name: str) -> NDArray[Any]:
    with folder.reading(f"{name}.npy") as stream:
        values: NDArray[Any] = np.load(stream, allow_pickle=False)
    return values
