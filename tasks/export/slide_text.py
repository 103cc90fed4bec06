"""Text on a slide: how much room it takes, where it can be cut, and writing it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from pptx.dml.color import RGBColor
from pptx.enum.dml import MSO_THEME_COLOR
from pptx.enum.text import PP_ALIGN
from pptx.util import Pt

from stresslib.charts import style
from tasks.export.template import DEEP_BLUE, TEXT_SIZE, WASH
from tasks.report.lettering import LEADING, legible, shortened, text_width, wrapped

_THEME = {
    style.INK: MSO_THEME_COLOR.TEXT_1,
    DEEP_BLUE: MSO_THEME_COLOR.TEXT_2,
    WASH: MSO_THEME_COLOR.BACKGROUND_2,
}


@dataclass(frozen=True)
class SlideText:
    """A paragraph in one look, with room ``after`` it. Lengths are in points."""

    text: str
    size: float = TEXT_SIZE
    colour: str = style.INK
    bold: bool = False
    right: bool = False
    after: float = 0.0

    def lines(self, width: float) -> list[str]:
        return wrapped(legible(self.text), width, self.size, bold=self.bold)

    def height(self, width: float) -> float:
        return len(self.lines(width)) * LEADING * self.size + self.after

    def widths(self) -> tuple[float, float]:
        """What its longest word needs, and what it needs so as not to wrap."""
        text = legible(self.text)
        word, line = (
            max((text_width(one, self.size, bold=self.bold) for one in parts), default=0.0)
            for parts in (text.split(), text.splitlines())
        )
        return word, line

    def cut(self, width: float, height: float) -> tuple[SlideText, SlideText]:
        """The lines that fit, and the rest. Either may be empty."""
        lines, count = self.lines(width), max(int(height / (LEADING * self.size)), 0)
        first, rest = ("".join(some).rstrip() for some in (lines[:count], lines[count:]))
        return replace(self, text=first), replace(self, text=rest)

    def within(self, width: float, height: float, least: float) -> SlideText:
        """On one paragraph, made smaller down to the size ``least``, and only then shortened."""
        size = self.size
        while size > least and replace(self, size=size).height(width) > height:
            size -= 1
        if (smaller := replace(self, size=size)).height(width) <= height:
            return smaller
        most = max(int(height / (LEADING * size)), 1)
        lines = shortened(self.text, width, size, most, bold=self.bold)
        return replace(smaller, text="\n".join(lines))


def write_text(frame: Any, texts: Sequence[SlideText]) -> None:
    for at, text in enumerate(texts):
        paragraph = frame.add_paragraph() if at else frame.paragraphs[0]
        paragraph.text = legible(text.text)
        paragraph.alignment = PP_ALIGN.RIGHT if text.right else PP_ALIGN.LEFT
        paragraph.space_before, paragraph.space_after = Pt(0), Pt(text.after)
        rules = paragraph._p.get_or_add_pPr()
        rules.attrib.update({"marL": "0", "indent": "0"})
        rules.append(rules.makeelement(rules.tag.replace("pPr", "buNone")))
        for run in paragraph.runs:
            run.font.size, run.font.bold = Pt(text.size), text.bold
            paint(run.font.color, text.colour)
        # An empty line would otherwise be as high as the default font, and push the rest down.
        size = {"sz": str(round(100 * text.size))}
        for end in paragraph._p.xpath("a:br"):
            end.get_or_add_rPr().attrib.update(size)
        paragraph._p.get_or_add_endParaRPr().attrib.update(size)


def paint(target: Any, colour: str) -> None:
    """By the theme where it has the colour, so that a firm's own theme can take over."""
    if colour in _THEME:
        target.theme_color = _THEME[colour]
    else:
        target.rgb = RGBColor.from_string(colour[1:].upper())  # type: ignore[no-untyped-call]
