"""Rows with no formats, written to a sheet of constant memory."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from html import escape
from string import ascii_uppercase
from typing import Any, TypeAlias

PlainRow: TypeAlias = Sequence[str | float | None]

# Text that XlsxWriter does more to than escape: controls, Excel's own escapes, rich text, margins.
_SPECIAL = re.compile(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]|_x[0-9a-fA-F]{4}|^<r>|^\s|\s$")
_LONGEST = 10_000


def write_cells(sheet: Any, rows: Sequence[PlainRow], first: int) -> None:
    """Write ``rows`` from the row ``first`` down, one cell at a time."""
    for number, row in enumerate(rows, first):
        for place, value in enumerate(row):
            if isinstance(value, float) and math.isfinite(value):
                sheet.write_number(number, place, value)
            elif value:
                sheet.write_string(number, place, str(value))


def write_rows(sheet: Any, rows: Sequence[PlainRow], first: int) -> None:
    """The very XML of ``write_cells``, several times faster, under a header of up to 26 columns."""
    texts = {value for row in rows for value in row if value and isinstance(value, str)}
    is_special = any(len(text) > _LONGEST or _SPECIAL.search(text) for text in texts)
    if is_special or not rows or not any(rows[-1]):
        write_cells(sheet, rows, first)
        return
    # The sheet holds its latest row back and sends the header to its file, so the rest go between.
    write_cells(sheet, rows[-1:], first + len(rows) - 1)
    safe: dict[object, object] = {text: escape(text, quote=False) for text in texts}
    for number, row in enumerate(rows[:-1], first + 1):
        at = str(number)
        cells = [
            f'<c r="{column}{at}"><v>{value:.16G}</v></c>'
            if isinstance(value, float) and math.isfinite(value)
            else f'<c r="{column}{at}" t="inlineStr"><is><t>{safe.get(value, value)}</t></is></c>'
            for column, value in zip(ascii_uppercase, row, strict=False)
            if value or value == 0
        ]
        if cells:
            sheet.fh.write(f'<row r="{at}">{"".join(cells)}</row>')
