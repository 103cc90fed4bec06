"""A column of text as numbers.

A million cells have only a few hundred shapes, such as ``(9,999.99)``. Each shape is parsed once,
and the digits of its cells are then copied into plain notation, which Arrow converts exactly.
"""

from collections import Counter
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from data_contracts.formats.cells.spelling import EXCEL_ERROR, Spelling, spelling
from data_contracts.formats.wording import more_like_it, quoted
from stresslib._format import plain

UNCALCULATED = "#UNCALCULATED!"
"""Stands for a formula that was saved without its value."""

MARK_NAMES = {".": "point", ",": "comma"}


class BadCell(Exception):
    """A fault in a column, which the table turns into a refusal by naming the place."""

    def __init__(self, row: int, complaint: str) -> None:
        super().__init__(row, complaint)
        self.row, self.complaint = row, complaint


def text_bytes(text: pa.Array) -> tuple[NDArray[np.uint8], NDArray[np.int64]]:
    """The UTF-8 bytes of a ``large_string`` array, and where each cell starts in them."""
    _, offsets, data = text.buffers()
    if not len(text) or data is None:
        return np.zeros(0, np.uint8), np.zeros(len(text) + 1, np.int64)
    starts = np.frombuffer(offsets, np.int64)[text.offset : text.offset + len(text) + 1]
    return np.frombuffer(data, np.uint8)[starts[0] : starts[-1]], starts - starts[0]


def _as_text(data: NDArray[np.uint8], starts: NDArray[np.int64]) -> pa.Array:
    return pa.LargeStringArray.from_buffers(
        len(starts) - 1, pa.py_buffer(starts), pa.py_buffer(data)
    )


class Numerals:
    """The cells of a text column, grouped by shape."""

    def __init__(self, text: pa.Array) -> None:
        self._text = text.fill_null("")
        self._data, self._starts = text_bytes(self._text)
        digit = (self._data >= ord("0")) & (self._data <= ord("9"))
        # A zero that opens a run of digits is kept: 0.123 cannot be a thousands separator.
        inside = np.zeros(len(digit) + 1, bool)
        inside[1:] = digit
        inside[self._starts] = False
        nines = digit & (inside[:-1] | (self._data != ord("0")))
        shapes = _as_text(np.where(nines, np.uint8(ord("9")), self._data), self._starts)
        encoded = shapes.dictionary_encode()
        self._shapes: list[str] = encoded.dictionary.to_pylist()
        self._shape_of: NDArray[np.int32] = encoded.indices.to_numpy()
        self._spellings = [spelling(shape) for shape in self._shapes]
        self._used = [s for s in self._spellings if s is not None]

    def _rows(self, wanted: Callable[[Spelling], object]) -> NDArray[np.intp]:
        chosen = np.array([s is not None and bool(wanted(s)) for s in self._spellings], bool)
        return np.flatnonzero(chosen[self._shape_of]) if chosen.any() else np.zeros(0, np.intp)

    def _cell(self, row: int | np.intp) -> str:
        return str(self._text[int(row)].as_py()).strip()

    @cached_property
    def evidence(self) -> Counter[str]:
        """For each decimal mark, how many cells can be read with that mark alone."""
        votes: Counter[str] = Counter()
        for written, count in zip(self._spellings, np.bincount(self._shape_of), strict=True):
            if written is not None and len(written.marks) == 1:
                votes[written.marks] += int(count)
        return votes

    def shown_mark(self) -> str | None:
        """The decimal mark that most cells need, if any does."""
        return self.evidence.most_common(1)[0][0] if self.evidence else None

    def decimal_mark(self, elsewhere: Callable[[str], str | None]) -> str:
        """The mark that this column shows, else the one that the rest of the file does.

        ``elsewhere`` is given the separator in doubt, and returns None if it cannot tell.
        """
        doubtful = self._rows(lambda s: s.ambiguous)
        shown = self.shown_mark()
        if not len(doubtful):
            return shown or "."
        # Both, if the column holds 1.234 and 1,234.
        separators = {s.digits[-4] for s in self._used if s.ambiguous}
        mark = shown or (elsewhere(min(separators)) if len(separators) == 1 else None)
        if mark is not None and separators != {mark} and self._groups_unevenly(mark):
            doubtful = self._rows(lambda s: s.ambiguous and mark not in s.digits)
        elif mark is not None:
            return mark
        cell = self._cell(doubtful[0])
        digits = next(filter(None, [spelling(cell)])).digits
        raise BadCell(
            int(doubtful[0]),
            f"{quoted(cell)} is ambiguous: it is {digits.replace(',', '.')} with a decimal "
            f"{MARK_NAMES[digits[-4]]}, but {digits[:-4]}{digits[-3:]} if that is a thousands "
            'separator, and the file does not show which. Set decimal: "." or decimal: "," '
            "under drop in the plan.",
        )

    def _groups_unevenly(self, mark: str) -> bool:
        """Whether 1,234 would be the only sign of thousands separators, beside a bare 1234."""
        sure = [s.whole_part(mark) for s in self._used if s.digits and not s.ambiguous]
        return any(len(whole) > 3 for whole in sure) and "".join(sure).isdigit()

    def values(self, mark: str) -> NDArray[np.float64]:
        """The numbers, with NaN for each cell that is blank or is not one."""
        values = np.full(len(self._text), np.nan)
        small = self._shape_of.astype(np.uint16) if len(self._shapes) < 2**16 else self._shape_of
        order = np.argsort(small, kind="stable")
        counts = np.bincount(self._shape_of)
        ends = np.cumsum(counts)
        for at, written in enumerate(self._spellings):
            if written is None or mark not in written.marks:
                continue
            rows = order[ends[at] - counts[at] : ends[at]]
            if written.constant is not None:
                values[rows] = written.constant
            else:
                values[rows] = self._convert(rows, self._shapes[at], written, mark)
        return values

    def _convert(
        self, rows: NDArray[np.intp], shape: str, written: Spelling, mark: str
    ) -> NDArray[np.float64]:
        def byte(character: int) -> int:
            return len(shape[:character].encode())

        # Each byte of the plain number is copied from a position in the cell, or is a constant.
        recipe: list[int | str] = ["-"] if written.negative else []
        for at, character in enumerate(written.digits, written.start):
            if character.isdigit() or character == mark:
                recipe.append("." if character == mark else byte(at))
        if written.exponent:
            recipe += ["e", *map(byte, range(*written.exponent))]
        elif written.per_cent:
            recipe += "e-2"  # 12.34 / 100 is not the double nearest to 0.1234
        plain = np.empty((len(rows), len(recipe)), np.uint8)
        starts = self._starts[rows]
        for at, source in enumerate(recipe):
            plain[:, at] = ord(source) if isinstance(source, str) else self._data[starts + source]
        text = _as_text(plain.ravel(), np.arange(len(rows) + 1, dtype=np.int64) * len(recipe))
        values: NDArray[np.float64] = text.cast(pa.float64()).to_numpy()
        return values / 100 if written.exponent and written.per_cent else values

    def check_cells(self, mark: str) -> None:
        """Raise for the first cell that is neither blank nor a number under ``mark``."""
        bad = [
            bool(shape.strip()) and (written is None or mark not in written.marks)
            for shape, written in zip(self._shapes, self._spellings, strict=True)
        ]
        if not any(bad):
            return
        rows = np.flatnonzero(np.array(bad)[self._shape_of])
        cell, more = self._cell(rows[0]), more_like_it(len(rows))
        if cell == UNCALCULATED:
            complaint = (
                f"the formula was saved without its value{more}. Open the workbook in Excel, "
                "let it calculate, and save it."
            )
        elif EXCEL_ERROR.fullmatch(cell):
            complaint = f"{quoted(cell)} is an Excel error{more}. Mend the cell and save again."
        elif spelling(cell):
            complaint = (
                f"{quoted(cell)} is not a number with a decimal {MARK_NAMES[mark]}{more}. Write "
                "the whole column one way, and set decimal in the plan to match."
            )
        else:
            complaint = f"{quoted(cell)} is not a number{more}. Correct the file."
        raise BadCell(int(rows[0]), complaint)

    def check_units(self, values: NDArray[np.float64]) -> None:
        """Raise if the column mixes currencies, or has 5 beside 5%."""
        names = {"€": "EUR", "£": "GBP", "$": "USD", "US$": "USD"}

        def unit(s: Spelling) -> str:
            return "%" if s.per_cent else names.get(s.currency, s.currency)

        marked = self._rows(unit)
        if not len(marked):
            return
        first = unit(next(filter(None, [self._spellings[self._shape_of[marked[0]]]])))
        odd = self._rows(lambda s: unit(s) not in ("", first))
        if first == "%" and not len(odd):
            odd = np.setdiff1d(np.flatnonzero(np.isfinite(values) & (abs(values) > 1)), marked)
        if len(odd):
            cell = self._cell(odd[0]) or plain(values[odd[0]])
            raise BadCell(
                int(odd[0]),
                f"{quoted(cell)} is not in the unit of {quoted(self._cell(marked[0]))} in the same "
                f"column{more_like_it(len(odd))}. Give the whole column in one unit.",
            )

    def conventions(self, mark: str) -> list[str]:
        """What was inferred in reading the column, each to follow the word "Read"."""
        used = self._used
        wholes = "".join(s.whole_part(mark) for s in used)
        signs = "".join(shape for shape, s in zip(self._shapes, self._spellings, strict=True) if s)
        found = {
            "the comma as the decimal mark": mark == "," and any("," in s.digits for s in used),
            "the point as a thousands separator": "." in wholes,
            "the comma as a thousands separator": "," in wholes,
            "spaces or apostrophes as thousands separators": bool(set(wholes) - set("09.,")),
            "brackets as a minus sign": "(" in signs,
            "a dash as zero": any(s.constant == 0 for s in used),
            "per cent as hundredths": any(s.per_cent for s in used),
        }
        currencies = sorted({s.currency for s in used if s.currency})
        return [what for what, seen in found.items() if seen] + [
            f"amounts without their {quoted(currency)}" for currency in currencies
        ]


def _cast(text: pa.Array, to: pa.DataType) -> NDArray[Any] | None:
    """None if a cell cannot be cast."""
    try:
        # Arrow goes on to the end after a bad cell, slowly, so try a few cells first.
        pc.cast(text[:64], to)
        return np.asarray(pc.cast(text, to).to_numpy(zero_copy_only=False))
    except pa.ArrowInvalid:
        return None


def plain_numbers(text: pa.Array, *, point_is_decimal: bool) -> NDArray[np.float64] | None:
    """The column's values if every cell is in plain notation and none can be misread."""
    if not point_is_decimal and (text_bytes(text)[0] == ord(".")).any():
        return None
    return _cast(text, pa.float64())


def plain_integers(text: pa.Array) -> NDArray[np.int64] | None:
    """The column as whole numbers, if writing them out again would give the same text."""
    data, starts = text_bytes(text)
    lengths = np.diff(starts)
    if not lengths.all() or data.max(initial=0) > ord("9"):
        return None
    if (values := _cast(text, pa.int64())) is None:
        return None
    signed = data[starts[:-1]] == ord("-")
    padded = (data[starts[:-1] + signed] < ord("1")) & (lengths > 1)
    return None if padded.any() else values
