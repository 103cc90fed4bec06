"""Which sheet of a workbook holds the table, and that sheet's cells."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import chain, islice

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from data_contracts.errors import DropRefused
from data_contracts.formats.cells.block import MIXED, Block, number_text
from data_contracts.formats.encodings import normalised
from data_contracts.formats.files.sheets import Row, Workbook
from data_contracts.formats.options import FormatOptions
from data_contracts.formats.rows.header import (
    HEAD_ROWS,
    find_header,
    header_of,
    is_value,
    read_header,
)
from data_contracts.formats.rows.header_rows import HeaderRows, Merge, level_matches
from data_contracts.formats.rows.margins import without_blank_rows
from data_contracts.formats.wording import listed, quoted


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return number_text(cell)
    if isinstance(cell, date):
        return cell.isoformat().removesuffix("T00:00:00")
    return str(cell).upper() if isinstance(cell, bool) else str(cell)


@dataclass(frozen=True)
class _Sheet:
    name: str
    place: str
    size: tuple[int, int]
    head: list[Row]
    rest: Iterator[Row]
    merges: list[Merge]
    rivals: tuple[str, ...] = ()
    """Other sheets with a table as long, which has some of the plan's columns."""

    @classmethod
    def load(cls, book: Workbook, name: str, file: str, options: FormatOptions) -> "_Sheet":
        place = f"{file}, sheet {quoted(name)}"
        size, rows, merges = book.load(name, place)
        head = list(islice(rows, HEAD_ROWS + (options.header_row or 0)))
        return cls(name, place, size, head, rows, merges)

    def grid(self) -> list[list[str]]:
        return [list(map(_text, row)) for row in self.head]

    def expected_names(self, options: FormatOptions, expected: Sequence[str]) -> set[str] | None:
        """The expected names in this sheet's header, or None if it holds no table of numbers."""
        grid = self.grid()
        with_values = [at for at, row in enumerate(grid) if any(map(is_value, filter(None, row)))]
        if len(with_values) < 2:
            return None
        at = options.header_row - 1 if options.header_row else find_header(grid, expected)
        if at is None or at >= len(grid):
            return set() if len(with_values) > 20 else None
        return level_matches(HeaderRows(grid, at, self.merges, expected).levels, expected)


def _named_sheet(book: Workbook, place: str, wanted: str | int) -> str:
    names = list(book.sheets)
    if str(wanted) in names:
        return str(wanted)
    if len(alike := [name for name in names if normalised(name) == normalised(str(wanted))]) == 1:
        return alike[0]
    if isinstance(wanted, int) and wanted <= len(names):
        return names[wanted - 1]
    raise DropRefused(
        f"{place} has no sheet {quoted(wanted)}. Set sheet in the plan to one of "
        f"{listed(names, 20)}."
    )


def _find_sheet(
    book: Workbook, place: str, options: FormatOptions, expected: Sequence[str]
) -> _Sheet:
    """The only visible sheet with a table, or the only one with the plan's columns."""
    visible = [name for name, shown in book.sheets.items() if shown] or list(book.sheets)
    if not visible:
        raise DropRefused(f"{place} is empty: it has no worksheet. Export the table again.")
    tables: dict[str, tuple[set[str], int]] = {}
    largest: _Sheet | None = None
    for name in visible:
        sheet = _Sheet.load(book, name, place, options)
        if len(visible) > 1 and (found := sheet.expected_names(options, expected)) is not None:
            tables[name] = found, sheet.size[0]
        if largest is None or sheet.size > largest.size:
            largest = sheet
    assert largest is not None
    # A summary sheet has the plan's names too, so the choice must also be the longest with any.
    chosen = [
        name
        for name, (found, rows) in tables.items()
        if all(
            found > theirs and (not theirs or rows >= their_rows)
            for other, (theirs, their_rows) in tables.items()
            if other != name
        )
    ]
    if tables and not chosen:
        raise DropRefused(
            f"{place} has several sheets that could hold the table: {listed(tables, 20)}. "
            "Set sheet under drop in the plan to the one to read."
        )
    if not chosen:
        return largest
    name = chosen[0]
    rivals = [
        other
        for other, (found, rows) in tables.items()
        if other != name and found and 2 * rows > tables[name][1]
    ]
    sheet = largest if name == largest.name else _Sheet.load(book, name, place, options)
    return replace(sheet, rivals=tuple(rivals))


def _column(cells: Sequence[object]) -> pa.Array:
    if set(map(type, cells)) == {float}:
        sides = [pa.array(cells, pa.float64()), pa.nulls(len(cells), pa.large_string())]
    else:
        numbers = [float(c) if type(c) in (float, int) else None for c in cells]  # type: ignore[arg-type]
        texts = [None if type(c) in (float, int) else _text(c) or None for c in cells]
        sides = [pa.array(numbers, pa.float64()), pa.array(texts, pa.large_string())]
    return pa.StructArray.from_arrays(sides, fields=list(MIXED))


def _store(rows: Iterator[Row], width: int) -> pa.Table:
    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    while batch := list(islice(rows, max(200_000 // width, 1))):
        for column, cells in zip(chunks, zip(*batch, strict=True), strict=True):
            column.append(_column(cells))
    columns = []
    for column in chunks:
        mixed = pa.chunked_array(column, MIXED)
        numbers, texts = mixed.flatten()
        if numbers.null_count == len(mixed):
            columns.append(texts)
        else:
            columns.append(numbers if texts.null_count == len(mixed) else mixed)
    return pa.table(columns, names=[str(at) for at in range(width)])


def _merged_down(merges: Sequence[Merge], first: int, rows: int) -> dict[int, NDArray[np.int64]]:
    """As ``Block.merged``, for ``rows`` that start at the sheet's row ``first``."""
    shown: dict[int, NDArray[np.int64]] = {}
    for merge in merges:
        if first <= merge.top < merge.bottom:
            if merge.left not in shown:
                shown[merge.left] = np.arange(rows)
            shown[merge.left][merge.top - first : merge.bottom - first + 1] = merge.top - first
    return shown


def read_workbook(
    book: Workbook, place: str, options: FormatOptions, expected: Sequence[str]
) -> Block:
    """Read the sheet that the plan names, or the only one that can be meant."""
    if options.sheet is None:
        sheet = _find_sheet(book, place, options, expected)
    else:
        sheet = _Sheet.load(book, _named_sheet(book, place, options.sheet), place, options)
    for used, most, what in zip(sheet.size, book.size, ("row", "column"), strict=True):
        if used >= most and not options.allow_full_sheet:
            raise DropRefused(
                f"{sheet.place} is filled to {what} {most:,}, which is Excel's {what} limit, so "
                "it was probably cut off. Export the table as CSV or Parquet, or set "
                "allow_full_sheet: true in the plan if nothing is missing."
            )
    grid = sheet.grid()
    lines = range(1, len(grid) + 1)
    at = read_header(grid, lines, sheet.place, "row", options.header_row, expected)
    rows = HeaderRows(grid, at, sheet.merges, expected, options.header_depth)
    header = header_of(grid, rows, f"{sheet.place}, row {at + 1:,}", "row")
    first = rows.bottom + 1
    store = _store(chain(sheet.head[first:], sheet.rest), sheet.size[1])
    block = header.block(sheet.place, "row", store, range(first + 1, first + 1 + store.num_rows))
    if options.sheet is None and (others := [name for name in book.sheets if name != sheet.name]):
        note = f"Read the sheet {quoted(sheet.name)}, and not {listed(others)}."
        block = replace(block, notes=(note, *block.notes))
    if sheet.rivals:
        block = block.with_caution(
            f"{sheet.place} was read, but {listed(sheet.rivals)} has some of the plan's columns "
            "too. Set sheet under drop in the plan to confirm the choice."
        )
    merged = _merged_down(sheet.merges, first, store.num_rows)
    return without_blank_rows(replace(block, merged=merged, sheet=True))
