"""The headline figures, as a grid of tiles."""

from __future__ import annotations

import math
from collections.abc import Sequence

from pptx.enum.text import MSO_ANCHOR
from pptx.util import Pt

from stresslib.charts import style
from tasks.export.slide_flow import SPACING, SlideFlow
from tasks.export.slide_text import SlideText, paint, write_text
from tasks.export.template import BODY, RED, SOFT, WASH, SlideBox, fill_to_edges
from tasks.report.committee.paper import PaperTile
from tasks.report.lettering import LEADING
from tasks.report.page_tables import PageCell, written

_PADDING = 14.0
_MOST_ACROSS = 3
_FIGURE_SIZE = 32
_TEXT_HEIGHT = 100.0


def add_tiles(flow: SlideFlow, tiles: Sequence[PaperTile], in_millions: bool) -> None:
    across = math.ceil(len(tiles) / math.ceil(len(tiles) / _MOST_ACROSS))
    width = (BODY.width + SPACING) / across - SPACING
    inner = width - 2 * _PADDING
    for start in range(0, len(tiles), across):
        row = [_texts(tile, in_millions, inner) for tile in tiles[start : start + across]]
        height = 2 * _PADDING + max(sum(one.height(inner) for one in texts) for texts in row)
        flow.need(height)
        top = flow.take(height).top
        for at, texts in enumerate(row):
            box = SlideBox(BODY.left + at * (width + SPACING), top, width, height)
            shape = flow.slide.shapes.add_textbox(*box.emus)
            shape.name = f"Tile {start + at + 1}"
            shape.fill.solid()
            paint(shape.fill.fore_color, WASH)
            frame = shape.text_frame
            fill_to_edges(frame)
            frame.margin_left = frame.margin_right = frame.margin_top = Pt(_PADDING)
            frame.vertical_anchor = MSO_ANCHOR.TOP
            write_text(frame, texts)


def _texts(tile: PaperTile, in_millions: bool, width: float) -> list[SlideText]:
    figure = tile.figure
    shown = PageCell(figure) if isinstance(figure, str) else written(figure, in_millions)
    colour = RED if tile.alert else style.INK
    large = SlideText(shown.text + "\xa0▲" * tile.alert, _FIGURE_SIZE, colour, bold=True)
    lines = [
        SlideText(tile.label, 13, SOFT, after=3),
        large.within(width, LEADING * _FIGURE_SIZE + 1, 14),
        SlideText(", ".join(filter(None, [tile.unit, shown.margin])), 13, SOFT, after=3),
        SlideText(tile.note, 13),
    ]
    return [one.within(width, _TEXT_HEIGHT, 10) for one in lines if one.text]
