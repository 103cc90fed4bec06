"""The report's tables as an Excel workbook: numbers as numbers, and text never as a formula."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import fields
from operator import attrgetter
from typing import IO, Any

import xlsxwriter

from data_contracts.lake.results import Result
from tasks.findings import Cell, ReportTable
from tasks.findings.quantities import Quantity
from tasks.report.content import LEGEND, ReportContent
from tasks.report.plain_rows import write_rows
from tasks.storage.sections import Section

_SHEET_ROWS = 1_000_000
_TEXT_COLUMNS = 8
_WIDTH = 15
_FIRST_WIDTH = 38
_KEYS = ("analysis", "point", "variable", "other_variable", "measure")


def write_workbook(stream: IO[bytes], document: ReportContent, results: Sequence[Result]) -> None:
    with xlsxwriter.Workbook(stream, {"constant_memory": True}) as book:
        styles = _Styles(book)
        _summary(_SheetWriter(book, styles, "Summary"), document)
        for place, section in enumerate(document.sections, 1):
            _section(_SheetWriter(book, styles, f"{place} {section.title}"), section)
        for page, start in enumerate(range(0, len(results), _SHEET_ROWS), 1):
            sheet = book.add_worksheet("All results" + (f" {page}" if page > 1 else ""))
            _all_results(sheet, styles, results[start : start + _SHEET_ROWS])


class _Styles:
    def __init__(self, book: Any) -> None:
        self._book = book
        self._made: dict[object, Any] = {}

    def __call__(self, **properties: object) -> Any:
        key = tuple(properties.items())
        if key not in self._made:
            self._made[key] = self._book.add_format({"valign": "top", **properties})
        return self._made[key]

    def of(self, figure: Quantity, text: str) -> Any:
        """The format that shows a figure as the page does, where it is ``text``."""
        places = max(figure.decimals, 0)
        # A cell rounds its own value. Where the page has it otherwise, to add up, a digit says why.
        is_moved = figure.printed is not None and text != str(
            figure.model_copy(update={"printed": None})
        )
        if is_moved:
            places += 1
        digits = "0.00E+00" if places > 9 else "#,##0" + ("." + "0" * places if places else "")
        if places and not (is_moved or "." in text or figure.interval):
            digits = "#,##0"
        shape = digits + ("%" if figure.percent else "") + (figure.flag and f'"{figure.flag}"')
        return self(num_format=f"+{shape};-{shape};{shape}" if figure.signed else shape)


class _SheetWriter:
    """Writes from the top down, as a workbook of constant memory demands."""

    def __init__(self, book: Any, styles: _Styles, name: str) -> None:
        self.sheet = book.add_worksheet(re.sub(r"[\[\]:*?/\\']", " ", name)[:31].strip())
        self._set_width(_WIDTH)
        self.sheet.hide_gridlines(2)
        self.sheet.set_landscape()
        self.sheet.set_paper(9)
        self.sheet.fit_to_pages(1, 0)
        self.styles, self.row = styles, 0

    def _set_width(self, width: int) -> None:
        self.width = width
        self.sheet.set_column(0, 0, _FIRST_WIDTH)
        self.sheet.set_column(1, 60, width)

    def heading(self, text: str, size: int = 11) -> None:
        self.sheet.write_string(self.row, 0, text, self.styles(bold=True, font_size=size))
        self.row += 1

    def paragraph(self, text: str) -> None:
        if not text:
            return
        style = self.styles(text_wrap=True)
        # Excel fits no row to merged cells, so the height is estimated.
        lines = math.ceil(len(text) / (_FIRST_WIDTH + _WIDTH * (_TEXT_COLUMNS - 1)))
        self.sheet.set_row(self.row, min(15 * lines + 2, 400))
        self.sheet.merge_range(self.row, 0, self.row, _TEXT_COLUMNS - 1, "", style)
        self.sheet.write_string(self.row, 0, text, style)
        self.row += 1

    def table(self, table: ReportTable) -> None:
        self.row += 1
        self.heading(table.title)
        columns = [[row[place] for row in table.rows] for place in range(len(table.headers))]
        figures = [[cell for cell in column if isinstance(cell, Quantity)] for column in columns]
        has_margin = [any(figure.interval for figure in column) for column in figures]
        headers = [
            (name, bool(column))
            for header, column, margin in zip(table.headers, figures, has_margin, strict=True)
            for name in ((header, "95% from", "to") if margin else (header,))
        ]
        for place, (name, numeric) in enumerate(headers):
            style = self.styles(
                bold=True, bottom=1, text_wrap=True, align="right" if numeric else "left"
            )
            self.sheet.write_string(self.row, place, name, style)
        for row in table.rows:
            self.row += 1
            pairs = zip(row, has_margin, strict=True)
            cells = [
                shown
                for cell, margin in pairs
                for shown in ((cell, *_ends(cell)) if margin else (cell,))
            ]
            for place, cell in enumerate(cells):
                self._cell(place, cell, last=place == len(cells) - 1)
        self.row += 1
        self.paragraph(table.note)

    def _cell(self, place: int, cell: Cell, *, last: bool) -> None:
        if isinstance(cell, Quantity) and cell.value is not None and math.isfinite(cell.value):
            text = str(cell)
            self.sheet.write_number(self.row, place, cell.value, self.styles.of(cell, text))
            # A number that is too wide for its column shows as ####.
            if (needed := min(len(text) + 3, _FIRST_WIDTH)) > self.width:
                self._set_width(needed)
        elif cell is not None:
            style = self.styles(text_wrap=not last, indent=min(place, 1))
            self.sheet.write_string(self.row, place, str(cell), style)


def _ends(cell: Cell) -> list[Quantity | None]:
    if not isinstance(cell, Quantity) or (interval := cell.interval) is None:
        return [None, None]
    plain = {"printed": None, "places": cell.decimals, "status": "ok"}
    return [cell.model_copy(update=plain | {"value": end}) for end in interval]


def _summary(sheet: _SheetWriter, document: ReportContent) -> None:
    sheet.heading(document.title, 15)
    sheet.paragraph(document.subtitle)
    rows: list[list[Cell]] = [[tile.label, tile.figure, tile.unit] for tile in document.tiles]
    sheet.table(ReportTable.of("Headline figures", ["Figure", "Value", "Unit"], rows))
    for point in document.points:
        sheet.row += 1
        sheet.heading(point.topic)
        sheet.paragraph(point.text)
    sheet.row += 1
    sheet.paragraph(f"{LEGEND} Here only the display is rounded: each cell holds every digit.")


def _section(sheet: _SheetWriter, section: Section) -> None:
    sheet.heading(section.title, 14)
    failure = section.failure and f"This analysis failed. {section.failure}"
    for text in (section.question, section.answer, failure or ""):
        sheet.paragraph(text)
    for table in section.tables:
        sheet.table(table)
    if section.cautions or section.method:
        sheet.row += 1
        sheet.heading("How far to trust it")
    for text in (*section.cautions, section.method):
        sheet.paragraph(text)


def _all_results(sheet: Any, styles: _Styles, results: Sequence[Result]) -> None:
    rest = [field.name for field in fields(Result) if field.name not in (*_KEYS, "level")]
    names = [*_KEYS, "level", *rest]
    sheet.set_column(0, len(names) - 1, 19)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(results), len(names) - 1)
    sheet.write_row(0, 0, names, styles(bold=True, bottom=1))
    write_rows(sheet, list(map(attrgetter(*names), results)), 1)
