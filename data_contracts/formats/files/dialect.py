"""What the first lines of a text file show: its delimiter, its header and its decimal mark."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from data_contracts.errors import DropRefused
from data_contracts.formats.cells.block import kind_of
from data_contracts.formats.cells.spelling import spelling_like
from data_contracts.formats.cells.stores import check_shape
from data_contracts.formats.options import FormatOptions
from data_contracts.formats.rows.header import Header, find_header, header_of, is_value, read_header
from data_contracts.formats.rows.header_rows import HeaderRows, filled_rows, matches

NO_DELIMITER = "\x1f"
"""Stands for the delimiter of a file with one column."""

_NAMES = {"\t": "tabs", ";": "semicolons", "|": "pipes", ",": "commas", " ": "spaces"}
_PLAIN = {
    mark: re.compile(rf" *-?[0-9]+(?:[{mark}][0-9]*)?(?:[eE][+-]?[0-9]+)? *|") for mark in ".,"
}
_MOST_TEXT_INTEGERS = 2


@dataclass(frozen=True)
class Dialect:
    """How the rest of a text file is to be parsed."""

    delimiter: str
    header: Header
    header_lines: int
    """The lines up to the end of the header."""
    width: int
    """The fields of a line of data, with any empty ones at its end."""
    decimal: str | None
    plain: frozenset[int]
    """The columns that look safe to parse straight to numbers."""
    padded: bool
    """Whether fields are lined up with spaces in a way that Arrow cannot parse."""
    last_places: int | None
    """The decimal places of the last column, if they are always the same."""


def records(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, int, list[str]]]:
    """Each record with its first and last line, counted from 1."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    last = 0
    for fields in reader:
        yield last + 1, reader.line_num, fields
        last = reader.line_num


def _parsed(lines: Sequence[str], delimiter: str) -> list[tuple[int, int, list[str]]]:
    found = []
    # Reading the whole file will name the line of an overlong field.
    with suppress(csv.Error):
        for record in records(lines, delimiter):
            found.append(record)
    return found


def _usual_width(grid: Sequence[Sequence[str]]) -> int:
    return Counter(map(len, grid)).most_common(1)[0][0] if grid else 0


def _detect(lines: Sequence[str], place: str, expected: Sequence[str]) -> str:
    """The delimiter that gives a header as wide as the data, and the most clean values."""
    if declared := re.fullmatch(r'"?sep=([,;|:~^\t ])"?[;,\t]*\s*', lines[0]):
        return declared[1]
    scores: dict[str, tuple[float, ...]] = {}
    for delimiter in (*"\t;|,", NO_DELIMITER, " "):
        if delimiter != NO_DELIMITER and not any(delimiter in line for line in lines):
            continue
        every = [fields for _, _, fields in _parsed(lines, delimiter)]
        grid = filled_rows(every)
        body = grid[len(grid) // 2 :]
        width = _usual_width(body)
        if not grid or (width < 2 and delimiter != NO_DELIMITER):
            continue
        cells = [cell for row in body[:20] for cell in row[:50] if cell.strip()]
        clean = sum(map(is_value, cells)) / max(len(cells), 1)
        if delimiter in (" ", NO_DELIMITER) and not clean and scores:
            continue
        check_shape(place, columns=min(width, max(sum(map(bool, row)) for row in grid)))
        at = find_header([row[:200] for row in every], expected)
        names = [] if at is None else every[at]
        fits = len(names) >= max(2, width - 1) or (width == 1 and clean > 0.5)
        # "1,5" under "a,b" is two columns, unless the plan expects a column "a,b".
        ordinary = fits and delimiter not in (" ", NO_DELIMITER) and clean > 0
        hits = len(matches(names, expected)) if delimiter != " " or clean > 0.9 else 0
        scores[delimiter] = (fits, hits, ordinary, clean)
    return max(scores, key=lambda delimiter: scores[delimiter], default=NO_DELIMITER)


def _has_row_names(
    names: Sequence[str], body: Sequence[Sequence[str]], first_line: str, delimiter: str
) -> bool:
    """Whether this is R's ``write.table``, whose header has no field over the row names."""
    if any(len(row) != len(names) + 1 for row in body):
        return False
    if not any(row[-1].strip() for row in body):
        return False
    firsts = [row[0] for row in body]
    # An unquoted decimal comma also adds a field to each line, so commas need the quotes too.
    counts = delimiter in "\t " and firsts == [str(n + 1) for n in range(len(body))]
    return counts or (
        first_line.startswith('"')
        and first_line.count('"') < 2 * len(body[0])
        and len(set(firsts)) == len(firsts)
        and all(cell.isdigit() for cell in firsts)
    )


def sniff(
    lines: Sequence[str], place: str, options: FormatOptions, expected: Sequence[str]
) -> Dialect:
    """Work out a file's dialect from its first ``lines``."""
    if not "".join(lines).strip():
        raise DropRefused(f"{place} is empty. Export the table again.")
    from_header = lines[(options.header_row or 1) - 1 :] or lines
    delimiter = options.delimiter or _detect(from_header, place, expected)
    parsed = _parsed(lines, delimiter)
    grid = [fields for _, _, fields in parsed]
    check_shape(place, columns=max((sum(map(bool, row)) for row in grid), default=0))
    starts = [first for first, _, _ in parsed]
    at = read_header(grid, starts, place, "line", options.header_row, expected)
    below = [record for record in parsed[at + 1 :] if "".join(record[2]).strip()]
    first_rows = [fields for _, _, fields in below[:20]]
    if below and _has_row_names(grid[at], first_rows, lines[below[0][0] - 1], delimiter):
        grid[at] = ["", *grid[at]]
    rows = HeaderRows(grid, at, expected=expected, depth=options.header_depth)
    header = header_of(grid, rows, f"{place}, line {starts[at]:,}", "line")
    body = filled_rows(grid[rows.bottom + 1 :])
    named = max(header.positions.values()) + 1
    width = _usual_width(body)
    if width < named or (width > len(grid[at]) and any("".join(r[named:]).strip() for r in body)):
        width = max(named, len(grid[at]) if width > named else named)
    columns = {
        position: [row[position] for row in body if len(row) > position]
        for position in header.positions.values()
    }
    shown = _shown_marks(columns.values())
    decimal = options.decimal or (min(shown) if len(shown) == 1 else None)
    mark = decimal or ("." if delimiter == "," and not shown else None)
    notes = []
    if options.delimiter is None and delimiter not in (",", NO_DELIMITER):
        notes.append(f"Read the fields as separated by {_NAMES.get(delimiter, repr(delimiter))}.")
    if width > named:
        notes.append("Ignored the empty fields at the end of each line.")
    last_places = _fixed_places(columns[named - 1][:-1], mark) if mark else None
    return Dialect(
        delimiter=delimiter,
        header=replace(header, notes=(*notes, *header.notes)),
        header_lines=parsed[rows.bottom][1],
        width=width,
        decimal=decimal,
        plain=frozenset() if mark is None else _plain_columns(columns, mark),
        padded=delimiter == " " or any(f'{delimiter} "' in line for line in lines),
        last_places=last_places,
    )


def _fixed_places(cells: Sequence[str], mark: str) -> int | None:
    """The decimal places of a column that is padded with zeros to a fixed number of them."""
    places = {len(cell.partition(mark)[2]) for cell in cells}
    padded = len(cells) >= 20 and any(cell.endswith("0") for cell in cells)
    return places.pop() if padded and len(places) == 1 else None


def _shown_marks(columns: Iterable[list[str]]) -> set[str]:
    shown: set[str] = set()
    for cells in columns:
        marks = {s.marks for s in map(spelling_like, cells) if s and len(s.marks) == 1}
        if marks - shown and kind_of([cell for cell in cells if cell.strip()]) == "number":
            shown |= marks
    return shown


def _plain_columns(columns: dict[int, list[str]], mark: str) -> frozenset[int]:
    plain = {
        position
        for position, cells in columns.items()
        if any(cells) and all(map(_PLAIN[mark].fullmatch, cells))
    }
    # Whole numbers at the left are ids. As text, 007 stays apart from 7, no digit of a long id is
    # lost, and a "Total" under them does not spoil the parse.
    whole = [at for at in sorted(plain) if not any(mark in cell for cell in columns[at])]
    return frozenset(plain - set(whole[:_MOST_TEXT_INTEGERS]))
