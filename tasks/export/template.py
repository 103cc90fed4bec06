"""An empty 16:9 presentation in the report's colours. Lengths are in points."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import pptx
from pptx.enum.shapes import PP_PLACEHOLDER
from pptx.enum.text import MSO_ANCHOR, MSO_AUTO_SIZE
from pptx.opc.constants import RELATIONSHIP_TYPE
from pptx.presentation import Presentation
from pptx.util import Emu, Pt

from stresslib.charts import style
from tasks.report.lettering import FONT

SOFT, WASH, LINE, DEEP_BLUE, RED = "#56616d", "#f4f6f8", "#dde2e7", "#005a8d", "#a84400"
PAGE_WIDTH, PAGE_HEIGHT = 960, 540
COVER_LAYOUT, TEXT_LAYOUT, TITLE_LAYOUT = "Title Slide", "Title and Content", "Title Only"
COVER_SIZE, TITLE_SIZE, TEXT_SIZE, FOOTER_SIZE = 36, 26, 15, 9


@dataclass(frozen=True)
class SlideBox:
    left: float
    top: float
    width: float
    height: float

    @property
    def bottom(self) -> float:
        return self.top + self.height

    @property
    def emus(self) -> tuple[Emu, Emu, Emu, Emu]:
        left, top, width, height = (
            Emu(Pt(x)) for x in (self.left, self.top, self.width, self.height)
        )
        return left, top, width, height

    def hold(self, shape: Any) -> None:
        shape.left, shape.top, shape.width, shape.height = self.emus


BADGE = SlideBox(0, 0, PAGE_WIDTH, 22)
TITLE = SlideBox(44, 30, 872, 48)
BODY = SlideBox(44, 88, 872, 412)
FOOTER = SlideBox(44, 510, 820, 16)
NUMBER = SlideBox(876, 510, 40, 16)
COVER_TITLE = SlideBox(44, 80, 872, 140)
COVER_SUBTITLE = SlideBox(44, 230, 872, 62)


def empty_presentation() -> Presentation:
    """The look lies in the theme and the master, so that a slide added by hand has it too."""
    deck = pptx.Presentation()
    deck.slide_width, deck.slide_height = Pt(PAGE_WIDTH), Pt(PAGE_HEIGHT)
    del deck.element.sldSz.attrib["type"]
    for layout in list(deck.slide_layouts):
        if layout.name not in (COVER_LAYOUT, TEXT_LAYOUT, TITLE_LAYOUT):
            deck.slide_layouts.remove(layout)
    # The library's own template has a picture of itself, and its author's printer.
    for owner, kind in (
        (deck.part.package, RELATIONSHIP_TYPE.THUMBNAIL),
        (deck.part, RELATIONSHIP_TYPE.PRINTER_SETTINGS),
    ):
        owner.drop_rel(owner.relate_to(owner.part_related_by(kind), kind))
    _theme(deck.slide_master.part.part_related_by(RELATIONSHIP_TYPE.THEME))
    _master(deck.slide_master)
    for layout in deck.slide_layouts:
        _place(layout)
    for size in deck.slide_layouts[0].element.xpath(".//a:lvl1pPr[@algn]"):
        size.set("algn", "l")
    return deck


def _theme(part: Any) -> None:
    colours = {"dk1": style.INK, "dk2": DEEP_BLUE, "lt2": WASH, "hlink": DEEP_BLUE}
    colours |= {f"accent{n}": colour for n, colour in enumerate(style.PALETTE, 1)}
    theme = part.blob.decode().replace('latin typeface="Calibri"', f'latin typeface="{FONT}"')
    for name, colour in colours.items():
        filled = f'<a:{name}><a:srgbClr val="{colour[1:].upper()}"/></a:{name}>'
        theme = re.sub(f"<a:{name}>.*?</a:{name}>", filled, theme, count=1)
    part.blob = theme.encode()


def _master(master: Any) -> None:
    _place(master)
    find = master.element.xpath
    (title,) = find(".//p:titleStyle/a:lvl1pPr")
    title.set("algn", "l")
    find(".//p:titleStyle//a:defRPr")[0].attrib.update({"sz": f"{TITLE_SIZE}00", "b": "1"})
    for font in find(".//p:bodyStyle//a:defRPr"):
        font.set("sz", f"{TEXT_SIZE}00")
    for font in find(".//p:sp//a:defRPr[@sz]"):
        font.set("sz", f"{FOOTER_SIZE}00")
    find(".//p:sp[.//p:ph[@type='ftr']]//a:lvl1pPr")[0].set("algn", "l")


def _place(sheet: Any) -> None:
    boxes = {
        PP_PLACEHOLDER.TITLE: (TITLE, MSO_ANCHOR.MIDDLE),
        PP_PLACEHOLDER.CENTER_TITLE: (COVER_TITLE, MSO_ANCHOR.BOTTOM),
        PP_PLACEHOLDER.SUBTITLE: (COVER_SUBTITLE, MSO_ANCHOR.TOP),
        PP_PLACEHOLDER.BODY: (BODY, MSO_ANCHOR.TOP),
        PP_PLACEHOLDER.OBJECT: (BODY, MSO_ANCHOR.TOP),
        PP_PLACEHOLDER.FOOTER: (FOOTER, MSO_ANCHOR.MIDDLE),
        PP_PLACEHOLDER.SLIDE_NUMBER: (NUMBER, MSO_ANCHOR.MIDDLE),
    }
    for shape in list(sheet.placeholders):
        if shape.placeholder_format.type not in boxes:
            shape.element.getparent().remove(shape.element)
            continue
        box, anchor = boxes[shape.placeholder_format.type]
        box.hold(shape)
        fill_to_edges(shape.text_frame)
        shape.text_frame.vertical_anchor = anchor


def fill_to_edges(frame: Any) -> None:
    """Text then has its whole box, and keeps the size at which it was measured."""
    frame.margin_left = frame.margin_right = frame.margin_top = frame.margin_bottom = 0
    frame.word_wrap, frame.auto_size = True, MSO_AUTO_SIZE.NONE
