"""Scenarios at rest between steps: written a few columns at a time, and read back on demand."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from data_contracts.lake.records import BookRecord
from stresslib._arrays import Floats
from stresslib.scenarios import Scenarios
from stresslib.scenarios.columns import Columns
from tasks.storage.events import read_events
from tasks.storage.folder import Folder
from tasks.storage.records import table_in

_GROUP_BYTES = 64 * 2**20
_GROUP_COLUMNS = 50
_WRITERS = 2


def group_width(rows: int) -> int:
    """How many columns are stored, validated and measured together."""
    return max(1, min(_GROUP_COLUMNS, _GROUP_BYTES // (8 * max(rows, 1))))


def column_groups(staged: BookRecord) -> list[tuple[str, ...]]:
    width = group_width(staged.rows)
    return [staged.columns[i : i + width] for i in range(0, len(staged.columns), width)]


def write_frame(folder: Folder, name: str, table: Any) -> None:
    """Store an Arrow table. Simulated doubles hardly compress, so no time is spent trying."""
    with folder.writing(f"{name}.parquet") as stream:
        pq.write_table(
            table, stream, compression="none", use_dictionary=False, write_statistics=False
        )


def read_frame(folder: Folder, name: str, columns: Sequence[str] | None = None) -> Any:
    with folder.reading(f"{name}.parquet", ahead=False) as stream:
        return table_in(stream, columns)


def write_scenarios(
    folder: Folder,
    staged: BookRecord,
    column: Callable[[str], Floats],
    probabilities: Floats | None,
    cluster: Any,
) -> None:
    """Store ``column(name)`` for each of ``staged.columns``, as it is: nothing is checked here.

    Columns that are in the same store already, and grouped alike, are not written again.
    """
    stored = column_groups(column.staged) if isinstance(column, StagedColumns) else []
    writing: deque[Future[None]] = deque()
    # The next group is read while the last ones reach the disk.
    with ThreadPoolExecutor(_WRITERS, "writing") as writers:
        for number, group in enumerate(column_groups(staged)):
            name, is_alike = f"columns-{number}", stored[number : number + 1] == [group]
            if is_alike and isinstance(column, StagedColumns) and _shared(name, column, folder):
                continue
            # By position, because Parquet readers take a dot in a name for nesting.
            table = pa.table({str(place): column(x) for place, x in enumerate(group)})
            if len(writing) == _WRITERS:
                writing.popleft().result()
            writing.append(writers.submit(write_frame, folder, name, table))
        for written in writing:
            written.result()
    if staged.weighted:
        write_frame(folder, "probabilities", pa.table({"0": probabilities}))
    if staged.clustered:
        write_frame(folder, "cluster", pa.table({"0": cluster}))


@dataclass(frozen=True)
class StagedColumns:
    """Reads what ``write_scenarios`` stored, one unchecked column at a time."""

    folder: Folder
    staged: BookRecord

    def __call__(self, name: str) -> Floats:
        group, place = divmod(self.staged.columns.index(name), group_width(self.staged.rows))
        return _read_column(self.folder, f"columns-{group}", place)

    def probabilities(self) -> Floats | None:
        return _read_column(self.folder, "probabilities") if self.staged.weighted else None

    def cluster(self) -> Floats | None:
        return _read_column(self.folder, "cluster") if self.staged.clustered else None


def _shared(name: str, columns: StagedColumns, folder: Folder) -> bool:
    """Whether ``folder`` could take that frame without its bytes being moved."""
    try:
        folder.duplicate(f"{name}.parquet", columns.folder)
    except OSError:
        # A temporary folder may be on a disk with no links. Any other fault meets the writing too.
        return False
    return True


def _read_column(folder: Folder, name: str, place: int = 0) -> Floats:
    return np.asarray(read_frame(folder, name, [str(place)]).column(0))


def read_staged(folder: Folder, staged: BookRecord) -> Scenarios:
    """The stored scenarios, with their structure and events. Each is loaded when first used."""
    load = StagedColumns(folder, staged)
    columns = Columns(staged.columns, staged.rows, load=load, structure=staged.structure)
    book = Scenarios(columns, load.probabilities(), load.cluster())
    return book if staged.events is None else book.with_events(partial(read_events, folder))
