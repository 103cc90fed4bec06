"""Writing a sheet: numbers as numbers, and text never as a formula."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Sequence
from typing import Any

from stresslib.charts.style import INK
from tasks.findings import Cell, ReportTable
from tasks.findings.quantities import Quantity
from tasks.report.lettering import FONT, legible, wrapped
from tasks.report.workbook_charts import PIXELS_PER_POINT

_TEXT_COLUMNS = 8
_WIDTH = 15
_FIRST_WIDTH = 38
_LEADING = 1.3
# The columns that a row's last text may run over before it is wrapped.
_SPILL = 3
# These are in points. A column's width is counted in digits.
_SIZE, _DIGIT, _HIGHEST_ROW = 10, 5.25, 409
#: That of a paragraph or a chart.
TEXT_WIDTH = _DIGIT * (_FIRST_WIDTH + _WIDTH * (_TEXT_COLUMNS - 1))


class CellStyles:
    def __init__(self, book: Any) -> None:
        self._book = book
        self._made: dict[object, Any] = {}

    def __call__(self, **properties: object) -> Any:
        key = tuple(properties.items())
        if key not in self._made:
            usual = {"valign": "top", "font_name": FONT, "font_size": _SIZE}
            self._made[key] = self._book.add_format(usual | properties)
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

    def heading(self, text: str, size: int = _SIZE, colour: str = INK) -> None:
        self._across(text, size, bold=True, font_color=colour)

    def paragraph(self, text: str) -> None:
        self._across(text, _SIZE)

    def _across(self, text: str, size: int, **look: object) -> None:
        """Excel fits no row to merged cells, and caps its height, so a long text takes several."""
        style, leading = self.styles(text_wrap=True, font_size=size, **look), _LEADING * size
        lines = wrapped(legible(text), TEXT_WIDTH - 10, size, bold="bold" in look) if text else []
        most = int((_HIGHEST_ROW - 4) / leading)
        for start in range(0, len(lines), most):
            some = lines[start : start + most]
            self.sheet.set_row(self.row, leading * len(some) + 4)
            self._merged(0, _TEXT_COLUMNS - 1, "".join(some), style)
            self.row += 1

    def chart(self, chart: Any, height: float, caption: str) -> None:
        """It lies in one row with its caption, so that no printed page ends inside it."""
        above = _LEADING * _SIZE * len(wrapped(caption, TEXT_WIDTH - 10, _SIZE, bold=True)) + 4
        style = self.styles(bold=True, text_wrap=True)
        self.sheet.set_row(self.row, min(above + height + 6, _HIGHEST_ROW))
        self._merged(0, _TEXT_COLUMNS - 1, caption, style)
        place = {"object_position": 2, "y_offset": round(above * PIXELS_PER_POINT)}
        self.sheet.insert_chart(self.row, 0, chart, place | {"description": caption})
        self.row += 1

    def _merged(self, first: int, last: int, text: str, style: Any) -> None:
        # Given the text itself, merge_range would take one that starts with = for a formula.
        self.sheet.merge_range(self.row, first, self.row, last, "", style)
        self.sheet.write_string(self.row, first, text, style)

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
        numeric = [is_numeric for _, is_numeric in headers]
        self._cells([name for name, _ in headers], numeric, bold=True, bottom=1)
        for row in table.rows:
            pairs = zip(row, has_margin, strict=True)
            cells = [
                shown
                for cell, margin in pairs
                for shown in ((cell, *_ends(cell)) if margin else (cell,))
            ]
            self._cells(cells, numeric)
        self.paragraph(table.note)

    def narrow_table(self, table: ReportTable, *, titled: bool = True) -> None:
        """In parts no wider than a paragraph, one under another, each with the first column."""
        parts, used = [[0]], 1
        for place in range(1, len(table.headers)):
            cells = (row[place] for row in table.rows)
            needed = 3 if any(isinstance(x, Quantity) and x.interval for x in cells) else 1
            if used + needed > _TEXT_COLUMNS:
                parts, used = [*parts, [0]], 1
            parts[-1].append(place)
            used += needed
        for part in parts:
            headers = [table.headers[place] for place in part]
            rows = [[row[place] for place in part] for row in table.rows]
            note = table.note if part is parts[-1] else ""
            some = ReportTable.of(table.title, headers, rows, note)
            self.table(some, titled=titled and part is parts[0])

    def _cells(self, cells: Sequence[Cell], numeric: Sequence[bool], **look: object) -> None:
        """LibreOffice fits no row to its text either, so that too is measured."""
        lines = 1
        for place, cell in enumerate(cells):
            if isinstance(cell, Quantity) and cell.value is not None and math.isfinite(cell.value):
                text = str(cell)
                self.sheet.write_number(self.row, place, cell.value, self.styles.of(cell, text))
                # A number that is too wide for its column shows as ####.
                if (needed := min(len(text) + 3, _FIRST_WIDTH)) > self.width:
                    self._set_width(needed)
            elif cell is not None:
                is_last = place == len(cells) - 1
                lines = max(lines, self._text(place, str(cell), numeric[place], is_last, look))
        if lines > 1:
            self.sheet.set_row(self.row, min(_LEADING * _SIZE * lines + 2, _HIGHEST_ROW))
        self.row += 1

    def _text(
        self, place: int, text: str, is_numeric: bool, is_last: bool, look: dict[str, object]
    ) -> int:
        """Write it, and count its lines. A long last cell takes the empty ones to its right."""
        side = {"align": "right"} if is_numeric else {"align": "left", "indent": min(place, 1)}
        room = _DIGIT * (self.width if place else _FIRST_WIDTH) - 10
        lines = _line_count(text, room, bool(look))
        spreads = is_last and not is_numeric and not look
        if spreads and lines > _SPILL:
            last = max(place + _SPILL - 1, _TEXT_COLUMNS - 1)
            self._merged(place, last, text, self.styles(text_wrap=True, **side))
            return _line_count(text, room + _DIGIT * self.width * (last - place), False)
        style = self.styles(text_wrap=not spreads, **side, **look)
        self.sheet.write_string(self.row, place, text, style)
        return 1 if spreads else lines


@functools.lru_cache(maxsize=4096)
def _line_count(text: str, width: float, bold: bool) -> int:
    return len(wrapped(text, width, _SIZE, bold=bold))


def _sheet_name(name: str) -> str:
    """Excel counts its 31 characters in UTF-16."""
    plain = re.sub(r"[\[\]:*?/\\'\n]", " ", legible(name))
    return plain.encode("utf-16-le")[:62].decode("utf-16-le", "ignore").strip()


def _ends(cell: Cell) -> list[Quantity | None]:
    if not isinstance(cell, Quantity) or (interval := cell.interval) is None:
        return [None, None]
    plain = {"printed": None, "places": cell.decimals, "status": "ok"}
    return [cell.model_copy(update=plain | {"value": end}) for end in interval]
