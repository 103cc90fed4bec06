"""CSV, TSV and their kin.

A file is tried three ways, each slower and more forgiving than the last: by Arrow straight to
numbers, by Arrow as text, and line by line, which can name a ragged line.
"""

import codecs
import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from data_contracts import limits
from data_contracts.errors import DropRefused
from data_contracts.formats.cells import stores
from data_contracts.formats.cells.block import Block
from data_contracts.formats.cells.numerals import text_bytes
from data_contracts.formats.cells.stores import ScratchSpace, Store, UnchangedFile
from data_contracts.formats.files.dialect import Dialect, records, sniff
from data_contracts.formats.files.text_files import as_utf8, from_code_page
from data_contracts.formats.options import FormatOptions
from data_contracts.formats.rows.header import HEAD_ROWS, is_value
from data_contracts.formats.rows.margins import ragged_refusal, without_blank_rows
from data_contracts.formats.wording import quoted, size
from stresslib._format import counted

_EXCEL_ROWS = 1_048_576
_HEAD_BYTES = 4 * 2**20
_MOST_RAGGED = 200


def read_delimited(
    path: Path, place: str, options: FormatOptions, expected: Sequence[str], scratch: ScratchSpace
) -> Block:
    """Read a text file in any encoding."""
    text = as_utf8(path, place, options.encoding, scratch)
    try:
        block = _read_utf8(text.path, place, options, expected, scratch)
    except UnicodeError:
        text = from_code_page(path, place, options.encoding, expected, scratch)
        block = _read_utf8(text.path, place, options, expected, scratch)
    doubts = {
        name: f"{place} is not UTF-8, and the name of column {position + 1:,} depends on its code "
        f"page: under {text.guess} it is {quoted(name)}. Set encoding under drop in the plan "
        f"(encoding: {text.guess} if that is right), or save the file as UTF-8."
        for name, position in block.positions.items()
        if text.guess and not name.isascii()
    }
    return replace(block, notes=(*text.notes, *block.notes), doubts=doubts)


def _lines(stream: io.TextIOWrapper, place: str, first: int = 1) -> Iterator[str]:
    for number, line in enumerate(iter(lambda: stream.readline(limits.MAX_LINE_BYTES + 1), "")):
        if len(line) > limits.MAX_LINE_BYTES:
            raise DropRefused(
                f"{place}, line {first + number:,} is longer than the limit of "
                f"{size(limits.MAX_LINE_BYTES)}. Export a table of at most "
                f"{limits.MAX_COLUMNS:,} columns, one row to a line."
            )
        yield line


@dataclass(frozen=True)
class _Body:
    """The bytes under the header."""

    file: UnchangedFile
    start: int
    length: int
    dialect: Dialect
    line_bytes: float

    def arrow(
        self, source: pa.NativeFile, plain: frozenset[int], only: int | None = None
    ) -> dict[str, object]:
        names = [str(at) for at in range(self.dialect.width)]
        return {
            "input_file": source.get_stream(self.start, self.length),
            "read_options": pyarrow.csv.ReadOptions(
                column_names=names, block_size=int(min(max(2**20, 400 * self.line_bytes), 2**22))
            ),
            # Empty lines are kept, so that a row's position gives its line.
            "parse_options": pyarrow.csv.ParseOptions(
                delimiter=self.dialect.delimiter,
                ignore_empty_lines=False,
                newlines_in_values=not plain,
            ),
            "convert_options": pyarrow.csv.ConvertOptions(
                column_types=self.schema(plain),
                null_values=[""],
                strings_can_be_null=True,
                decimal_point=self.dialect.decimal or ".",
                include_columns=[] if only is None else [str(only)],
            ),
        }

    def schema(self, plain: frozenset[int]) -> pa.Schema:
        return pa.schema(
            (str(at), pa.float64() if at in plain else pa.large_string())
            for at in range(self.dialect.width)
        )

    def parse(self, plain: frozenset[int], scratch: ScratchSpace) -> Store:
        cells = self.length / self.line_bytes * self.dialect.width
        text_share = 1 - len(plain) / self.dialect.width
        room = stores.MEMORY_BYTES - scratch.held
        with self.file.open() as source:
            if 8 * cells + text_share * self.length < room:
                table = pyarrow.csv.read_csv(**self.arrow(source, plain))
                scratch.held += table.get_total_buffer_size()
                return cast("Store", table)
            with pyarrow.csv.open_csv(**self.arrow(source, plain)) as reader:
                batches = (pa.Table.from_batches([batch]) for batch in reader)
                return stores.collect(batches, self.schema(plain), self.file.place, scratch)

    def as_written(self, position: int) -> pa.ChunkedArray:
        with (
            self.file.open() as source,
            pyarrow.csv.open_csv(**self.arrow(source, frozenset(), position)) as reader,
        ):
            return reader.read_all().column(0)


def _read_utf8(
    path: Path, place: str, options: FormatOptions, expected: Sequence[str], scratch: ScratchSpace
) -> Block:
    total = path.stat().st_size
    with path.open("rb") as raw:
        raw.seek(max(total - 2**16, 0))
        tail = raw.read()
        raw.seek(0)
        mark = len(codecs.BOM_UTF8) if raw.read(3) == codecs.BOM_UTF8 else 0
        raw.seek(mark)
        with io.TextIOWrapper(raw, "utf-8", newline="") as stream:
            head = _head(stream, place, options)
    if tail.endswith(b"\0\0"):
        raise DropRefused(
            f"{place} ends in binary zeros, as a file does whose copy was cut off. Copy it again."
        )
    dialect = sniff([line.rstrip("\x1a") for line in head], place, options, expected)
    start = mark + sum(len(line.encode()) for line in head[: dialect.header_lines])
    below = head[dialect.header_lines :]
    line_bytes = max(sum(map(len, below)) / max(len(below), 1), 1)
    length = max(total - start - tail.endswith(b"\x1a"), 0)  # DOS's end-of-file mark
    body = _Body(UnchangedFile(path, place), start, length, dialect, line_bytes)
    if length / line_bytes > limits.MAX_ROWS:
        _count_lines(path, place, dialect.header_lines)
    block = _with_overflow(_parse(path, body, scratch), dialect)
    # This is how pandas writes a missing value in a lone column.
    block = without_blank_rows(block, ends_in_a_blank_cell=tail.rstrip().endswith(b'\n""'))
    return _checked_end(block, dialect, tail.removesuffix(b"\x1a"), options)


def _head(stream: io.TextIOWrapper, place: str, options: FormatOptions) -> list[str]:
    head: list[str] = []
    length, wanted = 0, options.header_row or 0
    for line in islice(_lines(stream, place), HEAD_ROWS + wanted):
        head.append(line)
        length += len(line)
        if length > _HEAD_BYTES and len(head) > wanted + 4:
            break
    return head


def _count_lines(path: Path, place: str, header_lines: int) -> None:
    feeds = returns = 0
    with path.open("rb") as raw:
        while chunk := raw.read(2**22):
            feeds, returns = feeds + chunk.count(b"\n"), returns + chunk.count(b"\r")
            stores.check_shape(place, (feeds or returns) - header_lines)


def _parse(path: Path, body: _Body, scratch: ScratchSpace) -> Block:
    dialect, place = body.dialect, body.file.place
    first = dialect.header_lines + 1
    schema = body.schema(frozenset())
    block = dialect.header.block(place, "line", schema.empty_table(), range(0))
    block = replace(block, comma_separated=dialect.delimiter == ",", decimal=dialect.decimal)
    if not body.length:
        return block
    for plain in () if dialect.padded else dict.fromkeys([dialect.plain, frozenset[int]()]):
        try:
            store = body.parse(plain, scratch)
        except pa.ArrowInvalid as error:
            if "invalid UTF8" in str(error):
                raise UnicodeError from error
            if "conversion error" in str(error):
                continue
            break
        if plain and dialect.decimal == ",":
            block = block.with_note("Read the comma as the decimal mark.")
        lines = _lines_of_rows(store, dialect, place)
        return replace(block, store=store, lines=lines, as_written=body.as_written)
    ragged: dict[int, str] = {}
    with path.open("rb") as raw, io.TextIOWrapper(raw, "utf-8", newline="") as stream:
        raw.seek(body.start)
        text = _lines(stream, place, first)
        store = stores.collect(_line_by_line(text, body, ragged), schema, place, scratch)
    return replace(block, store=store, lines=_lines_of_rows(store, dialect, place), ragged=ragged)


def _line_by_line(text: Iterator[str], body: _Body, ragged: dict[int, str]) -> Iterator[pa.Table]:
    dialect, place = body.dialect, body.file.place
    named, width = max(dialect.header.positions.values()) + 1, dialect.width
    schema = body.schema(frozenset())

    def table(rows: list[list[str]]) -> pa.Table:
        columns = [pa.array(cells, pa.large_string()) for cells in zip(*rows, strict=True)]
        return pa.table([pc.if_else(pc.equal(c, ""), None, c) for c in columns], schema=schema)

    rows: list[list[str]] = []
    line = filled = dialect.header_lines
    try:
        for first, last, fields in records((t.rstrip("\x1a") for t in text), dialect.delimiter):
            line = dialect.header_lines + last
            if any(map(str.strip, fields)):
                filled = dialect.header_lines + first
                if len(fields) < named or any(map(str.strip, fields[width:])):
                    ragged[filled] = _ragged(fields, named, dialect.delimiter)
                    if len(ragged) > _MOST_RAGGED:
                        raise ragged_refusal(place, min(ragged), ragged[min(ragged)], 1)
            rows.append(fields if len(fields) == width else (fields + [""] * width)[:width])
            if len(rows) * width > 200_000:
                yield table(rows)
                rows = []
    except csv.Error:
        raise DropRefused(
            f"{place}, line {line + 1:,} has a quotation mark that is never closed, or a field of "
            f"more than {csv.field_size_limit():,} characters. Correct the line."
        ) from None
    if "has only" in ragged.get(filled, ""):
        fault = ragged[filled].partition(". ")[0]
        ragged[filled] = f"{fault}. The file seems to be truncated: copy or export it again."
    if rows:
        yield table(rows)


def _ragged(fields: list[str], named: int, delimiter: str) -> str:
    if any("\n" in field or "\r" in field for field in fields) and len(fields) < named:
        return "has a quotation mark that is not closed on that line. Correct the line."
    count = f"{'only ' if len(fields) < named else ''}{counted(len(fields), 'field')}"
    remedy = "Correct the line, or set delimiter in the plan if the fields were split wrongly."
    if len(fields) > named and delimiter == ",":
        remedy = "A number or a name with a comma in it needs quotes, or another delimiter."
    return f"has {count}, but the header has {named:,}. {remedy}"


def _lines_of_rows(store: Store, dialect: Dialect, place: str) -> NDArray[np.int64] | range:
    """The line on which each row starts, given that a quoted cell may span several."""
    stores.check_shape(place, store.num_rows)
    first = dialect.header_lines + 1
    extra = None
    spanning: list[tuple[int, str]] = []
    for position in range(dialect.width):
        if store.schema.field(position).type != pa.large_string():
            continue
        column = store.column(position)
        if all(text_bytes(chunk)[0].min(initial=255) > ord("\r") for chunk in column.chunks):
            continue
        # A sector of zeros, left by a failed copy, joins the lines on either side into one.
        if (row := pc.index(pc.match_substring_regex(column, r"\x00{512}"), True).as_py()) >= 0:
            raise DropRefused(
                f"{place} is damaged near line {first + row:,}, where binary zeros replace the "
                "text. Copy it again."
            )
        breaks = pc.count_substring_regex(column, r"\r\n|\r|\n").fill_null(0).to_numpy()
        extra = breaks if extra is None else extra + breaks
        rows = np.flatnonzero(breaks)
        spanning += zip(rows.tolist(), column.take(rows).to_pylist(), strict=True)
    if extra is None:
        return range(first, first + store.num_rows)
    lines: NDArray[np.int64] = first + np.arange(store.num_rows) + np.cumsum(extra) - extra
    for row, cell in sorted(spanning):
        # A stray quotation mark swallows the rows after it, and the file still parses.
        pieces = [text.split(dialect.delimiter) for text in re.split(r"\r\n?|\n", cell)]
        whole = any(len(p) >= dialect.width and any(map(is_value, p)) for p in pieces[1:])
        if whole and dialect.width > 1:
            raise DropRefused(
                f"{place}, line {lines[row]:,} has a quotation mark that is not closed on that "
                "line, so that the rows after it are read as one cell. Correct the line."
            )
    return lines


def _with_overflow(block: Block, dialect: Dialect) -> Block:
    """Mark the lines with a cell right after the last column, where a stray delimiter puts one."""
    position = max(block.positions.values()) + 1
    if position not in block.unnamed:
        return block
    ragged = dict(block.ragged)
    reason = _ragged([""] * (position + 1), position, dialect.delimiter)
    filled = replace(block, positions={"": position}).cells("").filled()
    for row in np.flatnonzero(filled)[:_MOST_RAGGED]:
        ragged.setdefault(int(block.lines[row]), reason)
    return replace(block, ragged=dict(sorted(ragged.items())))


def _checked_end(block: Block, dialect: Dialect, tail: bytes, options: FormatOptions) -> Block:
    """Look for the signs of a file that was cut off."""
    if not block.rows:
        return block
    line = int(block.lines[-1])
    if line == _EXCEL_ROWS and not options.allow_full_sheet:
        raise DropRefused(
            f"{block.place} ends on line {line:,}, which is Excel's row limit, so it was probably "
            "cut off by being saved from Excel. Use the model's own export, or set "
            "allow_full_sheet: true in the plan if no row is missing."
        )
    if tail.endswith((b"\n", b"\r")) or line in block.ragged:
        return block
    last = tail.splitlines()[-1].decode(errors="replace")
    if not last.strip(f" {dialect.delimiter}"):
        return block
    field = last.rpartition(dialect.delimiter)[2]
    places = re.fullmatch(r"-?[0-9]+(?:[.,]([0-9]*))?", field)
    short = places is not None and len(places[1] or "") < (dialect.last_places or 0)
    if (
        short
        or (field.startswith('"') and field.count('"') == 1 and len(field) > 1)
        or (last.count('"') % 2 and f'{dialect.delimiter}"' in last and not last.endswith('"'))
    ):
        reason = (
            f"stops in the middle of a value, at {quoted(last[-20:])}. The file seems to be "
            "truncated: copy or export it again, or end the line if it is whole."
        )
        return replace(block, ragged={**block.ragged, line: reason})
    note = "The last line has no line ending, so a cut in its last value would not show."
    return block.with_note(note)
