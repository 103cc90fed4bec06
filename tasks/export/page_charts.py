"""The charts of a stored page, which has held each as SVG since the first release."""

from __future__ import annotations

import html
import re
from collections.abc import Iterator
from dataclasses import dataclass

# A user's text is escaped in the page, so none of it can look like these tags.
_PARTS = re.compile(
    r"<h2\b[^>]*>(?P<heading>.*?)</h2>"
    r"|<figcaption\b[^>]*>(?P<caption>.*?)</figcaption>"
    r"|(?P<svg><svg\b.*?</svg>)",
    re.DOTALL,
)
_NUMBER = re.compile(r'<span class="number">.*?</span>')


@dataclass(frozen=True)
class ChartDrawing:
    """An ``svg`` element, with the ``section`` that it belongs to and its ``caption``."""

    section: str
    caption: str
    svg: str


def page_charts(page: str) -> Iterator[ChartDrawing]:
    """In the page's order. A drawing with no caption is an ornament."""
    section = caption = ""
    for part in _PARTS.finditer(page):
        if part["heading"] is not None:
            section, caption = _text(_NUMBER.sub("", part["heading"])), ""
        elif part["caption"] is not None:
            caption = _text(part["caption"])
        elif caption:
            yield ChartDrawing(section, caption, part["svg"])


def _text(markup: str) -> str:
    return html.unescape(re.sub(r"<[^>]*>", "", markup)).strip()
