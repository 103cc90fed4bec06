"""Parquet and Arrow files, which are served a column at a time."""

from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import pyarrow.ipc

from data_contracts import limits
from data_contracts.formats.cells import stores
from data_contracts.formats.cells.block import Block
from data_contracts.formats.cells.stores import check_shape, refusing_damage
from data_contracts.formats.rows.header import name_columns

# What a writer appends to an Arrow stream when it has finished.
_END_OF_STREAM = b"\xff\xff\xff\xff\0\0\0\0"


class _ArrowStore(stores.FileStore):
    def __init__(self, path: Path, place: str) -> None:
        self._file = stores.UnchangedFile(path, place)
        with self._file.open() as source:
            self.schema = pa.ipc.open_file(source).schema
        check_shape(place, columns=len(self.schema))
        self.num_rows = len(self.column(0)) if len(self.schema) else 0

    def _read(self, positions: range) -> list[pa.ChunkedArray]:
        only = pa.ipc.IpcReadOptions(included_fields=list(positions), use_threads=False)
        with refusing_damage(self._file.place, "Arrow file"), self._file.open() as source:
            reader = pa.ipc.open_file(source, options=only)
            batches, rows = [], 0
            for at in range(reader.num_record_batches):
                batch = reader.get_batch(at)
                batch.validate(full=True)
                rows += batch.num_rows
                check_shape(self._file.place, rows)
                batches.append(batch)
            return list(pa.Table.from_batches(batches, reader.schema).columns)


def _block(place: str, store: stores.Store) -> Block:
    names = store.schema.names
    header = name_columns(names, place, index_at=0 if len(names) > 1 and not names[0] else None)
    # A field without a name is no remark beside the table, and is left unread.
    return replace(header.block(place, "row", store, range(1, store.num_rows + 1)), unnamed=())


def read_parquet(path: Path, place: str) -> Block:
    """Open a Parquet file, reading only its footer."""
    with refusing_damage(place, "Parquet file"):
        store = stores.ParquetStore(path, place)
        groups = [store.metadata.row_group(at) for at in range(store.metadata.num_row_groups)]
        rows = sum(group.num_rows for group in groups)
        check_shape(place, max(store.num_rows, rows), len(store.schema))
        if store.num_rows != rows or store.num_rows < 0:
            raise ValueError("its counts of rows disagree")
        unpacked = sum(group.total_byte_size for group in groups)
        stores.check_bytes(f"{place} unpacks to", unpacked, limits.MAX_UNPACKED_BYTES)
        return _block(place, store)


def read_arrow(path: Path, place: str) -> Block:
    """Open an Arrow file, which is also Feather version 2."""
    with refusing_damage(place, "Arrow file"):
        return _block(place, _ArrowStore(path, place))


def read_arrow_stream(path: Path, place: str, scratch: stores.ScratchSpace) -> Block:
    """Read an Arrow stream, which has no index to its columns and so is copied."""
    with refusing_damage(place, "Arrow stream"), pa.OSFile(str(path)) as source:
        if source.read_at(8, max(source.size() - 8, 0)) != _END_OF_STREAM:
            raise ValueError("it has no end marker")
        source.seek(0)
        reader = pa.ipc.open_stream(source)
        check_shape(place, columns=len(reader.schema))

        def checked(batch: pa.RecordBatch) -> pa.Table:
            batch.validate(full=True)
            return pa.Table.from_batches([batch])

        return _block(place, stores.collect(map(checked, reader), reader.schema, place, scratch))
