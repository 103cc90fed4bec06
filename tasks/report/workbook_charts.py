"""A committee's chart as a native one, on cells of a sheet. The slides embed the very same."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from stresslib.charts import style
from tasks.report.bar_plot import GAP, BarPlot, PlotRow
from tasks.report.lettering import FONT
from tasks.report.plain_rows import write_cells

PIXELS_PER_POINT = 4 / 3
CHART_DATA_NOTE = (
    "The figure beside each bar is the report's own, as text. If you change a value, type its "
    "label anew in the chart."
)
_UNSEEN = {"fill": {"none": True}, "border": {"none": True}}
_DASHES = ("solid", "dash", "square_dot", "dash_dot", "long_dash")


@dataclass
class ChartCells:
    """The block of a ``sheet`` that a chart is drawn from, which begins in the row ``top``."""

    sheet: Any
    top: int
    columns: list[tuple[str, Sequence[str | float | None]]] = field(default_factory=list)

    def add(self, header: str, values: Sequence[str | float | None]) -> list[object]:
        """Give the values a column, and return its range."""
        self.columns.append((header, values))
        place = len(self.columns) - 1
        return [self.sheet.name, self.top + 1, place, self.top + len(values), place]

    def series(self, header: str, values: Sequence[float | None]) -> dict[str, object]:
        """A sheet of constant memory forgets its cells, so the chart is told their values too."""
        names = self.columns[0][1]
        return {
            "values": self.add(header, values),
            "values_data": list(values),
            "name": [self.sheet.name, self.top, len(self.columns) - 1],
            "name_data": [header],
            "categories": [self.sheet.name, self.top + 1, 0, self.top + len(names), 0],
            "categories_data": list(names),
            "gap": 55,
            "overlap": 100,
        }

    def formula(self, header: str, values: Sequence[float]) -> str:
        """The same as ``add``, as error bars want it."""
        self.add(header, values)
        letter = chr(ord("A") + len(self.columns) - 1)
        return f"='{self.sheet.name}'!${letter}${self.top + 2}:${letter}${self.bottom}"

    @property
    def bottom(self) -> int:
        """The first row below it."""
        return self.top + 1 + len(self.columns[0][1])

    def write(self, book: Any) -> None:
        heading = book.add_format({"bold": True, "bottom": 1, "text_wrap": True})
        wrapping = book.add_format({"text_wrap": True, "valign": "top"})
        self.sheet.set_column(0, 0, 60)
        self.sheet.set_column(1, 1, 36)
        self.sheet.set_column(2, 30, 18)
        longest = max(len(header) for header, _ in self.columns)
        self.sheet.set_row(self.top, min(15 * (longest // 14 + 1), 400))
        for place, (header, _) in enumerate(self.columns):
            self.sheet.write_string(self.top, place, header, heading)
        rows = list(zip(*(values for _, values in self.columns), strict=True))
        for at, row in enumerate(rows, self.top + 1):
            if breaks := str(row[0]).count("\n"):
                self.sheet.set_row(at, 15 * (breaks + 1), wrapping)
            write_cells(self.sheet, [row], at)


def native_chart(book: Any, cells: ChartCells, plot: BarPlot, height: float) -> Any:
    """An XlsxWriter chart, whose data is put into ``cells``. ``height`` is in points."""
    rows = plot.rows
    # A space keeps names such as 2026 from being taken for numbers.
    cells.add("Name", [row.name if _has_words(rows) else f"{row.name} " for row in rows])
    cells.add("As reported", [row.label for row in rows])
    chart = book.add_chart({"type": "bar", "subtype": "stacked" if plot.is_waterfall else None})
    font = {"name": FONT, "size": plot.size, "color": style.INK}
    for series in _waterfall(cells, rows) if plot.is_waterfall else _plain(cells, rows):
        chart.add_series(series)
    for series in _figures(cells, plot, font | {"bold": True}):
        chart.add_series(series)
    for series in _lines(cells, plot, font):
        chart.add_series(series)
    _frame(chart, plot, height, font)
    return chart


def _has_words(rows: Sequence[PlotRow]) -> bool:
    try:
        [float(row.name) for row in rows]
    except ValueError:
        return True
    return False


def _plain(cells: ChartCells, rows: Sequence[PlotRow]) -> list[dict[str, object]]:
    values = [row.value for row in rows]
    lengths = [None if row.value is None else row.end for row in rows]
    if lengths != values:
        cells.add("Value", values)
    header = "Value" if lengths == values else "Cut off at the edge"
    series = cells.series(header, lengths) | _painted(rows)
    if any(row.interval for row in rows):
        ends = [(row.end, *(row.interval or (row.end, row.end))) for row in rows]
        below = [max(value - lower, 0.0) for value, lower, _ in ends]
        above = [max(upper - value, 0.0) for value, _, upper in ends]
        series["y_error_bars"] = {
            "type": "custom",
            "minus_values": cells.formula("95% interval, below", below),
            "plus_values": cells.formula("95% interval, above", above),
            "minus_data": below,
            "plus_data": above,
            "end_style": 0,
            "line": {"color": style.INK, "width": 1},
        }
    return [series]


def _waterfall(cells: ChartCells, rows: Sequence[PlotRow]) -> list[dict[str, object]]:
    """Stacks grow from zero both ways, so a step that crosses it is drawn in two pieces."""
    cells.add("Value", [row.value for row in rows])
    spans = [sorted((row.start, row.end)) for row in rows]
    offset = [max(low, 0.0) + min(high, 0.0) for low, high in spans]
    above = [max(high, 0.0) - max(low, 0.0) for low, high in spans]
    below = [min(low, 0.0) - min(high, 0.0) for low, high in spans]
    pieces = [("Above zero", above), *[("Below zero", below)] * any(below)]
    return [
        cells.series("Room before the bar", offset) | _UNSEEN,
        *(cells.series(name, [x or None for x in xs]) | _painted(rows) for name, xs in pieces),
    ]


def _figures(cells: ChartCells, plot: BarPlot, font: dict[str, object]) -> list[dict[str, object]]:
    """They stand past unseen bars, in a column that no line or interval runs through."""
    texts = [row.label for row in plot.rows]
    stacked = [max(row.start, row.end, 0.0) * plot.is_waterfall for row in plot.rows]
    room = cells.series("Room before the figure", [plot.column - x for x in stacked]) | _UNSEEN
    if not plot.is_waterfall:
        return [room | {"data_labels": _labels(texts, "outside_end", font)}]
    # A stacked bar can have no label outside it.
    last = cells.series("Room for the figure", [plot.high - plot.column] * len(texts)) | _UNSEEN
    return [room, last | {"data_labels": _labels(texts, "inside_base", font)}]


def _painted(rows: Sequence[PlotRow]) -> dict[str, object]:
    def paint(row: PlotRow) -> dict[str, object]:
        # The outline keeps a very small step in sight.
        return {"fill": {"color": row.colour}, "border": {"color": row.outline, "width": 0.5}}

    points = [None if row.colour == style.BLUE else paint(row) for row in rows]
    return paint(PlotRow("")) | {"points": points}


def _lines(cells: ChartCells, plot: BarPlot, font: dict[str, object]) -> list[dict[str, object]]:
    """Each is the trend of unseen bars that are all as long, so it moves with its cells."""
    found = []
    for at, line in enumerate(plot.lines):
        texts = [line.label * (row == line.row) for row in range(len(plot.rows))]
        # An end is outside on the side that is away from zero.
        is_inside = line.is_label_left or line.value < 0
        labels = _labels(texts, "inside_end" if is_inside else "outside_end", font)
        for label in (labels, *labels["custom"]):
            label["fill"] = {"color": "#ffffff"}
        pen = {"color": style.INK, "width": 1.25, "dash_type": _DASHES[at % len(_DASHES)]}
        trend = {"type": "linear", "forward": 0.5, "backward": 0.5, "line": pen}
        series = cells.series(line.name, [line.value] * len(plot.rows))
        found.append(series | _UNSEEN | {"trendline": trend, "data_labels": labels})
    return found


def _labels(texts: Sequence[str], position: str, font: dict[str, object]) -> dict[str, Any]:
    # XlsxWriter would take a text such as Sheet!A1 for a reference, but not with a word joiner.
    custom = [
        {"value": text.replace("!", "!\u2060"), "font": font} if text else {"delete": True}
        for text in texts
    ]
    return {"value": True, "position": position, "font": font, "custom": custom}


def _frame(chart: Any, plot: BarPlot, height: float, font: dict[str, object]) -> None:
    ticks = {"major_tick_mark": "none", "minor_tick_mark": "none"}
    names = {
        "reverse": True,
        "text_axis": True,
        "interval_unit": 1,
        "label_position": "low",
        "num_font": font,
        "line": {"color": style.GREY} if plot.low <= 0 else {"none": True},
        "major_gridlines": {"visible": True, "line": {"color": style.GRID, "width": 0.5}},
    }
    values = {"min": plot.low, "max": plot.high, "major_gridlines": {"visible": False}}
    chart.set_y_axis(ticks | names)
    chart.set_x_axis(ticks | values | {"label_position": "none", "line": {"none": True}})
    # LibreOffice would break a label to a third of a low chart's height. No option prevents it.
    chart._write_a_body_pr = lambda *_: chart._xml_empty_tag("a:bodyPr", [("wrap", "none")])
    chart.set_title({"none": True})
    chart.set_legend({"none": True})
    chart.set_chartarea({"border": {"none": True}, "fill": {"color": "#ffffff"}})
    across = {"x": plot.left / plot.width, "width": 1 - (plot.left + GAP) / plot.width}
    chart.set_plotarea({"layout": across | {"y": 2 / height, "height": 1 - 4 / height}})
    chart.set_size({"width": plot.width * PIXELS_PER_POINT, "height": height * PIXELS_PER_POINT})
