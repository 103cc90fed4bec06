"""Rows that are written straight to a sheet's file are those that XlsxWriter would write."""

import io
import math
import zipfile

import pytest
import xlsxwriter

from tasks.report.plain_rows import write_cells, write_rows

NUMBERS = (0.0, -0.0, 1 / 3, -1e-300, 2.5e22, math.inf, -math.inf, None)
PLAIN = ("motor", "R&D <\"net'>", "=1+1", "Zürich 地震 🌀", "two words", "")
SPECIAL = (" a", "a\xa0", "a\nb", "\x01", "_x0041_", "<r>a</r>", "\uffff", "a" * 40_000)


def sheet_xml(write, rows):
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"constant_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["name", "value", "status"])
        write(sheet, rows, 1)
    return zipfile.ZipFile(stream).read("xl/worksheets/sheet1.xml")


@pytest.mark.parametrize("text", ["plain", *SPECIAL], ids=lambda text: ascii(text[:8]))
def test_the_sheet_is_the_same_byte_for_byte(text):
    rows = [(name, number, "ok") for name in (text, *PLAIN) for number in NUMBERS]
    blank = [("", None, "")]
    for some in ([], rows[:1], rows, blank + rows, rows + blank):
        assert sheet_xml(write_rows, some) == sheet_xml(write_cells, some)
