"""Where the bars, labels and lines of a committee's chart go, for whatever then draws it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from stresslib.charts import style
from tasks.findings.quantities import exactly
from tasks.report.committee.paper import PaperBar, PaperChart
from tasks.report.lettering import LEADING, one_line, shortened, text_width
from tasks.report.page_tables import written

#: Room around the plot, and between a text and what it stands beside, in points.
GAP = 8.0
_NAMES_SHARE = 0.42
_NAME_LINES = 6
# Office wraps a label that is wider than a fifth of its chart.
_LABEL_SHARE = 0.18


@dataclass(frozen=True)
class PlotRow:
    """A bar from ``start`` to ``end``, or none if it has no ``value``. ``name`` is wrapped."""

    name: str
    label: str = ""
    value: float | None = None
    start: float = 0.0
    colour: str = style.BLUE
    interval: tuple[float, float] | None = None

    @property
    def end(self) -> float:
        return self.start + (self.value or 0.0)


@dataclass(frozen=True)
class PlotLine:
    """A line across the bars. Its ``label`` stands to its right, in a ``row`` above them."""

    name: str
    value: float
    label: str
    row: int


@dataclass(frozen=True)
class BarPlot:
    """Names, then bars, then a column of figures. Lengths are in points.

    The axis runs from ``low``, at ``left``, to ``high``, where the figures end. ``heads`` are the
    rows that hold the labels of the ``lines``.
    """

    caption: str
    is_waterfall: bool
    heads: tuple[PlotRow, ...]
    bars: tuple[PlotRow, ...]
    lines: tuple[PlotLine, ...]
    low: float
    high: float
    left: float
    width: float
    size: float

    @classmethod
    def of(cls, chart: PaperChart, in_millions: bool, width: float, size: float) -> BarPlot:
        """The chart at this ``width``, with text of this ``size``."""

        percent = any(bar.figure.percent for bar in chart.bars)

        def exact(value: float) -> str:
            return written(exactly(value, percent=percent), in_millions).text

        def wrap(name: str) -> str:
            return "\n".join(shortened(name, _NAMES_SHARE * width, size, _NAME_LINES))

        bars = [replace(row, name=wrap(row.name)) for row in _bars(chart, in_millions)]
        marks = {one_line(name): x for name, x in chart.marks.items() if math.isfinite(x)}
        if chart.kind == "waterfall":
            # Office draws no line across stacked bars, so each is given as a figure below them.
            bars += [PlotRow(wrap(name), exact(x)) for name, x in marks.items()]
            marks = {}
        long = [name for name in marks if text_width(name, size) > _LABEL_SHARE * width]
        names = "\n".join([*(row.name for row in bars), *map(wrap, long)]).splitlines()
        left = 2 * GAP + max((text_width(line, size) for line in names), default=0)

        labels = {name: exact(x) if name in long else name for name, x in marks.items()}
        texts = [*(row.label for row in bars), *labels.values()]
        column = 3 * GAP + max((text_width(text, size, bold=True) for text in texts), default=0)
        reach = [x for row in bars for x in (row.start, row.end, *(row.interval or ()))]
        low, top = min(0, 0, *reach, *marks.values()), max(0, 0, *reach, *marks.values())
        room = width - left - GAP
        per_point = ((top - low) or 1.0) / max(room - column - GAP, room / 4)
        low -= GAP * per_point * (low < 0)

        heads, lines, ends = list[PlotRow](), [], list[float]()
        for name, value in sorted(marks.items(), key=lambda mark: mark[1]):
            free = [] if name in long else [at for at, end in enumerate(ends) if end < value]
            row = free[0] if free else len(heads)
            if not free:
                heads.append(PlotRow(wrap(name) if name in long else ""))
                ends.append(math.inf)
            if name not in long:
                ends[row] = value + (text_width(name, size) + 2 * GAP) * per_point
            lines.append(PlotLine(name, value, labels[name], row))

        caption = one_line(chart.title + (f" ({chart.unit})" if chart.unit and not percent else ""))
        rows = (tuple(heads), tuple(bars), tuple(lines))
        high = low + room * per_point
        return cls(caption, chart.kind == "waterfall", *rows, low, high, left, width, size)

    @property
    def rows(self) -> tuple[PlotRow, ...]:
        return (*self.heads, *self.bars)

    @property
    def least_row_height(self) -> float:
        """All rows of a native chart are as high as each other."""
        lines = max((row.name.count("\n") + 1 for row in self.rows), default=1)
        return (LEADING * lines + 0.45) * self.size

    def place(self, value: float) -> float:
        """How far from the left edge a value lies."""
        share = (value - self.low) / (self.high - self.low)
        return self.left + share * (self.width - GAP - self.left)

    def pages(self, most: int) -> list[BarPlot]:
        """Even shares of its bars, in at most so many rows each, on one scale."""
        count = math.ceil(len(self.bars) / max(most - len(self.heads), 1))
        each = math.ceil(len(self.bars) / max(count, 1))
        return [replace(self, bars=self.bars[at * each : (at + 1) * each]) for at in range(count)]


def _bars(chart: PaperChart, in_millions: bool) -> Iterator[PlotRow]:
    reached = 0.0
    for bar in chart.bars:
        shown = written(bar.figure, in_millions)
        label = " ".join(filter(None, ["▲" * bar.alert, shown.text, shown.margin]))
        value = bar.figure.value
        if value is None or not math.isfinite(value):
            yield PlotRow(bar.label, label)
        elif chart.kind == "waterfall":
            start = 0.0 if bar.is_total else reached
            reached = start + value
            yield PlotRow(bar.label, label, value, start, _colour(bar, is_step=True))
        else:
            colour = _colour(bar, is_step=False)
            yield PlotRow(bar.label, label, value, 0.0, colour, bar.figure.interval)


def _colour(bar: PaperBar, *, is_step: bool) -> str:
    if bar.alert:
        return style.VERMILION
    if bar.is_total:
        return style.GREY
    return style.VERMILION if is_step and (bar.figure.value or 0) > 0 else style.BLUE
