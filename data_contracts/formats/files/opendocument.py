"""What must be known of an OpenDocument spreadsheet before calamine loads it.

Calamine expands every sheet as it opens the file, and shows neither errors nor merged cells.
"""

import zipfile
from xml.etree import ElementTree

from data_contracts.formats.cells.numerals import UNCALCULATED
from data_contracts.formats.cells.spelling import EXCEL_ERROR
from data_contracts.formats.files.sheet_survey import SheetExtent
from data_contracts.formats.rows.header_rows import Merge
from data_contracts.formats.wording import quoted

MAIN_PART = "content.xml"
MEDIA_TYPE = b"application/vnd.oasis.opendocument.spreadsheet"

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"


def survey_sheets(archive: zipfile.ZipFile, place: str) -> dict[str, SheetExtent]:
    """Each sheet's survey, by its name."""
    surveys: dict[str, SheetExtent] = {}
    survey, row, cells = SheetExtent(place), 0, 0
    with archive.open(MAIN_PART) as part:
        for event, element in ElementTree.iterparse(part, ("start", "end")):
            if event == "start" and element.tag == f"{_TABLE}table":
                name = element.attrib[f"{_TABLE}name"]
                cells += survey.rows * survey.columns
                survey, row = SheetExtent(f"{place}, sheet {quoted(name)}"), 0
                surveys[name] = survey
            elif event == "end" and element.tag == f"{_TABLE}table-row":
                height = _count(element, "rows-repeated")
                _survey_row(element, range(row, row + height), survey)
                # All the sheets are in memory at once, so the limit is on them together.
                survey.cells = cells + survey.rows * survey.columns
                survey.check_size()
                row += height
                element.clear()
    return surveys


def _count(element: ElementTree.Element, what: str) -> int:
    return max(int(element.get(f"{_TABLE}number-{what}", 1)), 1)


def _survey_row(element: ElementTree.Element, rows: range, survey: SheetExtent) -> None:
    column = 0
    for cell in element:
        columns = range(column, column := column + _count(cell, "columns-repeated"))
        if len(cell.attrib) < 2 and not len(cell) and f"{_TABLE}formula" not in cell.attrib:
            continue
        down, across = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
        if down * across > 1:
            merge = Merge(rows[0], columns[0], rows[0] + down - 1, column + across - 2)
            survey.merges.append(merge)
        fault = _fault(cell)
        if fault or _TYPE in cell.attrib or f"{_TABLE}formula" in cell.attrib:
            survey.rows, survey.columns = rows.stop, max(survey.columns, column)
        for row in rows if fault else ():
            for each in columns:
                survey.fault(row, each, fault)


def _fault(cell: ElementTree.Element) -> str:
    if f"{_TABLE}formula" not in cell.attrib and cell.get(_CALC_TYPE) != "error":
        return ""
    text = "".join(cell.itertext()).strip()
    if EXCEL_ERROR.fullmatch(text):
        return text
    if cell.get(_CALC_TYPE) == "error":
        return "#ERROR!"
    return "" if _TYPE in cell.attrib or len(cell) else UNCALCULATED
