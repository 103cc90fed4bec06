"""Writing a sheet: numbers as numbers, and text never as a formula."""

from __future__ import annotations

import math
import re
from typing import Any

from stresslib.charts.style import INK
from tasks.findings import Cell, ReportTable
from tasks.findings.quantities import Quantity
from tasks.report.lettering import legible, wrapped

_TEXT_COLUMNS = 8
_WIDTH = 15
_FIRST_WIDTH = 38
_HIGHEST_ROW = 400
_CHART_ROW = 18
#: That of a paragraph or a chart, in points. A column has 5.25 for each digit, and 3.75 more.
TEXT_WIDTH = 5.25 * (_FIRST_WIDTH + _WIDTH * (_TEXT_COLUMNS - 1)) + 3.75 * _TEXT_COLUMNS


class CellStyles:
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


class SheetWriter:
    """Writes from the top down, as a workbook of constant memory demands."""

    def __init__(self, book: Any, styles: CellStyles, name: str) -> None:
        self.sheet = book.add_worksheet(_sheet_name(name))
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

    def heading(self, text: str, size: int = 11, colour: str = INK) -> None:
        self._across(text, size, bold=True, font_color=colour)

    def paragraph(self, text: str) -> None:
        self._across(text, 11)

    def _across(self, text: str, size: int, **look: object) -> None:
        """Excel fits no row to merged cells, and caps its height, so a long text takes several."""
        style, leading = self.styles(text_wrap=True, font_size=size, **look), 1.36 * size
        # Calibri is narrower than the font that is measured, and what stands in for it may not be.
        lines = wrapped(legible(text), TEXT_WIDTH - 10, size, bold="bold" in look) if text else []
        most = int(_HIGHEST_ROW / leading)
        for start in range(0, len(lines), most):
            some = lines[start : start + most]
            self.sheet.set_row(self.row, leading * len(some) + 2)
            self.sheet.merge_range(self.row, 0, self.row, _TEXT_COLUMNS - 1, "", style)
            self.sheet.write_string(self.row, 0, "".join(some), style)
            self.row += 1

    def chart(self, chart: Any, height: float, description: str) -> None:
        """It lies over rows of a known height, which no program will fit to anything else."""
        options = {"object_position": 2, "description": description}
        self.sheet.insert_chart(self.row, 0, chart, options)
        for _ in range(math.ceil(height / _CHART_ROW)):
            self.sheet.set_row(self.row, _CHART_ROW)
            # A sheet of constant memory writes no row that has no cell.
            self.sheet.write_blank(self.row, 0, None, self.styles())
            self.row += 1

    def table(self, table: ReportTable, *, titled: bool = True) -> None:
        self.row += 1
        self.heading(table.title if titled else "")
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


def _sheet_name(name: str) -> str:
    """Excel counts its 31 characters in UTF-16."""
    plain = re.sub(r"[\[\]:*?/\\'\n]", " ", legible(name))
    return plain.encode("utf-16-le")[:62].decode("utf-16-le", "ignore").strip()


def _ends(cell: Cell) -> list[Quantity | None]:
    if not isinstance(cell, Quantity) or (interval := cell.interval) is None:
        return [None, None]
    plain = {"printed": None, "places": cell.decimals, "status": "ok"}
    return [cell.model_copy(update=plain | {"value": end}) for end in interval]
