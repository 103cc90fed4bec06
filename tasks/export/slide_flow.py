"""Slides that are filled from the top down, with a further one begun whenever one is full."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any

from pptx.enum.shapes import PP_PLACEHOLDER
from pptx.enum.text import MSO_ANCHOR
from pptx.util import Pt

from tasks.export import template
from tasks.export.slide_text import SlideText, paint, write_text
from tasks.export.status import RunStatus
from tasks.export.template import BODY, SlideBox
from tasks.report.lettering import LEADING, one_line, shortened

#: Between one thing on a slide and the next, in points.
SPACING = 10.0
_KEY = "± 95% interval · † weak figure · * imposed"
_LEAST_TITLE = 16
_UNDER_A_HEADING = 90.0


class SlideFlow:
    """``slide`` is the one being filled, and ``top`` is how far down it is full."""

    def __init__(self, origin: str, status: RunStatus) -> None:
        self.deck = template.empty_presentation()
        self.slide: Any = None
        self.top = BODY.top
        self._origin, self._status, self._title = origin, status, ""

    @property
    def room(self) -> float:
        return BODY.bottom - self.top

    @property
    def is_empty(self) -> bool:
        return self.top == BODY.top

    def cover(self, title: str, subtitle: str, continued_as: str) -> None:
        self._add(template.COVER_LAYOUT)
        heading = SlideText(one_line(title), template.COVER_SIZE, bold=True)
        below = SlideText(one_line(subtitle), 16, template.SOFT)
        boxes = (template.COVER_TITLE, template.COVER_SUBTITLE)
        for place, (text, box) in enumerate(zip((heading, below), boxes, strict=True)):
            frame = self.slide.placeholders[place].text_frame
            write_text(frame, [text.within(box.width, box.height, text.size * 2 // 3)])
        self._title, self.top = continued_as, template.COVER_SUBTITLE.bottom + SPACING

    def begin(self, title: str) -> None:
        self._title = one_line(title)
        self._titled(self._title)

    def subheading(self, title: str) -> None:
        """It never ends a slide."""
        text = SlideText(one_line(title), 17, template.DEEP_BLUE, bold=True)
        self.need(text.height(BODY.width) + _UNDER_A_HEADING)
        self.write([text])
        self._title = text.text
        self.top -= SPACING / 2

    def turn(self) -> None:
        self._titled(f"{self._title} (continued)")

    def need(self, height: float) -> None:
        """Go on to a further slide unless this one has that much room, or as much as any."""
        if height > self.room and not self.is_empty:
            self.turn()

    def take(self, height: float) -> SlideBox:
        box = SlideBox(BODY.left, self.top, BODY.width, height)
        self.top += height + SPACING
        return box

    def write(self, texts: Sequence[SlideText]) -> None:
        """A paragraph is cut only if three lines of it can stay."""
        waiting = [text for text in texts if text.text.strip()]
        while waiting:
            placed, room = [], self.room
            while waiting and waiting[0].height(BODY.width) - waiting[0].after <= room:
                placed.append(waiting.pop(0))
                room -= placed[-1].height(BODY.width)
            if waiting and room >= 3 * LEADING * waiting[0].size:
                first, waiting[0] = waiting[0].cut(BODY.width, room)
                placed.append(first)
            if placed:
                height = sum(text.height(BODY.width) for text in placed) - placed[-1].after
                write_text(self._text_frame(self.take(height)), placed)
            if waiting:
                self.turn()

    def finish(self) -> None:
        """An unused placeholder would ask its reader to click and add text."""
        for slide in self.deck.slides:
            for shape in list(slide.placeholders):
                if not shape.element.xpath(".//a:t"):
                    shape.element.getparent().remove(shape.element)

    def _text_frame(self, box: SlideBox) -> Any:
        """The slide's first text goes into its placeholder, and so into the outline."""
        unused = (one for one in self.slide.placeholders if one.placeholder_format.idx == 1)
        shape = next((one for one in unused if not one.text_frame.text), None)
        shape = shape or self.slide.shapes.add_textbox(*box.emus)
        box.hold(shape)
        template.fill_to_edges(shape.text_frame)
        return shape.text_frame

    def _titled(self, title: str) -> None:
        self._add(template.TEXT_LAYOUT)
        text, box = SlideText(title, template.TITLE_SIZE, bold=True), template.TITLE
        fitted = text.within(box.width, box.height, _LEAST_TITLE)
        write_text(self.slide.shapes.title.text_frame, [fitted])
        self.top = BODY.top

    def _add(self, name: str) -> None:
        layout: Any = self.deck.slide_layouts.get_by_name(name)
        self.slide = self.deck.slides.add_slide(layout)
        self._badge()
        (origin,) = shortened(self._origin, 0.7 * template.FOOTER.width, template.FOOTER_SIZE, 1)
        for shape in layout.placeholders:
            kind = shape.placeholder_format.type
            if kind not in (PP_PLACEHOLDER.FOOTER, PP_PLACEHOLDER.SLIDE_NUMBER):
                continue
            element = copy.deepcopy(shape.element)
            last = max(one.shape_id for one in self.slide.shapes)
            element.xpath(".//p:cNvPr")[0].set("id", str(last + 1))
            self.slide.shapes[-1].element.addnext(element)
            if kind == PP_PLACEHOLDER.FOOTER:
                footer = SlideText(f"{origin}      {_KEY}", template.FOOTER_SIZE, template.SOFT)
                write_text(self.slide.shapes[-1].text_frame, [footer])
            else:
                element.xpath(".//a:fld/a:t")[0].text = str(len(self.deck.slides))

    def _badge(self) -> None:
        """On the slide itself, so that it comes along when one is pasted into another deck."""
        band = self.slide.shapes.add_textbox(*template.BADGE.emus)
        band.name = "Standing"
        band.fill.solid()
        paint(band.fill.fore_color, template.RED if self._status.warnings else template.DEEP_BLUE)
        template.fill_to_edges(band.text_frame)
        band.text_frame.margin_left = Pt(BODY.left)
        band.text_frame.vertical_anchor = MSO_ANCHOR.MIDDLE
        write_text(band.text_frame, [SlideText(self._status.badge, 11, "#ffffff", bold=True)])
