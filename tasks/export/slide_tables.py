"""Native tables, which go on to further slides under their headings again."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeAlias

from pptx.oxml import parse_xml
from pptx.oxml.ns import nsdecls
from pptx.util import Pt

from stresslib.charts import style
from tasks.export.slide_flow import SlideFlow
from tasks.export.slide_text import SlideText, write_text
from tasks.export.template import BODY, DEEP_BLUE, LINE, RED, SOFT
from tasks.findings import KeyPoint
from tasks.report.page_tables import PageCell, PageTable

SlideRow: TypeAlias = Sequence[SlideText]

_ACROSS, _DOWN = 6.0, 4.0
_SIZES, _SMALL = (16, 14, 13, 12, 11, 10, 9), 12
# In points. A longer word is a name, which may be broken, and no figure.
_LONGEST_WORD = 190.0
_HEADER_HEIGHT = 80.0
_POINT_SIZES, _TOPIC_WIDTH = (17, 16, 15, 14), 200.0
_VERDICTS = {"good": ("✓", DEEP_BLUE), "bad": ("✕", RED), "doubt": ("▲", "#7a5800")}
_NO_STYLE = "{2D5ABB26-0587-4C30-8999-92F81FD0307C}"


def add_points(flow: SlideFlow, points: Sequence[KeyPoint], room: float) -> None:
    """In the largest type at which they take no more than ``room``, or else in the smallest."""
    for size in _POINT_SIZES:
        rows = [
            [
                SlideText(x.topic + "\xa0▲" * x.alert, size, RED if x.alert else style.INK, True),
                SlideText(x.text, size, after=size / 3),
            ]
            for x in points
        ]
        first = min(max(row[0].widths()[1] for row in rows) + 4 * _ACROSS, _TOPIC_WIDTH)
        widths = [first, BODY.width - first]
        if sum(_height(row, widths) for row in rows) <= room:
            break
    _add_rows(flow, None, rows, widths, "Points")


def add_table(flow: SlideFlow, table: PageTable, caption: SlideText, after: float) -> None:
    """In the largest type at which it fits the slide, with ``after`` points left for its note."""
    above = caption.height(BODY.width) + 2 * _DOWN if caption.text else 0.0
    for size in _SIZES:
        header, *rows = _rows(table, size)
        widths, is_cramped = _widths(header, rows)
        header = [
            one.within(width - 2 * _ACROSS, _HEADER_HEIGHT, size)
            for one, width in zip(header, widths, strict=True)
        ]
        heights = [_height(row, widths) for row in (header, *rows)]
        whole = above + sum(heights) + after
        # A further slide is better than the smallest type, which is only for very many columns.
        if not is_cramped and (whole <= flow.room or size <= _SMALL):
            break
    flow.need(whole if whole <= BODY.height else above + sum(heights[:4]))
    flow.write([caption])
    flow.top -= 2 * _DOWN * bool(caption.text)
    _add_rows(flow, header, rows, widths, table.title)


def _rows(table: PageTable, size: float) -> list[SlideRow]:
    """The header, and the rows. Margins have columns of their own, which lines the figures up."""
    columns = []
    for column in table.columns:
        header = SlideText(column.header, size, SOFT, True, column.numeric)
        columns.append([header, *(_cell(one, size, column.numeric) for one in column.cells)])
        if column.has_margins:
            margins = ("", *(one.margin.replace(" ", "\xa0") for one in column.cells))
            columns.append([SlideText(margin, size, SOFT) for margin in margins])
    return list(zip(*columns, strict=True))


def _cell(cell: PageCell, size: float, right: bool) -> SlideText:
    if cell.look.startswith("verdict"):
        sign, colour = _VERDICTS[cell.look.split()[1]]
        return SlideText(f"{sign}\xa0{cell.text}", size, colour, True, right)
    return SlideText(cell.text, size, right=right)


def _widths(header: SlideRow, rows: Sequence[SlideRow]) -> tuple[list[float], bool]:
    """Each column gets its longest word, and shares the rest. If that cannot be, it is cramped."""
    needs = [[one.widths() for one in column] for column in zip(header, *rows, strict=True)]
    pad = 2 * _ACROSS + 1
    least = [pad + min(max(word for word, _ in one), _LONGEST_WORD) for one in needs]
    most = [pad + max(line for _, line in one) for one in needs]
    if sum(least) >= BODY.width:
        return [x * BODY.width / sum(least) for x in least], True
    if sum(most) <= BODY.width:
        # What is spare goes before the figures, so that each keeps its margin beside it.
        is_open = [bool(one.text) or not at for at, one in enumerate(header)]
        spare = (BODY.width - sum(most)) / sum(is_open)
        return [x + spare * grows for x, grows in zip(most, is_open, strict=True)], False
    widths, spare = list(least), BODY.width - sum(least)
    for done, at in enumerate(sorted(range(len(most)), key=lambda k: most[k] - least[k])):
        given = min(most[at] - least[at], spare / (len(most) - done))
        widths[at] += given
        spare -= given
    return widths, False


def _height(row: SlideRow, widths: Sequence[float]) -> float:
    pairs = zip(row, widths, strict=True)
    return 2 * _DOWN + max(one.height(width - 2 * _ACROSS) for one, width in pairs)


def _add_rows(
    flow: SlideFlow,
    header: SlideRow | None,
    rows: Sequence[SlideRow],
    widths: Sequence[float],
    name: str,
) -> None:
    """A row is cut only if no slide could hold it whole."""
    top = [header] if header else []
    heading = sum(_height(row, widths) for row in top)
    waiting = list(rows)
    while waiting:
        placed, room = [], flow.room - heading
        while waiting and (height := _height(waiting[0], widths)) <= room:
            placed.append(waiting.pop(0))
            room -= height
        if waiting and height > BODY.height - heading and room > _HEADER_HEIGHT:
            pairs = zip(waiting[0], widths, strict=True)
            first, rest = zip(
                *(
                    one.cut(width - 2 * _ACROSS, room - 2 * _DOWN - one.after)
                    for one, width in pairs
                ),
                strict=True,
            )
            placed.append(first)
            waiting[0] = [rest[0] if rest[0].text else replace(rest[0], text="…"), *rest[1:]]
        if placed:
            _draw(flow, [*top, *placed], widths, name, has_header=bool(top))
        if waiting:
            flow.turn()


def _draw(
    flow: SlideFlow,
    rows: Sequence[SlideRow],
    widths: Sequence[float],
    name: str,
    *,
    has_header: bool,
) -> None:
    heights = [_height(row, widths) for row in rows]
    frame = flow.slide.shapes.add_table(len(rows), len(widths), *flow.take(sum(heights)).emus)
    frame.name, table = SlideText(name).lines(BODY.width)[0].strip() or "Table", frame.table
    table.first_row, table.horz_banding = has_header, False
    frame.element.xpath(".//a:tableStyleId")[0].text = _NO_STYLE
    for column, width in zip(table.columns, widths, strict=True):
        column.width = Pt(width)
    for at, (drawn, row, height) in enumerate(zip(table.rows, rows, heights, strict=True)):
        drawn.height = Pt(height)
        for cell, text in zip(drawn.cells, row, strict=True):
            cell.margin_left = cell.margin_right = Pt(_ACROSS)
            cell.margin_top = cell.margin_bottom = Pt(_DOWN)
            write_text(cell.text_frame, [text])
            _underline(cell, SOFT if has_header and not at else LINE)


def _underline(cell: Any, colour: str) -> None:
    sides = [f'<a:{x} {nsdecls("a")} w="0"><a:noFill/></a:{x}>' for x in ("lnL", "lnR")]
    fill = f'<a:solidFill><a:srgbClr val="{colour[1:].upper()}"/></a:solidFill>'
    sides.append(f'<a:lnB {nsdecls("a")} w="9525">{fill}</a:lnB>')
    cell._tc.get_or_add_tcPr().extend(parse_xml(side) for side in sides)
