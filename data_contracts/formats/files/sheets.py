"""The rows of a workbook's sheets, with their error cells."""

import io
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import python_calamine
import xlrd
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from data_contracts.errors import DropRefused
from data_contracts.formats.files import opendocument
from data_contracts.formats.files.sheet_survey import ERROR_CODES, SheetExtent, survey_sheet
from data_contracts.formats.rows.header_rows import Merge

Row = list[Any]
# From 0.12 calamine must be asked for merged cells, and refuses to give those of an ods.
_MERGES_ON_REQUEST = hasattr(python_calamine, "MergedCellsNotLoaded")


class LoadedSheet(NamedTuple):
    """A sheet's used rows and columns, and its rows from A1 on. A blank cell is ``""``."""

    size: tuple[int, int]
    rows: Iterator[Row]
    merges: list[Merge]


class Workbook(NamedTuple):
    """An open workbook."""

    sheets: dict[str, bool]
    """Each worksheet's name, and whether it is visible."""
    size: tuple[int, int]
    """The most rows and columns that a sheet of this format can have."""
    load: Callable[[str, str], LoadedSheet]
    """Given a sheet's name, and its place for messages."""


def password_refusal(place: str) -> DropRefused:
    return DropRefused(f"{place} is password-protected. Save a copy without the password.")


def _zipped_sheet(survey: SheetExtent, book: Any, sheet: str, is_ods: bool) -> LoadedSheet:
    asked = {"load_merged_cells": not is_ods} if _MERGES_ON_REQUEST else {}
    loaded = book.get_sheet_by_name(sheet, **asked)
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

    ranges = None if is_ods else loaded.merged_cell_ranges
    merges = [Merge(*first, *last) for first, last in ranges or ()]
    return LoadedSheet((height, width), rows(), merges or survey.merges)


@contextmanager
def open_zipped(path: Path, main_part: str, place: str) -> Iterator[Workbook]:
    """Open an xlsx, xlsm, xlsb or ods workbook, whatever the file is called."""
    with zipfile.ZipFile(path) as archive, path.open("rb") as raw:
        # Calamine does not check the parts' checksums, and a flipped bit can be another number.
        if (damaged := archive.testzip()) is not None:
            raise ValueError(f"{damaged} fails its checksum")
        surveys = {}
        if is_ods := main_part == opendocument.MAIN_PART:
            manifest = [name for name in archive.namelist() if name == "META-INF/manifest.xml"]
            if any(b"encryption-data" in archive.read(name) for name in manifest):
                raise password_refusal(place)
            surveys = opendocument.survey_sheets(archive, place)
        with CalamineWorkbook.from_filelike(raw) as book:

            def load(sheet: str, place: str) -> LoadedSheet:
                survey = (
                    surveys[sheet] if is_ods else survey_sheet(archive, main_part, sheet, place)
                )
                return _zipped_sheet(survey, book, sheet, is_ods)

            sheets = {
                sheet.name: sheet.visible == SheetVisibleEnum.Visible
                for sheet in book.sheets_metadata
                if sheet.typ == SheetTypeEnum.WorkSheet
            }
            yield Workbook(sheets, (1_048_576, 16_384), load)


def _legacy_merges(data: bytes) -> dict[str, list[Merge]]:
    """xlrd gives them only with the formats, and then counts formatted blanks as used."""
    # Formats that it cannot read must not cost the values.
    with (
        suppress(Exception),
        xlrd.open_workbook(
            file_contents=data, logfile=io.StringIO(), formatting_info=True, ragged_rows=True
        ) as book,
    ):
        return {
            sheet.name: [Merge(r, c, end - 1, stop - 1) for r, end, c, stop in sheet.merged_cells]
            for sheet in book.sheets()
        }
    return {}


def _legacy_sheet(book: Any, merges: dict[str, list[Merge]], sheet: str, place: str) -> LoadedSheet:
    loaded = book.sheet_by_name(sheet)

    def value(kind: int, cell: Any) -> Any:
        if kind == xlrd.XL_CELL_ERROR:
            return ERROR_CODES.get(cell, "#ERROR!")
        if kind == xlrd.XL_CELL_DATE and 0 <= cell < 2_950_000:
            return xlrd.xldate_as_datetime(cell, book.datemode)
        return bool(cell) if kind == xlrd.XL_CELL_BOOLEAN else cell

    rows = (
        list(map(value, loaded.row_types(at), loaded.row_values(at))) for at in range(loaded.nrows)
    )
    return LoadedSheet((loaded.nrows, loaded.ncols), rows, merges.get(sheet, []))


@contextmanager
def open_legacy(path: Path, place: str) -> Iterator[Workbook]:
    """Open an xls workbook, with xlrd because calamine gives its error cells as blanks."""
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
        sheets = {sheet.name: sheet.visibility == 0 for sheet in book.sheets()}
        yield Workbook(sheets, (65_536, 256), partial(_legacy_sheet, book, _legacy_merges(data)))
