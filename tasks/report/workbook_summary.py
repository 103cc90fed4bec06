"""The workbook's first sheet: the committee's part, with native charts."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from stresslib.charts.style import INK
from tasks.findings import Cell, KeyPoint, ReportTable
from tasks.report.bar_plot import BarPlot
from tasks.report.committee.paper import CommitteePaper, PaperChart, PaperTopic
from tasks.report.content import LEGEND
from tasks.report.workbook_charts import CHART_DATA_NOTE, ChartCells, native_chart
from tasks.report.workbook_sheets import TEXT_WIDTH, CellStyles, SheetWriter

_RED, _BLUE = "#a84400", "#005a8d"
_CHART_TEXT = 10
_ROOMY_ROW = 21.0
# In points. A higher chart would not fit in one row of a sheet.
_HIGHEST_CHART = 360


class SummarySheet:
    """The cells that its charts are drawn from lie on a sheet of their own."""

    def __init__(self, book: Any, styles: CellStyles) -> None:
        self._book, self._styles = book, styles
        self._sheet = SheetWriter(book, styles, "Summary")
        self._sheet.sheet.set_portrait()
        self._data_row = 2

    def write(self, paper: CommitteePaper, points: Sequence[KeyPoint]) -> None:
        """``points`` are the report's findings in brief, which follow the ``paper``."""
        sheet = self._sheet
        sheet.heading(paper.title, 15)
        sheet.paragraph(paper.subtitle)
        rows: list[list[Cell]] = [
            [tile.label + " ▲" * tile.alert, tile.figure, tile.unit, tile.note]
            for tile in paper.tiles
        ]
        headers = ["Figure", "Value", "Unit", "Note"]
        sheet.table(ReportTable.of("Headline figures", headers, rows, paper.note))
        findings = (
            [PaperTopic(title="Summary of all findings", points=tuple(points))] if points else []
        )
        for topic in (*paper.topics, *findings):
            self._topic(topic, paper.in_millions)
        sheet.row += 1
        sheet.paragraph(f"{LEGEND} Here only the display is rounded: each cell holds every digit.")

    def _topic(self, topic: PaperTopic, in_millions: bool) -> None:
        sheet = self._sheet
        sheet.row += 1
        sheet.heading(topic.title, 13, _BLUE)
        for text in topic.paragraphs:
            sheet.paragraph(text)
        for point in topic.points:
            sheet.heading(point.topic + " ▲" * point.alert, colour=_RED if point.alert else INK)
            sheet.paragraph(point.text)
        if topic.chart and topic.chart.bars:
            self._chart(topic.chart, in_millions)
        if topic.table:
            sheet.narrow_table(topic.table, titled=topic.table.title != topic.title)
        sheet.paragraph(topic.note)

    def _chart(self, chart: PaperChart, in_millions: bool) -> None:
        whole = BarPlot.of(chart, in_millions, TEXT_WIDTH - 10, _CHART_TEXT)
        row_height, bold = max(whole.least_row_height, _ROOMY_ROW), self._styles(bold=True)
        for plot in whole.pages(int(_HIGHEST_CHART / row_height)):
            height = row_height * len(plot.rows) + 4
            self._data.write_string(self._data_row, 0, plot.caption, bold)
            cells = ChartCells(self._data, self._data_row + 1)
            drawn = native_chart(self._book, cells, plot, height)
            cells.write(self._book)
            self._data_row = cells.bottom + 1
            self._sheet.chart(drawn, height, plot.caption)

    @cached_property
    def _data(self) -> Any:
        sheet = self._book.add_worksheet("Chart data")
        sheet.set_landscape()
        sheet.set_paper(9)
        sheet.fit_to_pages(1, 0)
        sheet.write_string(0, 0, f"The Summary's charts are drawn from these. {CHART_DATA_NOTE}")
        return sheet
