"""One file's cells under their header, before any is taken for a number or a date."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from data_contracts.errors import DropRefused
from data_contracts.formats.cells.dates import read_date
from data_contracts.formats.cells.spelling import spelling_like, stands_for_missing
from data_contracts.formats.cells.stores import Store
from data_contracts.formats.wording import column_letters, quoted

Kind = Literal["number", "text", "date", "empty"]

MIXED = pa.struct([("number", pa.float64()), ("text", pa.large_string())])
"""A sheet's column, in which each cell is a number, text or neither."""

_SAMPLE = 1000


def is_number(held: pa.DataType) -> bool:
    return bool(
        pa.types.is_integer(held) or pa.types.is_floating(held) or pa.types.is_decimal(held)
    )


def is_date(held: pa.DataType) -> bool:
    return bool(pa.types.is_date(held) or pa.types.is_timestamp(held))


def number_text(number: float) -> str:
    """A number as a label: 7.0 is 7."""
    if number != number:
        return ""
    return str(int(number)) if abs(number) < 1e18 and number == int(number) else repr(number)


@dataclass(frozen=True)
class RawColumn:
    """A column. Each cell is in ``typed``, as the file's own number or date, or in ``text``."""

    typed: pa.ChunkedArray | None = None
    text: pa.Array | None = None

    def strings(self, rows: NDArray[np.intp] | range | None = None) -> list[str]:
        """The cells, or those at ``rows``, as trimmed text."""

        def pick(cells: pa.Array) -> pa.Array:
            if isinstance(rows, range):  # taking from a chunked column would first join it
                return cells[rows.start : rows.stop]
            return cells if rows is None else cells.take(rows)

        sides = []
        if self.text is not None:
            sides.append([(cell or "").strip() for cell in pick(self.text).to_pylist()])
        if self.typed is not None and pa.types.is_floating(self.typed.type):
            sides.append([number_text(cell) for cell in pick(self.typed).to_numpy().tolist()])
        elif self.typed is not None:
            sides.append(pick(self.typed).cast(pa.string()).fill_null("").to_pylist())
        return ["".join(cell) for cell in zip(*sides, strict=True)]

    def filled(self) -> NDArray[np.bool_]:
        """Which cells are not blank."""
        sides = []
        if self.text is not None:
            lengths = pc.binary_length(pc.utf8_trim_whitespace(self.text)).fill_null(0)
            sides.append(lengths.to_numpy() > 0)
        if self.typed is not None:
            sides.append(self.typed.is_valid().to_numpy())
        return np.asarray(np.logical_or.reduce(sides))

    def sample(self) -> list[str]:
        """Filled cells from all along the column."""
        rows = np.flatnonzero(self.filled())
        return self.strings(rows[:: len(rows) // _SAMPLE + 1])


def kind_of(sample: list[str]) -> Kind:
    """What most of these cells are. "n/a", a dash and Excel's errors suit any kind of column."""
    numbers = dates = words = 0
    stand_ins = False
    for cell in sample:
        if written := spelling_like(cell):
            numbers += written.constant is None
            stand_ins = True
        elif stands_for_missing(cell):
            stand_ins |= cell.startswith("#")
        elif read_date(cell):
            dates += 1
        else:
            words += 1
    if numbers + dates + words == 0:
        return "number" if stand_ins else "text" if sample else "empty"
    if numbers >= max(dates, words):
        return "number"
    return "date" if dates >= words else "text"


@dataclass(frozen=True)
class Block:
    """The rows of one file or sheet."""

    place: str
    unit: Literal["line", "row"]
    store: Store
    positions: Mapping[str, int]
    """Each column's name, and its position in the store and in the file."""
    lines: NDArray[np.int64] | range
    """The line or row of the file on which each row lies."""
    kept: NDArray[np.int64] | range | None = None
    """The store's rows that are data, if not all are."""
    index_columns: tuple[str, ...] = ()
    unnamed: tuple[int, ...] = ()
    """The positions in the store that no header names."""
    levels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """For each column that several rows name, its cell in each."""
    tiers: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Under several rows of header, each column's cell in every one of them, blank or not."""
    titles: tuple[str, ...] = ()
    """The text of each row that was skipped above the header."""
    merged: Mapping[int, NDArray[np.int64]] = field(default_factory=dict)
    """For each position with cells merged downwards, the store's row that every row shows."""
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    """What was skipped, and could have changed a figure."""
    sheet: bool = False
    comma_separated: bool = False
    decimal: str | None = None
    """The decimal mark that the first lines of a text file show."""
    ragged: Mapping[int, str] = field(default_factory=dict)
    """Lines that are refused, with the reason, unless they turn out not to be data."""
    doubts: Mapping[str, str] = field(default_factory=dict)
    """Columns that are refused, with the reason, if they are used."""
    constants: Mapping[str, str] = field(default_factory=dict)
    """Columns that come from the names of the file's folders."""
    as_written: Callable[[int], pa.ChunkedArray] | None = None
    """Reads again, as text, a column of a text file that was parsed straight to numbers."""

    @property
    def rows(self) -> int:
        return len(self.lines)

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.positions, *self.constants)

    def type(self, name: str) -> pa.DataType:
        if name in self.constants:
            return pa.string()
        held = self.store.schema.field(self.positions[name]).type
        return held.value_type if pa.types.is_dictionary(held) else held

    def cells(self, name: str, *, written: bool = False, shared: bool = False) -> RawColumn:
        """A column's data rows.

        With ``written`` they are as the file spells them, where it does. With ``shared``, a merged
        cell's value is in each of its rows, and not only in the first.
        """
        if name in self.constants:
            constant = pa.scalar(self.constants[name], "large_string")
            return RawColumn(text=pa.repeat(constant, self.rows))
        held = self.type(name)
        reread = self.as_written if written and is_number(held) else None
        column = (reread or self.store.column)(self.positions[name])
        if shared and self.positions[name] in self.merged:
            column = column.take(self.merged[self.positions[name]])
        if isinstance(self.kept, range):
            column = column.slice(self.kept.start, len(self.kept))
        elif self.kept is not None:
            column = column.take(self.kept)
        if held == MIXED:
            number, text = column.flatten()
            return RawColumn(number, text.combine_chunks())
        if pa.types.is_floating(held) and not reread:
            return RawColumn(typed=column.cast(pa.float64()))
        if (is_number(held) or is_date(held)) and not reread:
            return RawColumn(typed=column.cast(held))
        try:
            return RawColumn(text=column.cast(pa.large_string()).combine_chunks())
        except pa.ArrowException:
            raise DropRefused(
                f"{self.place}, column {quoted(name)} holds {quoted(held)}, not plain values. "
                "Export one number or label to each cell."
            ) from None

    def covered_rows(self, name: str) -> NDArray[np.intp]:
        """The rows in which a column's cell is part of a merged one above it."""
        if (shown := self.merged.get(self.positions.get(name, -1))) is None:
            return np.arange(0)
        kept = np.arange(len(shown)) if self.kept is None else np.asarray(self.kept)
        return np.flatnonzero(shown[kept] != kept)

    def kind(self, name: str) -> Kind:
        held = self.type(name)
        if pa.types.is_null(held) or not self.rows:
            return "empty"
        if is_number(held) or is_date(held):
            return "number" if is_number(held) else "date"
        if not self.is_text(name):
            return "text"
        return kind_of(self.cells(name).sample())

    def is_text(self, name: str) -> bool:
        """Whether the file stores any of the column as text."""
        return self.type(name) in (pa.string(), pa.large_string(), pa.string_view(), MIXED)

    def locate(self, row: int, name: str | None = None) -> str:
        """Name a row, or one cell of it."""
        line = int(self.lines[row])
        where = f"{self.place}, {self.unit} {line:,}"
        if name is None:
            return where
        where += f", column {quoted(name)}"
        if self.sheet and name in self.positions:
            where += f" (cell {column_letters(self.positions[name])}{line})"
        return where

    def with_note(self, note: str) -> Self:
        return replace(self, notes=(*self.notes, note))

    def with_caution(self, caution: str) -> Self:
        return replace(self, cautions=(*self.cautions, caution))

    def keep(self, rows: NDArray[np.int64] | range, *notes: str) -> Self:
        """The block with only these of its rows."""

        def chosen(of: NDArray[np.int64] | range) -> NDArray[np.int64] | range:
            if isinstance(rows, range):
                return of[rows.start : rows.stop]
            return rows + of.start if isinstance(of, range) else of[rows]

        kept = range(self.store.num_rows) if self.kept is None else self.kept
        return replace(
            self, lines=chosen(self.lines), kept=chosen(kept), notes=(*self.notes, *notes)
        )
