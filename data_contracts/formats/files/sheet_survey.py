"""What must be known of an xlsx or xlsb sheet before calamine loads it.

Calamine allocates the whole used range at once, and gives error cells and formulas without a value
as blanks. One pass over the sheet's part finds the range and those cells.
"""

import posixpath
import re
import struct
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO
from xml.etree import ElementTree

from data_contracts import limits
from data_contracts.errors import DropRefused
from data_contracts.formats.cells.numerals import UNCALCULATED
from data_contracts.formats.rows.header_rows import Merge
from data_contracts.formats.wording import quoted

ERROR_CODES = {
    0x00: "#NULL!",
    0x07: "#DIV/0!",
    0x0F: "#VALUE!",
    0x17: "#REF!",
    0x1D: "#NAME?",
    0x24: "#NUM!",
    0x2A: "#N/A",
}
_CHUNK = 2**22
_MOST_FAULTS = 2_000_000

_OPEN = rb"<(?:\w+:)?c"
_FILLED = re.compile(_OPEN + rb"""\s(?:[^>]*?\s)??r=["']([A-Z]{1,3})(\d{1,9})[^>]*(?<!/)>""")
_CELL_END = re.compile(rb"</(?:\w+:)?c>")
_ERROR = re.compile(
    _OPEN + rb"""(\s[^>]*?(?<=\s)t=["']e["'][^>]*)(?<!/)>(.{0,20000}?)</(?:\w+:)?c>""", re.S
)
_FORMULA = re.compile(_OPEN + rb"(\s[^>]*)?(?<!/)>\s*<(?:\w+:)?f\b(.{0,20000}?)</(?:\w+:)?c>", re.S)
_REFERENCE = re.compile(rb"""\sr=["']([A-Z]{1,3})(\d{1,9})""")
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]+)<")

# Record types of the binary format, [MS-XLSB] section 2.3.
_ROW, _ERROR_CELL, _ERROR_FORMULA, _END_OF_SHEET, _SHEET, _MERGE = 0, 3, 11, 130, 156, 176
_VALUE_CELLS = range(2, 12)


@dataclass
class SheetExtent:
    """A sheet's last row and column that hold a value, counted from 1, and its faulty cells."""

    place: str
    rows: int = 0
    columns: int = 0
    cells: int = 0
    faults: dict[int, dict[int, str]] = field(default_factory=dict)
    """By row and then column, both counted from 0."""
    merges: list[Merge] = field(default_factory=list)
    """Those that calamine does not give: it has them only for xlsx."""
    _count: int = 0

    def fault(self, row: int, column: int, text: str) -> None:
        self.faults.setdefault(row, {})[column] = text
        self._count += 1
        if self._count > _MOST_FAULTS:
            raise DropRefused(
                f"{self.place} has more than {_MOST_FAULTS:,} cells with Excel errors, such as "
                f"{quoted(text)} in row {row + 1:,}. Mend them and save again."
            )

    def check_size(self) -> None:
        if max(self.rows * self.columns, self.cells) > limits.MAX_SHEET_CELLS:
            raise DropRefused(
                f"{self.place} uses at least {self.rows:,} rows by {self.columns:,} columns; the "
                f"limit for a sheet is {limits.MAX_SHEET_CELLS:,} cells. Clear any stray cells, "
                "set sheet in the plan to another, or export the table as CSV or Parquet."
            )


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def _small_part(archive: zipfile.ZipFile, name: str) -> bytes:
    with archive.open(name) as part:
        return part.read(16 * _CHUNK)


def _records(part: IO[bytes]) -> Iterator[tuple[int, bytes]]:
    """The type and content of each record of a binary part."""
    data, at = b"", 0
    while True:
        if len(data) - at < 6:
            data, at = data[at:] + part.read(_CHUNK), 0
            if not data:
                return
        kind, at = data[at], at + 1
        if kind & 0x80:
            kind, at = kind & 0x7F | (data[at] & 0x7F) << 7, at + 1
        length = 0
        for shift in (0, 7, 14, 21):
            byte, at = data[at], at + 1
            length |= (byte & 0x7F) << shift
            if not byte & 0x80:
                break
        if len(data) - at < length:
            data, at = data[at:] + part.read(max(length, _CHUNK)), 0
            if len(data) < length:
                raise ValueError("a record is cut off")
        yield kind, data[at : at + length]
        at += length


def _sheet_part(archive: zipfile.ZipFile, book: str, sheet: str) -> str:
    links = {}
    if book.endswith(".bin"):
        with archive.open(book) as part:
            for record in (content for kind, content in _records(part) if kind == _SHEET):
                end = 12 + 2 * struct.unpack_from("<I", record, 8)[0]
                links[record[end + 4 :].decode("utf-16-le")] = record[12:end].decode("utf-16-le")
    else:
        for entry in ElementTree.fromstring(_small_part(archive, book)).iterfind(".//{*}sheet"):
            links[entry.attrib["name"]] = next(v for k, v in entry.items() if k.endswith("}id"))
    relations = _small_part(archive, f"xl/_rels/{posixpath.basename(book)}.rels")
    targets = {link.get("Id"): link.attrib["Target"] for link in ElementTree.fromstring(relations)}
    target = posixpath.normpath(posixpath.join("xl", targets[links[sheet]])).lstrip("/")
    return {name.lower(): name for name in archive.namelist()}[target.lower()]


def survey_sheet(archive: zipfile.ZipFile, book: str, sheet: str, place: str) -> SheetExtent:
    """Survey one sheet of the workbook whose main part is ``book``."""
    survey = SheetExtent(place)
    with archive.open(_sheet_part(archive, book, sheet)) as part:
        if book.endswith(".bin"):
            _survey_binary(part, survey)
        else:
            _survey_xml(part, survey, stale=b'fullCalcOnLoad="1"' in _small_part(archive, book))
    survey.check_size()
    return survey


def _survey_binary(part: IO[bytes], survey: SheetExtent) -> None:
    row, ended = 0, False
    for kind, content in _records(part):
        if kind == _ROW:
            row = int.from_bytes(content[:4], "little")
            survey.check_size()
        elif kind in _VALUE_CELLS:
            column = int.from_bytes(content[:4], "little")
            survey.rows, survey.columns = max(survey.rows, row + 1), max(survey.columns, column + 1)
            survey.cells += 1
            if kind in (_ERROR_CELL, _ERROR_FORMULA):
                survey.fault(row, column, ERROR_CODES.get(content[8], "#ERROR!"))
        elif kind == _MERGE:
            top, bottom, left, right = struct.unpack_from("<4I", content)
            survey.merges.append(Merge(top, left, bottom, right))
        ended |= kind == _END_OF_SHEET
    if not ended:
        raise ValueError("the sheet has no end")


def _survey_xml(part: IO[bytes], survey: SheetExtent, *, stale: bool) -> None:
    def mark(attributes: bytes, text: str) -> None:
        if (cell := _REFERENCE.search(attributes)) is None:
            raise DropRefused(
                f"{survey.place} has a cell that holds {quoted(text)}. Mend it and save again."
            )
        survey.fault(int(cell[2]) - 1, _column_number(cell[1]) - 1, text)

    # Libraries that cannot calculate store 0 for every formula, and ask Excel to recalculate.
    zeros: list[bytes] = []
    rest = b""
    while chunk := part.read(_CHUNK):
        data = rest + chunk
        cut = max(data.rfind(b"</c>") + 4, data.rfind(b":c>") + 3)
        cut = max(cut if cut > 3 else 0, len(data) - _CHUNK)
        data, rest = data[:cut], data[cut:]
        survey.cells += len(_CELL_END.findall(data))
        if found := _FILLED.findall(data):
            letters, rows = map(set, zip(*found, strict=True))
            survey.rows = max(survey.rows, *map(int, rows))
            survey.columns = max(survey.columns, *map(_column_number, letters))
        survey.check_size()
        if b't="e"' in data or b"t='e'" in data:
            for attributes, content in _ERROR.findall(data):
                value = _VALUE.search(content)
                mark(attributes, value[1].decode(errors="replace") if value else "#ERROR!")
        if b"<f" in data or b":f" in data:
            for attributes, content in _FORMULA.findall(data):
                value = _VALUE.search(content)
                if value is None and b'"str"' not in attributes:
                    mark(attributes, UNCALCULATED)
                stale = stale and value is not None and value[1] == b"0"
                if stale and len(zeros) <= _MOST_FAULTS:
                    zeros.append(attributes)
    if not re.search(rb"</(?:\w+:)?worksheet>", rest[-4096:]):
        raise ValueError("the sheet has no end")
    for attributes in zeros if stale else ():
        mark(attributes, UNCALCULATED)
