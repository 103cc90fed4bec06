"""The report as an Excel workbook: the committee's part, each section, and all results."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields
from operator import attrgetter
from typing import IO, Any

import xlsxwriter

from data_contracts.lake.results import Result
from tasks.report.content import ReportContent
from tasks.report.plain_rows import write_rows
from tasks.report.workbook_sheets import CellStyles, SheetWriter
from tasks.report.workbook_summary import SummarySheet
from tasks.storage.sections import Section

_SHEET_ROWS = 1_000_000
_KEYS = ("analysis", "point", "variable", "other_variable", "measure")


def write_workbook(stream: IO[bytes], document: ReportContent, results: Sequence[Result]) -> None:
    with xlsxwriter.Workbook(stream, {"constant_memory": True}) as book:
        styles = CellStyles(book)
        summary = SummarySheet(book, styles)
        for place, section in enumerate(document.sections, 1):
            _section(SheetWriter(book, styles, f"{place} {section.title}"), section)
        # Only now, so that the sheet of its charts' data comes after the sections.
        summary.write(document.paper, document.points)
        for page, start in enumerate(range(0, len(results), _SHEET_ROWS), 1):
            sheet = book.add_worksheet("All results" + (f" {page}" if page > 1 else ""))
            _all_results(sheet, styles, results[start : start + _SHEET_ROWS])


def _section(sheet: SheetWriter, section: Section) -> None:
    sheet.heading(section.title, 14)
    failure = section.failure and f"This analysis failed. {section.failure}"
    rationale = section.rationale and f"Why it was tested: {section.rationale}"
    for text in (section.question, rationale, section.answer, failure or ""):
        sheet.paragraph(text)
    for table in section.tables:
        sheet.table(table)
    if section.cautions or section.method:
        sheet.row += 1
        sheet.heading("How far to trust it")
    for text in (*section.cautions, section.method):
        sheet.paragraph(text)
    if section.name and section.name != section.title:
        sheet.paragraph(f"In the plan and the results, this is “{section.name}”.")


def _all_results(sheet: Any, styles: CellStyles, results: Sequence[Result]) -> None:
    rest = [field.name for field in fields(Result) if field.name not in (*_KEYS, "level")]
    names = [*_KEYS, "level", *rest]
    sheet.set_column(0, len(names) - 1, 19)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(results), len(names) - 1)
    sheet.write_row(0, 0, names, styles(bold=True, bottom=1))
    write_rows(sheet, list(map(attrgetter(*names), results)), 1)
