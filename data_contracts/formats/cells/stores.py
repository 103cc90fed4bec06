"""Where a file's cells are kept: in memory, or on disk and fetched a column at a time."""

import shutil
import tempfile
import weakref
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import MappingProxyType
from typing import Protocol, cast

import pyarrow as pa
import pyarrow.parquet as pq

from data_contracts import limits
from data_contracts.errors import DropRefused
from data_contracts.formats.wording import size

MEMORY_BYTES = 320 * 2**20
"""The cells of one drop that stay in memory. A larger drop goes to a temporary file."""

_PLAIN_PARQUET = {"compression": "none", "use_dictionary": False, "write_statistics": False}


class Store(Protocol):
    """Columns by position, as an Arrow table in memory gives them."""

    num_rows: int
    schema: pa.Schema

    def column(self, position: int) -> pa.ChunkedArray: ...


class ScratchSpace:
    """What reading one drop may use. Its temporary files go when the table does."""

    def __init__(self) -> None:
        self.held = 0
        self.unpacked = 0
        self._folder: Path | None = None
        self._files = 0

    def new_file(self) -> Path:
        """A path to write to. Names from the drop never reach the file system."""
        if self._folder is None:
            self._folder = Path(tempfile.mkdtemp(prefix="stresslib-"))
            weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        self._files += 1
        return self._folder / str(self._files)


def check_shape(place: str, rows: int = 0, columns: int = 0) -> None:
    """Refuse a table with more rows or columns than the limits allow."""
    for count, limit, what in (
        (rows, limits.MAX_ROWS, "rows"),
        (columns, limits.MAX_COLUMNS, "columns"),
    ):
        if count > limit:
            raise DropRefused(
                f"{place} has at least {count:,} {what}; the limit is {limit:,}. "
                f"Export only the {what} that the plan needs."
            )


def check_bytes(what: str, count: int, limit: int) -> None:
    """Refuse more bytes than ``limit``. ``what`` leads up to their number: "a.csv is"."""
    if count > limit:
        raise DropRefused(
            f"{what} {size(count)}; the limit is {size(limit)}. "
            "Export only the rows and columns that the plan needs."
        )


@contextmanager
def refusing_damage(place: str, form: str) -> Iterator[None]:
    """Turn whatever a parser raises on bad bytes into a refusal."""
    try:
        yield
    except (DropRefused, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # a panic in a Rust parser is not an Exception
        if isinstance(error, OSError) and error.errno not in (None, 22):
            raise  # a full or failing disk is not the file's fault, and may pass
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        detail = " ".join("".join(c for c in str(error)[:160] if c.isprintable()).split())
        raise DropRefused(
            f"{place} is a truncated or damaged {form} ({detail or type(error).__name__}). "
            "Copy or export it again."
        ) from error


class UnchangedFile:
    """A file that is read more than once, and must be the same file each time."""

    def __init__(self, path: Path, place: str) -> None:
        self._path, self.place = path.absolute(), place
        self._stamp = self._now()

    def _now(self) -> tuple[int, int] | None:
        try:
            status = self._path.stat()
        except FileNotFoundError:
            return None
        return status.st_size, status.st_mtime_ns

    def open(self) -> pa.NativeFile:
        if self._now() != self._stamp:
            raise DropRefused(
                f"{self.place} was changed or removed while it was being read. Read it again."
            )
        return pa.OSFile(str(self._path))


class FileStore(ABC):
    """A file that is opened again for each column, or for each few among thousands.

    Opening it takes time for every column, so one at a time would be quadratic.
    """

    num_rows: int
    schema: pa.Schema
    _held: Mapping[int, pa.ChunkedArray] = MappingProxyType({})

    @abstractmethod
    def _read(self, positions: range) -> list[pa.ChunkedArray]: ...

    def column(self, position: int) -> pa.ChunkedArray:
        if position not in (held := self._held):
            count = max(len(self.schema) // 1000, 1) ** 2
            start = position - position % count
            positions = range(start, min(start + count, len(self.schema)))
            held = dict(zip(positions, self._read(positions), strict=True))
            self._held = held if count > 1 else {}
        return held[position]


class ParquetStore(FileStore):
    """A Parquet file."""

    def __init__(self, path: Path, place: str) -> None:
        self._file = UnchangedFile(path, place)
        with self._file.open() as source:
            file = pq.ParquetFile(source)
            self.metadata, self.schema = file.metadata, file.schema_arrow
        self.num_rows = self.metadata.num_rows

    def _read(self, positions: range) -> list[pa.ChunkedArray]:
        with refusing_damage(self._file.place, "Parquet file"), self._file.open() as source:
            file = pq.ParquetFile(source, metadata=self.metadata, page_checksum_verification=True)
            # By position, since a name with a dot in it would be taken for a nested field.
            columns = [file.reader.read_column(position) for position in positions]
            for cells in columns:
                cells.validate(full=True)
                if len(cells) != self.num_rows:
                    raise ValueError(f"a column has {len(cells):,} of the {self.num_rows:,} rows")
        return columns


def collect(
    batches: Iterable[pa.Table], schema: pa.Schema, place: str, scratch: ScratchSpace
) -> Store:
    """Keep a stream of rows in memory while they fit, else in a temporary Parquet file."""
    pending: list[pa.Table] = []
    rows = waiting = 0
    writer, path = None, None
    with ExitStack() as stack:
        for batch in batches:
            rows += batch.num_rows
            check_shape(place, rows)
            pending.append(batch)
            waiting += batch.nbytes
            if waiting > (MEMORY_BYTES // 2 if writer else MEMORY_BYTES - scratch.held):
                if writer is None:
                    path = scratch.new_file()
                    writer = stack.enter_context(pq.ParquetWriter(path, schema, **_PLAIN_PARQUET))
                writer.write_table(pa.concat_tables(pending))
                pending, waiting = [], 0
        rest = pa.concat_tables(pending) if pending else schema.empty_table()
        if writer is None or path is None:
            scratch.held += waiting
            return cast("Store", rest)
        if pending:
            writer.write_table(rest)
    return ParquetStore(path, place)
