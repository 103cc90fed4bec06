"""The workbook's native chart on a slide, with a workbook of its own to edit its data in."""

from __future__ import annotations

import io
import zipfile
from typing import Any

import xlsxwriter
from pptx.chart.data import CategoryChartData
from pptx.enum.chart import XL_CHART_TYPE
from pptx.oxml import parse_xml
from pptx.oxml.ns import qn

from tasks.export.slide_flow import SPACING, SlideFlow
from tasks.export.slide_text import SlideText
from tasks.export.template import BODY
from tasks.report.bar_plot import BarPlot
from tasks.report.committee.paper import PaperChart
from tasks.report.workbook_charts import CHART_DATA_NOTE, ChartCells, native_chart

_SIZES = (13, 12, 11)
_ROOMY_ROW = 48.0
_CAPTION_SIZE = 13
_SHOWN = ("showLegendKey", "showVal", "showCatName", "showSerName", "showPercent", "showBubbleSize")
# XlsxWriter leaves out what Excel 2007 takes as off, and a later PowerPoint as on. For each
# element: what must be said to be off, and the elements that come before that.
_OFF = (
    ("chartSpace", "roundedCorners", ("date1904", "lang")),
    ("barChart", "varyColors", ("barDir", "grouping")),
    ("ser", "invertIfNegative", ("idx", "order", "tx", "spPr")),
    ("dPt", "invertIfNegative", ("idx",)),
    ("catAx", "delete", ("axId", "scaling")),
    ("valAx", "delete", ("axId", "scaling")),
    ("trendline", "dispRSqr", ("name", "spPr", "trendlineType", "forward", "backward")),
    ("trendline", "dispEq", ("dispRSqr",)),
    *(
        (parent, name, ("idx", "layout", "tx", "dLbl", "spPr", "txPr", "dLblPos", *_SHOWN[:at]))
        for parent in ("dLbl", "dLbls")
        for at, name in enumerate(_SHOWN)
    ),
)


def add_chart(flow: SlideFlow, chart: PaperChart, in_millions: bool, after: float) -> None:
    """It leaves ``after`` points for what follows, if it can. Spare bars go on to more slides."""
    plots = [BarPlot.of(chart, in_millions, BODY.width, size) for size in _SIZES]
    caption = SlideText(plots[0].caption, _CAPTION_SIZE, bold=True).within(BODY.width, 50, 10)
    above = caption.height(BODY.width) + SPACING
    rooms = (flow.room - after, flow.room, BODY.height - after, BODY.height)
    fits = ((x, room) for room in rooms for x in plots if above + _least_height(x) <= room)
    # One that has to be divided anyway begins here, if most of the slide is left.
    is_roomy = flow.room > 0.7 * BODY.height
    plot, room = next(fits, (plots[-1], flow.room if is_roomy else BODY.height))
    for page in plot.pages(int((room - above) / plot.least_row_height)):
        flow.need(above + _least_height(page))
        flow.write([caption])
        flow.top -= SPACING / 2
        roomy = len(page.rows) * max(_ROOMY_ROW, 1.2 * page.least_row_height)
        free = flow.room - after if flow.room - after >= _least_height(page) else flow.room
        _draw(flow, page, min(roomy, free))


def _least_height(plot: BarPlot) -> float:
    return len(plot.rows) * plot.least_row_height


def _draw(flow: SlideFlow, plot: BarPlot, height: float) -> None:
    workbook = _workbook(plot, height)
    drawn = parse_xml(zipfile.ZipFile(io.BytesIO(workbook)).read("xl/charts/chart1.xml"))
    # python-pptx makes the parts and their links around a chart, whose content is then replaced.
    blank: Any = CategoryChartData()  # type: ignore[no-untyped-call]
    blank.categories = [""]
    frame = flow.slide.shapes.add_chart(XL_CHART_TYPE.BAR_CLUSTERED, *flow.take(height).emus, blank)
    space = frame.chart.element
    link = space.externalData
    space[:] = [*(one for one in drawn if one.tag != qn("c:printSettings")), link]
    _spell_out(space)
    frame.chart.part.chart_workbook.update_from_xlsx_blob(workbook)
    frame.name = plot.caption
    said = "; ".join(f"{' '.join(row.name.split())}: {row.label}" for row in plot.bars)
    frame.element.xpath(".//p:cNvPr")[0].set("descr", f"{plot.caption}. {said}")


def _workbook(plot: BarPlot, height: float) -> bytes:
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True}) as book:
        cells = ChartCells(book.add_worksheet("Data"), 0)
        chart = native_chart(book, cells, plot, height)
        cells.write(book)
        cells.sheet.write_string(cells.bottom + 1, 0, CHART_DATA_NOTE)
        cells.sheet.insert_chart(cells.bottom + 3, 0, chart)
    return stream.getvalue()


def _spell_out(space: Any) -> None:
    for parent, name, earlier in _OFF:
        for element in space.iter(qn(f"c:{parent}")):
            is_deleted = parent == "dLbl" and element.find(qn("c:delete")) is not None
            if is_deleted or element.find(qn(f"c:{name}")) is not None:
                continue
            tags = {qn(f"c:{one}") for one in earlier}
            place = max((at + 1 for at, one in enumerate(element) if one.tag in tags), default=0)
            element.insert(place, element.makeelement(qn(f"c:{name}"), val="0"))
    plot_area = space.chart.plotArea
    plot_area.getparent().append(plot_area.makeelement(qn("c:dispBlanksAs"), val="gap"))
