"""The rows of a workbook's sheets, with their error cells."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol

from data_contracts.errors import DropRefused
from data_contracts.formats.sheet_survey import ERROR_CODES, survey_sheet

Row = list[Any]


class Workbook(Protocol):
    """An open workbook."""

    sheets: dict[str, bool]
    """Each worksheet's name, and whether it is visible."""
    size: tuple[int, int]
    """The most rows and columns that a sheet of this format can have."""

    def load(self, sheet: str, place: str) -> tuple[tuple[int, int], Iterator[Row]]:
        """A sheet's used rows and columns, and its rows from A1 on. A blank cell is ``""``."""


def password_refusal(place: str) -> DropRefused:
    return DropRefused(f"{place} is password-protected. Save a copy without the password.")


class _Zipped:
    size = 1_048_576, 16_384

    def __init__(self, book: Any, archive: zipfile.ZipFile, main_part: str) -> None:
        from python_calamine import SheetTypeEnum, SheetVisibleEnum

        self._book, self._archive, self._main_part = book, archive, main_part
        self.sheets = {
            sheet.name: sheet.visible == SheetVisibleEnum.Visible
            for sheet in book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet
        }

    def load(self, sheet: str, place: str) -> tuple[tuple[int, int], Iterator[Row]]:
        survey = survey_sheet(self._archive, self._main_part, sheet, place)
        loaded = self._book.get_sheet_by_name(sheet)
        last_row, last_column = loaded.end or (-1, -1)
        height = max(last_row, max(survey.faults, default=-1)) + 1
        width = max([last_column, *(max(cells) for cells in survey.faults.values())]) + 1

        def rows() -> Iterator[Row]:
            # Calamine gives the empty rows above its range, but not the empty columns beside it.
            given = loaded.iter_rows() if loaded.start else iter(())
            left = [""] * (loaded.start[1] if loaded.start else 0)
            for at in range(height):
                row = left + next(given, [])
                row += [""] * (width - len(row))
                for column, text in survey.faults.get(at, {}).items():
                    row[column] = text
                yield row

        return (height, width), rows()


@contextmanager
def open_zipped(path: Path, main_part: str) -> Iterator[Workbook]:
    """Open an xlsx, xlsm or xlsb workbook, whatever the file is called."""
    from python_calamine import CalamineWorkbook

    with zipfile.ZipFile(path) as archive, path.open("rb") as raw:
        # Calamine does not check the parts' checksums, and a flipped bit can be another number.
        if (damaged := archive.testzip()) is not None:
            raise ValueError(f"{damaged} fails its checksum")
        with CalamineWorkbook.from_filelike(raw) as book:
            yield _Zipped(book, archive, main_part)


class _Legacy:
    size = 65_536, 256

    def __init__(self, book: Any) -> None:
        self._book = book
        self.sheets = {sheet.name: sheet.visibility == 0 for sheet in book.sheets()}

    def load(self, sheet: str, place: str) -> tuple[tuple[int, int], Iterator[Row]]:
        import xlrd

        loaded = self._book.sheet_by_name(sheet)

        def value(kind: int, cell: Any) -> Any:
            if kind == xlrd.XL_CELL_ERROR:
                return ERROR_CODES.get(cell, "#ERROR!")
            if kind == xlrd.XL_CELL_DATE and 0 <= cell < 2_950_000:
                return xlrd.xldate_as_datetime(cell, self._book.datemode)
            return bool(cell) if kind == xlrd.XL_CELL_BOOLEAN else cell

        rows = (
            list(map(value, loaded.row_types(at), loaded.row_values(at)))
            for at in range(loaded.nrows)
        )
        return (loaded.nrows, loaded.ncols), rows


@contextmanager
def open_legacy(path: Path, place: str) -> Iterator[Workbook]:
    """Open an xls workbook, with xlrd because calamine gives its error cells as blanks."""
    import xlrd

    data = path.read_bytes()
    # An encrypted xlsx is kept in the same kind of container as an xls.
    if "EncryptedPackage".encode("utf-16-le") in data:
        raise password_refusal(place)
    try:
        book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO())
    except xlrd.XLRDError as error:
        if "encrypted" in str(error):
            raise password_refusal(place) from None
        raise
    with book:
        yield _Legacy(book)
