"""Each chart as a file that can stand alone: with its title, its run and that run's standing."""

from __future__ import annotations

import functools
import html
import re
from dataclasses import dataclass
from pathlib import Path

import matplotlib
import resvg_py
from matplotlib.ft2font import FT2Font

from stresslib.charts.style import INK
from tasks.export.bar_drawing import WIDER, bar_drawing, svg_text
from tasks.export.page_charts import ChartDrawing, page_charts
from tasks.export.source import ExportSource
from tasks.export.template import RED, SOFT
from tasks.report.lettering import LEADING, legible, shortened
from tasks.storage.sections import slug

_FONTS = Path(matplotlib.get_data_path(), "fonts/ttf")
_FAMILY = "DejaVu Sans"
_FACES = ("", "-Bold", "-Oblique", "-BoldOblique")
_DOTS_PER_INCH = 300
_MARGIN = 8.0


@dataclass(frozen=True)
class ChartFile:
    """``name`` is a number, and then only a-z, digits and hyphens."""

    name: str
    svg: str

    @property
    def foreign_letters(self) -> set[str]:
        """Those that our own font lacks."""
        letters = set(html.unescape(self.svg))
        return {x for x in letters if x.isprintable() and x.strip() and not _has_letter(x)}

    def png(self) -> bytes:
        """The same on any machine, unless a name needs one of that machine's own fonts."""
        return resvg_py.svg_to_bytes(
            svg_string=self.svg,
            dpi=_DOTS_PER_INCH,
            font_files=[str(_FONTS / f"DejaVuSans{face}.ttf") for face in _FACES],
            font_family=_FAMILY,
            sans_serif_family=_FAMILY,
            skip_system_fonts=not self.foreign_letters,
        )


def chart_files(source: ExportSource) -> list[ChartFile]:
    """The committee's charts, and then the page's in their order."""
    paper = source.paper
    drawings = [
        ChartDrawing(topic.title, *bar_drawing(topic.chart, paper.in_millions))
        for topic in paper.topics
        if topic.chart and topic.chart.bars
    ]
    drawings += page_charts(source.page)
    digits = max(len(str(len(drawings))), 2)
    return [
        ChartFile(f"{at:0{digits}}-{_name(one)}", _framed(one, source))
        for at, one in enumerate(drawings, 1)
    ]


def _name(drawing: ChartDrawing) -> str:
    section, caption = slug(drawing.section), slug(drawing.caption)
    return caption if caption.startswith(section) else f"{section}-{caption}"


def _framed(drawing: ChartDrawing, source: ExportSource) -> str:
    opening, _, rest = legible(drawing.svg).partition(">")
    box = re.search(r'viewBox="([^"]*)"', opening)
    assert box is not None
    left, top, inner, height = map(float, box[1].split())
    parts, y = [], _MARGIN

    def write(text: str, size: float, colour: str, *, bold: bool = False) -> None:
        nonlocal y
        for line in shortened(text, inner, WIDER * size, 6, bold=bold) if text else ():
            weight = "bold" if bold else "normal"
            parts.append(svg_text(_MARGIN, y + size, line, size, fill=colour, font_weight=weight))
            y += LEADING * size

    write(drawing.section * (not drawing.caption.startswith(drawing.section)), 8, SOFT)
    write(drawing.caption, 10, INK, bold=True)
    content = rest.rpartition("</svg>")[0]
    parts.append(f'<g transform="translate({_MARGIN - left:g} {y + 4 - top:g})">{content}</g>')
    y += height + 8
    warns = bool(source.status.warnings)
    write(source.status.badge, 7, RED if warns else SOFT, bold=warns)
    write(source.origin, 7, SOFT)
    width, height = inner + 2 * _MARGIN, y + _MARGIN
    return (
        '<?xml version="1.0" encoding="utf-8"?>\n'
        '<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" '
        f'width="{width:g}pt" height="{height:g}pt" viewBox="0 0 {width:g} {height:g}" role="img">'
        f"<title>{html.escape(legible(drawing.caption))}</title>"
        f'<rect width="{width:g}" height="{height:g}" fill="#ffffff"/>{"".join(parts)}</svg>\n'
    )


@functools.cache
def _has_letter(letter: str) -> bool:
    return bool(_font().get_char_index(ord(letter)))


@functools.cache
def _font() -> FT2Font:
    return FT2Font(str(_FONTS / "DejaVuSans.ttf"))
