"""Where the bars, labels and lines of a committee's chart go in a picture of a fixed width.

Its words and figures are the page's, so that no slide or sheet can round one otherwise.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from stresslib.charts import style
from tasks.report.committee.paper import PaperBar, PaperChart
from tasks.report.lettering import LEADING, one_line, shortened, text_width
from tasks.report.page_bars import PageBar, lay_out_bars

#: Room around the plot, and between a text and what it stands beside, in points.
GAP = 8.0
NOISE = "#dde2e7"
# Of the chart's width, the most for the names, and for a text that cannot wrap.
_NAMES_SHARE, _LABEL_SHARE = 0.36, 0.32
_NAME_LINES = 6
# A move of less than this share of the requirement could not be read beside bars from zero.
_SMALL_MOVE = 1 / 3
_TICK = 0.008


@dataclass(frozen=True)
class PlotRow:
    """What is drawn of a ``value``, if it has one: a bar from ``start`` to ``end``."""

    name: str
    label: str = ""
    value: float | None = None
    start: float = 0.0
    end: float = 0.0
    colour: str = style.BLUE
    interval: tuple[float, float] | None = None

    @property
    def outline(self) -> str:
        return style.GREY if self.colour == NOISE else self.colour


@dataclass(frozen=True)
class PlotLine:
    """A line across the bars. Its ``label`` stands beside it, in a ``row`` above them."""

    name: str
    value: float
    label: str
    row: int
    is_label_left: bool = False


@dataclass(frozen=True)
class BarPlot:
    """Wrapped names, then bars, then a column of figures. Lengths are in points.

    The axis runs from ``low``, at ``left``, to ``high``, and the figures begin at its value
    ``column``. ``heads`` are the rows that hold the labels of the ``lines``.
    """

    caption: str
    is_waterfall: bool
    heads: tuple[PlotRow, ...]
    bars: tuple[PlotRow, ...]
    lines: tuple[PlotLine, ...]
    low: float
    column: float
    high: float
    left: float
    width: float
    size: float

    @classmethod
    def of(cls, chart: PaperChart, in_millions: bool, width: float, size: float) -> BarPlot:
        """The chart at this ``width``, with text of this ``size``."""

        def wrap(name: str) -> str:
            return "\n".join(shortened(name, _NAMES_SHARE * width, size, _NAME_LINES))

        def is_long(text: str) -> bool:
            return text_width(text, size) > _LABEL_SHARE * width

        page, is_waterfall = lay_out_bars(chart, in_millions), chart.kind == "waterfall"
        shapes = _steps(chart.bars) if is_waterfall else _bars(chart)
        bars = []
        for row, said in zip(shapes, page.bars, strict=True):
            if is_long(_label(said)):
                said = replace(said, label=f"{said.label} {_note(said)}", note="")
            bars.append(replace(row, name=wrap(said.label), label=_label(said)))
        values = sorted(chart.marks.values())
        marks = {one_line(mark.label): x for mark, x in zip(page.marks, values, strict=True)}
        if is_waterfall:
            # Office draws no line across stacked bars, so each is named below them.
            bars, marks = [*bars, *(PlotRow(wrap(name)) for name in marks)], {}
        # A long name goes among the other names, and only its figure beside the line.
        labels = {name: name.rpartition(" ")[2] if is_long(name) else name for name in marks}
        names = [*(row.name for row in bars), *map(wrap, filter(is_long, marks))]
        left = 2 * GAP + _widest("\n".join(names).splitlines(), size, bold=False)

        drawn = [row for row in bars if row.value is not None]
        reach = [x for row in drawn for x in (row.start, row.end, *(row.interval or ()))]
        low, top = min([*reach, *marks.values()], default=0), max([0, *reach, *marks.values()])
        low = low if drawn and is_waterfall else min(low, 0)
        room = width - left - GAP
        beside = [(top, _widest([row.label for row in bars], size, bold=True) + 3 * GAP)]
        beside += [(marks[name], text_width(text, size) + 2 * GAP) for name, text in labels.items()]
        per_point = max((x - low) / max(room - GAP - needed, room / 8) for x, needed in beside) or 1
        low -= GAP * per_point * bool(low)

        heads, lines, ends = list[PlotRow](), list[PlotLine](), list[float]()
        for name, value in marks.items():
            free = [at for at, end in enumerate(ends) if end < value and not is_long(name)]
            at = free[0] if free else len(heads)
            if not free:
                heads.append(PlotRow(wrap(name) if is_long(name) else ""))
                ends.append(math.inf)
            # To the left of the first line, no other runs through its label.
            needed = text_width(name, size) + 2 * GAP
            has_room = value > 0 and needed < left + (value - low) / per_point
            is_left = len(marks) > 1 and not lines and not is_long(name) and has_room
            if not is_long(name):
                ends[at] = value + needed * per_point * (not is_left)
            lines.append(PlotLine(name, value, labels[name], at, is_left))
        rows = (tuple(heads), tuple(bars), tuple(lines))
        axis = (low, top + 1.5 * GAP * per_point, low + room * per_point)
        return cls(one_line(page.title), is_waterfall, *rows, *axis, left, width, size)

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


def _widest(texts: Sequence[str], size: float, *, bold: bool) -> float:
    return max((text_width(text, size, bold=bold) for text in texts), default=0.0)


def _label(bar: PageBar) -> str:
    is_alert = "alert" in bar.look.split()
    return " ".join(filter(None, [bar.text, bar.margin, _note(bar), "▲" * is_alert]))


def _note(bar: PageBar) -> str:
    """The page sets it apart by its colour, which a native label cannot."""
    note = one_line(bar.note)
    return note if not note or note.startswith("(") else f"({note})"


def _value(bar: PaperBar) -> float | None:
    value = bar.figure.value
    return value if value is not None and math.isfinite(value) else None


def _bars(chart: PaperChart) -> Iterator[PlotRow]:
    low, high = chart.span or (-math.inf, math.inf)

    def kept(value: float) -> float:
        return min(max(value, low), high)

    for bar in chart.bars:
        if (value := _value(bar)) is None:
            yield PlotRow(bar.label)
            continue
        ends = bar.figure.interval if value == kept(value) else None
        interval = (kept(ends[0]), kept(ends[1])) if ends else None
        colour = style.VERMILION if bar.alert else style.GREY if bar.is_total else style.BLUE
        yield PlotRow(bar.label, "", value, 0.0, kept(value), colour, interval)


def _steps(bars: Sequence[PaperBar]) -> list[PlotRow]:
    """They are drawn as they are printed, since that is how they add up."""
    rows, reached = [], 0.0
    for bar in bars:
        if (value := _value(bar)) is None:
            rows.append(PlotRow(bar.label))
            continue
        start = 0.0 if bar.is_total else reached
        reached = start + bar.figure.rounded
        step = NOISE if bar.is_noise else style.VERMILION if value > 0 else style.BLUE
        colour = style.GREY if bar.is_total else step
        rows.append(PlotRow(bar.label, "", value, start, reached, colour))
    levels = [row.end for row in rows if row.value is not None] or [0.0]
    move = max(levels) - min(levels)
    if not (bars and bars[0].is_total and 0 < move < _SMALL_MOVE * min(levels)):
        return rows
    # The axis then leaves out zero, so a total is a tick, whose length cannot mislead.
    return [
        replace(row, start=row.end - _TICK * move, end=row.end + _TICK * move, colour=style.INK)
        if bar.is_total and row.value is not None
        else row
        for row, bar in zip(rows, bars, strict=True)
    ]
