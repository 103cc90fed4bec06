"""A drop at rest between ingest and validation: its columns, its rules, and where its rows lie."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
from numpy.typing import NDArray

from data_contracts.checks.drop_data import DropData
from data_contracts.checks.rules import Rule
from data_contracts.formats import Locator
from data_contracts.formats.labels import codes_of
from data_contracts.lake.records import BookRecord, Record
from data_contracts.layouts.claims import LABEL
from tasks.storage.events import write_events
from tasks.storage.folder import Folder
from tasks.storage.scenarios import StagedColumns, read_frame, write_frame, write_scenarios

_CONTRACT = "contract.json"
_SOURCE = "source-rows"


class _Contract(Record):
    """All of a ``DropData`` but its values."""

    name: str
    rows: int
    variables: tuple[str, ...]
    held: tuple[str, ...]
    rules: tuple[Rule, ...]
    cautions: tuple[str, ...]
    locator: Locator | None
    total: str
    parts: tuple[str, ...]
    labels: dict[str, dict[str, str]] = {}
    subtotals: dict[str, str] = {}
    probability: str | None
    scenario: str | None
    cluster: str | None
    profits: tuple[str, ...]
    headers: dict[str, str]


@dataclass(frozen=True)
class _Held(Mapping[str, NDArray[Any]]):
    """The stored columns that are not variables, each read when it is asked for."""

    folder: Folder
    names: tuple[str, ...]

    def __getitem__(self, name: str) -> NDArray[Any]:
        column = read_frame(self.folder, "held", [str(self.names.index(name))]).column(0)
        values: NDArray[Any] = column.to_numpy()
        return values

    def __contains__(self, name: object) -> bool:
        return name in self.names

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)


def write_drop(folder: Folder, drop: DropData, *, model: str | None = None) -> BookRecord:
    """Store ``drop``: as scenarios, or with ``model`` as the frame "table" that it reads."""
    if drop.source is not None:
        write_drop(folder / _SOURCE, drop.source)
    # A label that comes or goes changes no figure, so it is not compared with the last drop's.
    inputs = tuple(name for name in drop.held if not name.startswith(LABEL))
    staged = BookRecord(
        rows=drop.rows,
        columns=drop.variables if model is None else inputs,
        total=drop.total,
        parts=drop.parts,
        labels={name: dict(labels) for name, labels in drop.labels.items()},
        subtotals=dict(drop.subtotals),
        profits=drop.profits,
        weighted=drop.probability is not None,
        clustered=drop.cluster is not None,
        model=model,
    )
    if model is None:
        clusters = None if drop.clusters is None else codes_of(drop.clusters)[0]
        write_scenarios(folder, staged, drop.load, drop.probabilities, clusters)
        if drop.events is not None:
            staged = write_events(folder, staged, drop.events())
    else:
        write_frame(folder, "table", pa.table(dict(drop.held)))
    if drop.held:
        by_place = {str(place): values for place, values in enumerate(drop.held.values())}
        write_frame(folder, "held", pa.table(by_place))
    fields = {name: getattr(drop, name) for name in _Contract.model_fields}
    contract = _Contract.model_validate(fields | {"held": tuple(drop.held)})
    folder.write(_CONTRACT, contract.model_dump_json())
    return staged


def reopen_drop(folder: Folder) -> DropData:
    """What ``write_drop`` stored, its source rows aside. Values are read on demand."""
    contract = _Contract.model_validate_json(folder.read(_CONTRACT))
    shape = BookRecord(rows=contract.rows, columns=contract.variables, total=contract.total)
    fields: dict[str, Any] = dict(contract) | {"held": _Held(folder, contract.held)}
    return DropData(**fields, load=StagedColumns(folder, shape))


def stored_parts(folder: Folder) -> list[Folder]:
    """The folders to validate, in order: the file's own rows if they differ, then the drop."""
    source = folder / _SOURCE
    return [source, folder] if source.exists(_CONTRACT) else [folder]
