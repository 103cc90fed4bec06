"""A drop as named columns, each converted when it is asked for."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from data_contracts.errors import DropRefused
from data_contracts.formats.cells.block import Block, Kind, RawColumn, is_date, is_number, kind_of
from data_contracts.formats.cells.dates import DateCells, from_day_number, read_date
from data_contracts.formats.cells.numerals import BadCell, Numerals, plain_integers, plain_numbers
from data_contracts.formats.cells.spelling import EXCEL_ERROR, spelling
from data_contracts.formats.cells.stores import ScratchSpace
from data_contracts.formats.encodings import normalised
from data_contracts.formats.locator import Locator
from data_contracts.formats.options import FormatOptions
from data_contracts.formats.rows.header_rows import aliases
from data_contracts.formats.wording import listed, more_like_it, quoted
from stresslib._format import suggestion


class Table:
    """The data rows of a drop. Rows are counted from 0, and nothing is cached but kinds.

    ``read_table`` makes one. A method refuses the drop if it lacks the ``column`` asked for.

    Args:
        name: The file's name, for messages.
        blocks: The cells of each part file.
        options: How numbers and dates are written, where the plan says.
        notes: What was skipped or inferred.
        scratch: The temporary files that the cells lie in.
        cautions: What was skipped, and could have changed a figure.
    """

    def __init__(
        self,
        name: str,
        blocks: Sequence[Block],
        options: FormatOptions,
        notes: Sequence[str],
        scratch: ScratchSpace,
        cautions: Sequence[str] = (),
    ) -> None:
        self.name = name
        self.cautions = tuple(cautions)
        self.files = {block.place: block.rows for block in blocks}
        """Each part file's rows, in order."""
        self.columns: tuple[str, ...] = blocks[0].names
        self.index_columns: tuple[str, ...] = blocks[0].index_columns
        """R's and pandas' unnamed index, which is among ``columns``."""
        self.tiers = blocks[0].tiers
        """Under several rows of header, each column's cell in every one of them, blank or not."""
        self.rows = sum(block.rows for block in blocks)
        self.locator = Locator.joined(
            [(Locator.of(block.place, block.unit, block.lines), block.rows) for block in blocks]
        )
        self._blocks, self._options = blocks, options
        self._scratch = scratch  # its files last as long as this reference
        self._notes = dict.fromkeys(notes)
        self._conventions: dict[str, dict[str, None]] = {}
        self._kinds: dict[str, Kind] = {}
        self._marks: dict[int, set[str]] = {}
        self._alike: dict[str, list[str]] = {}
        for column in self.columns:
            self._alike.setdefault(normalised(column), []).append(column)
        by_alias: dict[str, list[str]] = {}
        for column, cells in blocks[0].levels.items():
            for alias in set(map(normalised, aliases(cells))):
                by_alias.setdefault(alias, []).append(column)
        self._alike = {key: one for key, one in by_alias.items() if len(one) == 1} | self._alike

    def __repr__(self) -> str:
        return f"<Table {self.name}: {self.rows:,} rows, {len(self.columns):,} columns>"

    @property
    def notes(self) -> tuple[str, ...]:
        """All that was skipped or inferred so far. Converting a column can add to it."""
        order = {column: at for at, column in enumerate(self.columns)}
        inferred = [
            f"Read {what} in {listed(sorted(columns, key=order.__getitem__))}."
            for what, columns in sorted(self._conventions.items())
            if f"Read {what}." not in self._notes
        ]
        return (*self._notes, *inferred)

    def only(self, rows: NDArray[np.bool_], note: str, cautions: Sequence[str] = ()) -> "Table":
        """Only the marked ``rows``, in their places, with one more ``note`` and ``cautions``."""
        ends = np.cumsum([block.rows for block in self._blocks])
        marks = zip(self._blocks, np.split(rows, ends[:-1]), strict=True)
        blocks = [block.keep(np.flatnonzero(kept)) for block, kept in marks if kept.any()]
        notes, cautions = (*self._notes, note), (*self.cautions, *cautions)
        return Table(self.name, blocks, self._options, notes, self._scratch, cautions)

    def locate(self, row: int) -> str:
        """Name ``row`` as the user sees it: ``claims.csv, line 1,204``."""
        return self.locator.locate(row)

    def captions(self, column: str) -> tuple[str, ...]:
        """What stands above the name of ``column``: the titles, then the header's upper rows."""
        first = self._blocks[0]
        return (*first.titles, *first.levels.get(column, ())[:-1])

    def find(self, name: str) -> str | None:
        """The column called ``name``, else the one that differs only in case or spacing."""
        if name in self._blocks[0].positions or name in self._blocks[0].constants:
            return name
        alike = self._alike.get(normalised(name), [])
        if len(alike) > 1:
            raise DropRefused(
                f"{self.name}: {quoted(name)} is ambiguous, since it could mean any of the columns "
                f"{listed(alike)}. Spell it in the plan exactly as the file does."
            )
        if alike:
            self._notes[f"Took the column {quoted(alike[0])} for {quoted(name)}."] = None
        elif not name.isascii():
            self._refuse_garbled(name)
        return alike[0] if alike else None

    def find_all(self, names: Iterable[str]) -> set[str]:
        """The columns that ``find`` gives for those of ``names`` that are there."""
        return {column for name in names if (column := self.find(name)) is not None}

    def _refuse_garbled(self, name: str) -> None:
        pattern = re.sub(r"[^\x00-\x7f]+", r"(?:[^\\x00-\\x7f]|[?])+", re.escape(normalised(name)))
        for key, columns in self._alike.items() if re.search("[a-z]", normalised(name)) else ():
            if re.fullmatch(pattern, key):
                raise DropRefused(
                    f"{self.name} has no column {quoted(name)}, but has {quoted(columns[0])}. If "
                    "that is the same name in another code page, set encoding under drop in the "
                    "plan, or export the file as UTF-8."
                )

    def require(self, name: str, key: str | None = None) -> str:
        """As ``find``, but a missing ``name`` is refused. ``key`` is where the plan gives it."""
        if (column := self.find(name)) is None:
            asked = f", which `{key}` asks for" if key else ""
            remedy = f" Correct `{key}`, or send a file with the column." if key else ""
            raise DropRefused(
                f"{self.name} has no column {quoted(name)}{asked}."
                f"{suggestion(name, self.columns)} It has {listed(self.columns, 20)}.{remedy}"
            )
        return column

    def _parts(self, column: str) -> Iterator[tuple[int, Block]]:
        for at, block in enumerate(self._blocks):
            if column in block.doubts:
                raise DropRefused(block.doubts[column])
            yield at, block

    @contextmanager
    def _naming(self, block: Block, column: str) -> Iterator[None]:
        try:
            yield
        except BadCell as bad:
            raise DropRefused(f"{block.locate(bad.row, column)}: {bad.complaint}") from None

    def _note(self, column: str, conventions: Sequence[str]) -> None:
        for what in conventions:
            self._conventions.setdefault(what, {})[column] = None

    def kind(self, column: str) -> Kind:
        """``number``, ``text``, ``date`` or ``empty``, by what most cells of ``column`` are."""
        column = self.require(column)
        if column not in self._kinds:
            kinds = {block.kind(column) for block in self._blocks}
            order: tuple[Kind, ...] = ("number", "date", "text", "empty")
            self._kinds[column] = next(kind for kind in order if kind in kinds)
        return self._kinds[column]

    def has_text(self, column: str) -> bool:
        """Whether the column is held as text, so that reading it as numbers could be refused."""
        column = self.require(column)
        return any(column in block.positions and block.is_text(column) for block in self._blocks)

    def numbers(self, column: str, *, shared: bool = False) -> NDArray[np.float64]:
        """The column's values. A blank is NaN; any other cell that is no number is refused.

        A cell that is merged over rows is refused too, unless it is ``shared`` by them, as a year
        or its weight is. An amount would count several times.
        """
        column = self.require(column)
        parts = []
        for at, block in self._parts(column):
            if not shared and len(covered := block.covered_rows(column)):
                raise DropRefused(
                    f"{block.locate(covered[0], column)}: the cell is merged with the one above, "
                    "so its amount may count once or in every row. Unmerge it, and give each row "
                    "its own."
                )
            parts.append(self._numbers(at, column, block.cells(column, shared=shared)))
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def readable_numbers(self, column: str) -> NDArray[np.float64] | None:
        """None for a ``column`` with text in it, which is no fault while nothing uses it."""
        with suppress(DropRefused):
            return self.numbers(column, shared=True) if self.kind(column) == "number" else None
        return None

    def _numbers(self, at: int, column: str, cells: RawColumn) -> NDArray[np.float64]:
        block = self._blocks[at]
        with self._naming(block, column):
            typed = None if cells.typed is None else _typed_numbers(cells)
            if cells.text is None:
                assert typed is not None
                return typed
            decimal = self._options.decimal
            values = plain_numbers(cells.text, point_is_decimal=(decimal or block.decimal) == ".")
            if values is None and typed is None and (flags := _flags(cells.text)) is not None:
                self._note(column, ["TRUE as 1 and FALSE as 0"])
                return flags
            numerals = None
            if values is None:
                numerals = Numerals(cells.text)
                mark = decimal or numerals.decimal_mark(lambda doubt: self._mark(at, doubt))
                numerals.check_cells(mark)
                values = numerals.values(mark)
            if typed is not None:
                values = np.where(np.isnan(typed), values, typed)
            if numerals is not None:
                numerals.check_units(values)
                self._note(column, numerals.conventions(mark))
            return values

    def _mark(self, at: int, separator: str) -> str | None:
        """The decimal mark that the rest of a file shows, or failing that the other parts."""
        shown = self._marks_of(at)
        if self._blocks[at].comma_separated and separator == ".":
            shown = shown | {"."}
        shown = shown or set().union(*map(self._marks_of, range(len(self._blocks))))
        return next(iter(shown)) if len(shown) == 1 else None

    def _marks_of(self, at: int) -> set[str]:
        if at not in self._marks:
            block = self._blocks[at]
            shown = {block.decimal} if block.decimal else set()
            for name in filter(block.is_text, block.positions):
                cells = block.cells(name)
                if kind_of(cells.sample()) == "number":
                    shown |= Numerals(cells.text).evidence.keys()
            self._marks[at] = shown
        return self._marks[at]

    def labels(self, column: str) -> NDArray[Any]:
        """The ids in ``column``, with nothing lost: int64 if all are whole numbers, else text.

        ``007`` stays text, and a blank is ``""``.
        """
        column = self.require(column)
        parts = [self._labels(at, block, column) for at, block in self._parts(column)]
        if any(part.dtype == object for part in parts):
            parts = [p if p.dtype == object else p.astype(str).astype(object) for p in parts]
        return np.concatenate(parts)

    def readable_labels(self, column: str) -> NDArray[Any] | None:
        """None for a ``column`` whose labels would be refused."""
        with suppress(DropRefused):
            return self.labels(column)
        return None

    def _labels(self, at: int, block: Block, column: str) -> NDArray[Any]:
        cells = block.cells(column, written=True, shared=True)
        if cells.text is None and is_number(block.type(column)) and cells.filled().all():
            with suppress(pa.ArrowException):
                return np.asarray(pc.cast(cells.typed, pa.int64()).to_numpy())
        if cells.typed is None:
            if not cells.text.null_count and (whole := plain_integers(cells.text)) is not None:  # type: ignore[union-attr]
                return whole
            text = pc.utf8_trim_whitespace(cells.text).fill_null("")
        else:
            text = pa.array(cells.strings(), pa.large_string())
        if (whole := plain_integers(text)) is not None:
            return whole
        encoded = text.dictionary_encode()
        distinct = encoded.dictionary
        for label in distinct.filter(pc.starts_with(distinct, "#")).to_pylist():
            if EXCEL_ERROR.fullmatch(label):
                rows = pc.indices_nonzero(pc.equal(text, label))
                raise DropRefused(
                    f"{block.locate(rows[0].as_py(), column)}: {quoted(label)} is an Excel "
                    f"error{more_like_it(len(rows))}. Mend the cell and save again."
                )
        # R writes the id 100000 as 1e+05, pandas as 100000.0, and Excel as 100,000.
        formatted = r"^-?(0|[1-9][0-9.,' \x{a0}\x{202f}’]*)(e\+[0-9]+)?$|^0[.,]0+$"
        if pc.all(pc.match_substring_regex(distinct, formatted)).as_py():
            with suppress(DropRefused):
                values = self._numbers(at, column, cells)
                exact = (abs(values) < 2**53).all() and (values == np.round(values)).all()
                if exact and len(np.unique(values)) == len(distinct):
                    return values.astype(np.int64)
        return np.asarray(np.array(distinct.to_pylist(), object)[encoded.indices.to_numpy()])

    def dates(self, column: str) -> NDArray[np.datetime64]:
        """The column as ``datetime64[s]`` on the file's own clock. A blank is NaT."""
        column = self.require(column)
        parts: list[tuple[Block, DateCells | NDArray[np.datetime64]]] = []
        for _, block in self._parts(column):
            cells = block.cells(column, written=True, shared=True)
            if cells.typed is not None and is_date(cells.typed.type):
                zoned = getattr(cells.typed.type, "tz", None)
                local = pc.local_timestamp(cells.typed) if zoned else cells.typed
                parts.append((block, local.to_numpy().astype("datetime64[s]")))
            else:
                with self._naming(block, column):
                    parts.append((block, DateCells(self._date_text(column, cells))))
        shown = {part.shown_order() for _, part in parts if isinstance(part, DateCells)} - {None}
        given = None if self._options.dates == "excel" else self._options.dates
        dates = []
        for block, part in parts:
            if isinstance(part, DateCells):
                order = given or part.shown_order() or (min(shown) if len(shown) == 1 else None)  # type: ignore[type-var]
                with self._naming(block, column):
                    dates.append(part.values(order))
                self._note(column, part.conventions(order))
            else:
                dates.append(part)
        return np.concatenate(dates)

    def _date_text(self, column: str, cells: RawColumn) -> pa.Array:
        """The cells as text, with Excel's day numbers spelled out if the plan allows them."""
        text = cells.text if cells.typed is None else pa.array(cells.strings(), pa.large_string())
        encoded = pc.fill_null(text, "").dictionary_encode()
        spelled = encoded.dictionary.to_pylist()
        for at, cell in enumerate(spelled):
            if not re.fullmatch(r" *[0-9]{2,7}([.,][0-9]+)? *", cell) or read_date(cell):
                continue
            day = from_day_number(float(cell.replace(",", ".")))
            if day and self._options.dates == "excel":
                spelled[at] = day
                self._note(column, ["numbers as Excel's days since 1900"])
            elif day and spelling(cell):
                raise BadCell(
                    pc.index(encoded.indices, at).as_py(),
                    f"{quoted(cell)} is a number, not a date. If it is Excel's day number for "
                    f"{day[:10]}, set dates: excel under drop in the plan.",
                )
        return pa.array(spelled, pa.large_string()).take(encoded.indices)


def _typed_numbers(cells: RawColumn) -> NDArray[np.float64]:
    typed = cells.typed
    assert typed is not None
    if is_date(typed.type):
        raise BadCell(0, "the column holds dates, not numbers. Name another column in the plan.")
    if pa.types.is_decimal(typed.type):
        typed = typed.cast(pa.string())  # the direct cast is not rounded to the nearest double
    return np.asarray(typed.cast(pa.float64(), safe=False).to_numpy())


def _flags(text: pa.Array) -> NDArray[np.float64] | None:
    """A column of TRUE and FALSE as 1 and 0."""
    words = pa.array(["false", "true"], pa.large_string())
    for cells in (text[:64], text):
        flags = pc.index_in(pc.utf8_lower(cells), words)
        if flags.null_count > cells.null_count:
            return None
    return np.asarray(flags.cast(pa.float64()).to_numpy(zero_copy_only=False))
