"""A committee's chart as SVG, which looks as it does on its slide."""

from __future__ import annotations

from html import escape

from stresslib.charts import style
from tasks.report.bar_plot import GAP, BarPlot, PlotRow
from tasks.report.committee.paper import PaperChart
from tasks.report.lettering import LEADING

WIDTH = 730.0
SIZE = 9.0
#: How much wider the charts' DejaVu Sans can run than the font that is measured.
WIDER = 1.2
_DASHES = ("none", "4 3", "1.2 1.2", "4 2 1.2 2", "8 3")
_BAR = 13.0


def svg_text(x: float, y: float, text: str, size: float = SIZE, **look: str) -> str:
    """One line, on the baseline ``y``."""
    given = {"fill": style.INK} | {name.replace("_", "-"): value for name, value in look.items()}
    said = " ".join(f'{name}="{value}"' for name, value in given.items())
    font = f'font-family="DejaVu Sans, Arial, sans-serif" font-size="{size:g}"'
    return f'<text x="{x:.2f}" y="{y:.2f}" {font} {said}>{escape(text, quote=False)}</text>'


def bar_drawing(chart: PaperChart, in_millions: bool) -> tuple[str, str]:
    """Its caption, and the ``svg`` element."""
    plot = BarPlot.of(chart, in_millions, WIDTH, WIDER * SIZE)
    heights = [LEADING * SIZE * (row.name.count("\n") + 1) + 10 for row in plot.rows]
    tops = [sum(heights[:at]) for at in range(len(heights) + 1)]
    middles = [top + height / 2 for top, height in zip(tops, heights, strict=False)]
    parts = [_line(plot.left, y, WIDTH - GAP, y, style.GRID, 0.5) for y in tops]
    for row, middle in zip(plot.rows, middles, strict=True):
        parts += _row(plot, row, middle)
    if plot.low <= 0:
        parts.append(_line(plot.place(0), 0, plot.place(0), tops[-1], style.GREY, 0.75))
    for at, line in enumerate(plot.lines):
        x, dashes = plot.place(line.value), _DASHES[at % len(_DASHES)]
        # It begins at its own label, and so runs through none above that.
        parts.append(_line(x, tops[line.row], x, tops[-1], style.INK, 1, dashes))
    for line in plot.lines:
        side, anchor = (-4, "end") if line.is_label_left else (4, "start")
        x, y = plot.place(line.value) + side, middles[line.row] + SIZE / 3
        parts.append(svg_text(x, y, line.label, text_anchor=anchor))
    box = f'viewBox="0 -1 {WIDTH:g} {tops[-1] + 6:.2f}"'
    return plot.caption, f"<svg {box}>{''.join(parts)}</svg>"


def _row(plot: BarPlot, row: PlotRow, middle: float) -> list[str]:
    names, base = row.name.splitlines(), middle + SIZE / 3
    first = base - LEADING * SIZE * (len(names) - 1) / 2
    parts = [
        svg_text(plot.left - GAP, first + at * LEADING * SIZE, name, text_anchor="end")
        for at, name in enumerate(names)
    ]
    if row.value is not None:
        left, right = sorted((plot.place(row.start), plot.place(row.end)))
        box = f'x="{left:.2f}" y="{middle - _BAR / 2:.2f}" width="{max(right - left, 0.1):.2f}"'
        paint = f'fill="{row.colour}" stroke="{row.outline}" stroke-width="0.5"'
        parts.append(f'<rect {box} height="{_BAR:g}" {paint}/>')
    if row.interval:
        lower, upper = map(plot.place, row.interval)
        parts.append(_line(lower, middle, upper, middle, style.INK, 1))
    if row.label:
        parts.append(svg_text(plot.place(plot.column), base, row.label, font_weight="bold"))
    return parts


def _line(
    x1: float, y1: float, x2: float, y2: float, colour: str, width: float, dashes: str = "none"
) -> str:
    pen = f'stroke="{colour}" stroke-width="{width:g}" stroke-dasharray="{dashes}"'
    return f'<path d="M{x1:.2f} {y1:.2f}L{x2:.2f} {y2:.2f}" {pen}/>'
