"""Which row of a text file or sheet is the header, and what it calls the columns."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Literal

from data_contracts.errors import DropRefused
from data_contracts.formats.cells.block import Block
from data_contracts.formats.cells.dates import read_date
from data_contracts.formats.cells.spelling import spelling_like, stands_for_missing
from data_contracts.formats.cells.stores import Store, check_shape
from data_contracts.formats.encodings import normalised
from data_contracts.formats.rows.header_rows import CellRows, HeaderRows, filled_rows, names_of
from data_contracts.formats.rows.units import is_unit
from data_contracts.formats.wording import listed, quoted
from stresslib._format import counted

HEAD_ROWS = 200
"""How many rows are looked at to find the header."""

# What pandas and R call an unnamed index once they have read it and written it out again.
_INDEX_NAME = re.compile(r"Unnamed: 0(\.\d+)?|__index_level_\d+__|\.\.\.1|row\.names")


def is_value(cell: str) -> bool:
    """Whether a cell is a number or a date."""
    return bool(spelling_like(cell) or (cell[:1].isalnum() and len(cell) < 40 and read_date(cell)))


def _counts_up(cells: Sequence[str]) -> bool:
    if not all(cell.isascii() and cell.isdigit() and len(cell) < 19 for cell in cells):
        return False
    return all(int(b) == int(a) + 1 for a, b in pairwise(cells))


@dataclass(frozen=True)
class _Candidate:
    """How well a row would serve as the header."""

    at: int
    hits: int
    """The plan's names over columns of values. In a text column they may be data."""
    fit: int
    all_names: bool
    """Whether no cell is a value or stands for one, unless the plan expects it."""
    complete: bool
    """Whether it is all names, and names every column."""

    def displaces(self, above: "_Candidate", data_between: int, *, set_apart: bool) -> bool:
        """Whether ``above`` is a title. Under rows of data, a second header is a bad row."""
        if data_between > 2 or (above.complete and not self.all_names):
            return False
        if self.complete and not data_between and (set_apart or not above.complete):
            return True  # though a title such as "Book, Motor" may hold one of the plan's names
        mine, theirs = (self.hits, self.fit), (above.hits, above.fit)
        return mine > theirs or (mine == theirs and not data_between)


def find_header(grid: CellRows, expected: Sequence[str]) -> int | None:
    """The row that best names the columns of values below it, or None if none does.

    Titles fill too few of those columns, and data have numbers where a header has words.
    """
    filled = [{at: cell.strip() for at, cell in enumerate(row) if cell.strip()} for row in grid]
    valued = [{at for at, cell in row.items() if is_value(cell)} for row in filled]
    widest = max(map(len, valued), default=0)
    body = [at for at, row in enumerate(valued) if row and 2 * len(row) >= widest]
    if not body:
        return max(range(len(grid)), key=lambda at: len(filled[at]), default=None)
    body = body[len(body) // 2 :]
    # In a short table the later half may be no more than a total.
    telling = body if len(body) > 3 else [at for at in range(body[-1] + 1) if valued[at]][-3:]
    seen = {c for at in (telling[0], telling[len(telling) // 2], telling[-1]) for c in filled[at]}
    used = {c for c in seen if _mostly(c, filled, telling)}
    numeric = {c for c in used if _mostly(c, valued, telling)}
    first, wanted = min(used, default=0), {normalised(name) for name in expected}

    best: _Candidate | None = None
    data_above = data_since = 0
    for at in range(body[0] + (len(grid) > body[0] + 1)):
        row = filled[at]
        words = {c for c in row if c not in valued[at] and not stands_for_missing(row[c])}
        # Years and pandas' 0, 1, 2 can be names; 12.5 cannot.
        names = {c for c in used & row.keys() if c in words or row[c].isdigit()}
        hits = {c for c in numeric & row.keys() if wanted and normalised(row[c]) in wanted}
        hits &= words if data_above else hits
        over_index = first not in row and len(used) > 1 and used - {first} <= row.keys()
        is_data = bool(numeric) and numeric <= valued[at]
        numbered = numeric - {first} if over_index else numeric
        in_series = (
            not data_above
            and (over_index or bool(words and len(numeric) > 1))
            and numbered <= names
            and _counts_up([row[c] for c in sorted(numbered)])
            and (row[min(numbered)] == "0" or len(row[min(numbered)]) == 4 if numbered else False)
        )
        wide_enough = data_above < 3 and 2 * len(row) >= len(used)
        if hits or (wide_enough and (words & numeric or (in_series and best is None))):
            all_names = used & row.keys() <= words | hits
            fit = len({row[c] for c in names}) + len(words & numeric)
            fit += 2 * (over_index and first in numeric)
            complete = all_names and (over_index or used <= row.keys())
            candidate = _Candidate(at, len(hits), fit, all_names, complete)
            if best is None or candidate.displaces(best, data_since, set_apart=not filled[at - 1]):
                best, data_since = candidate, 0
        elif is_data and used <= row.keys():
            data_above, data_since = data_above + 1, data_since + 1
    return None if best is None else _above_its_units(filled, best, len(used))


def _mostly(column: int, rows: Sequence[dict[int, str] | set[int]], body: list[int]) -> bool:
    return 2 * sum(column in rows[at] for at in body) >= len(body)


def _above_its_units(filled: list[dict[int, str]], best: _Candidate, width: int) -> int:
    at, row = best.at, filled[best.at]
    units = {c for c, cell in row.items() if is_unit(cell)}
    if not at or not units:
        return at
    above = filled[at - 1]
    repeats = len(set(row.values())) < len(row)
    if len(units) == len(row) and len(above) >= (1 if repeats else max(width, 2)):
        return at - 1
    # Beside the units there may be other words, such as "id" or "count".
    are_named = units <= above.keys() and not any(map(is_value, above.values()))
    return at - 1 if are_named and 2 * len(units) >= len(row) and not best.hits else at


@dataclass(frozen=True)
class Header:
    """The columns of a table."""

    positions: dict[str, int]
    index_columns: tuple[str, ...]
    notes: tuple[str, ...]
    cautions: tuple[str, ...] = ()
    levels: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """For each column that several rows name, its cell in each."""
    tiers: dict[str, tuple[str, ...]] = field(default_factory=dict)
    titles: tuple[str, ...] = ()

    def block(self, place: str, unit: Literal["line", "row"], store: Store, lines: range) -> Block:
        """The cells of ``store`` under this header."""
        return Block(
            place,
            unit,
            store,
            self.positions,
            lines,
            index_columns=self.index_columns,
            unnamed=tuple(sorted({*range(len(store.schema))} - {*self.positions.values()})),
            levels=self.levels,
            tiers=self.tiers,
            titles=self.titles,
            notes=self.notes,
            cautions=self.cautions,
        )


def _tidy(cell: str) -> str:
    name = unicodedata.normalize("NFC", re.sub(r"\s*[\r\n]\s*", " ", cell))
    return name.strip().strip("\ufeff\u200b").strip()


def name_columns(cells: Sequence[str], where: str, *, index_at: int | None = None) -> Header:
    """Tidy a header's names. The blank one at ``index_at`` is an index; other blanks are left."""
    positions: dict[str, int] = {}
    indexes = []
    for at, cell in enumerate(cells):
        name = "(index)" if at == index_at else _tidy(cell)
        if name in positions:
            raise DropRefused(
                f"{where}: the header has a duplicate name, {quoted(name)}, in columns "
                f"{positions[name] + 1:,} and {at + 1:,}. Give each column a name of its own."
            )
        if name:
            positions[name] = at
        if at == index_at or _INDEX_NAME.fullmatch(name):
            indexes.append(name)
    check_shape(where, columns=len(positions))
    if not positions:
        raise DropRefused(f"{where}: the header is empty. Name each column.")
    notes = [f"Took the unnamed column {listed(indexes)} for a row index."] if indexes else []
    return Header(positions, tuple(indexes), tuple(notes))


def read_header(
    grid: CellRows,
    lines: Sequence[int],
    place: str,
    unit: str,
    header_row: int | None,
    expected: Sequence[str],
) -> int:
    """The header's position in ``grid``, whose rows lie on ``lines``."""
    if not filled_rows(grid):
        raise DropRefused(f"{place} is empty. Export the table again.")
    if header_row is not None:
        if header_row not in lines or not "".join(grid[lines.index(header_row)]).strip():
            raise DropRefused(
                f"{place}, {unit} {header_row:,} holds no header. Correct header_row in the plan."
            )
        return lines.index(header_row)
    at = find_header(grid, expected)
    if at is None:
        raise DropRefused(
            f"{place} has no header: no {unit} near the top names the columns of numbers. Add "
            f"one, or set header_row in the plan to the {unit} that holds the names."
        )
    return at


def header_of(grid: CellRows, rows: HeaderRows, where: str, unit: str) -> Header:
    """The columns that ``rows`` name, with a note of what lies above them."""
    cells = names_of(rows.levels)
    first = next(c for c, cell in enumerate(cells) if cell.strip())
    below = filled_rows(grid[rows.bottom + 1 :])
    beside = [cell for row in below for cell in row[first - 1 : first] if first and cell.strip()]
    # Fractions are no index, but probabilities or losses that have lost their name.
    fractions = sum(bool(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*|.*\d ?%", cell)) for cell in beside)
    is_index = 2 * len(beside) > len(below) and 2 * fractions <= len(beside)
    header = name_columns(cells, where, index_at=first - 1 if is_index else None)
    levels = {
        name: tuple(map(_tidy, rows.levels[at]))
        for name, at in header.positions.items()
        if len(rows.levels[at]) > 1
    }
    named = header.positions.items() if rows.top < rows.bottom else ()
    tiers = {name: tuple(map(_tidy, rows.tiers[at])) for name, at in named}
    notes, cautions = [], []
    above = filled_rows(grid[: rows.top])
    if titles := [" ".join(filter(None, map(str.strip, row))) for row in above]:
        notes.append(f"Skipped {counted(len(titles), unit)} above the header: {listed(titles, 3)}.")
    if rows.top < rows.bottom:
        notes.append(f"Read the names from {counted(rows.bottom - rows.top + 1, unit)} of header.")
    numeric = [c for c, cell in enumerate(below[-1] if below else ()) if is_value(cell)]
    if like_data := [t for t, row in zip(titles, above, strict=True) if _is_data(row, numeric)]:
        cautions.append(
            f"{where}: {counted(len(like_data), unit)} of numbers above this header, such as "
            f"{quoted(like_data[0])}, were not read. If they are data, move them under the header."
        )
    notes += header.notes
    return replace(
        header,
        notes=tuple(notes),
        cautions=tuple(cautions),
        levels=levels,
        tiers=tiers,
        titles=tuple(titles),
    )


def _is_data(row: Sequence[str], numeric: Sequence[int]) -> bool:
    """Whether a row has a number wherever the data do. One alone is a setting, such as a seed."""
    return len(numeric) > 1 and all(c < len(row) and is_value(row[c]) for c in numeric)
