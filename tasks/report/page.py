"""The report as one HTML file, with nothing remote and no script."""

from __future__ import annotations

import functools
import re

import jinja2

from stresslib._format import counted, joined, sentence_case
from tasks.report.content import LEGEND, ReportContent
from tasks.report.four_pages import paged
from tasks.report.page_tables import lay_out, written
from tasks.storage.sections import Section


@functools.cache
def templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("tasks.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"lay_out": lay_out, "written": written, "legend": LEGEND}
    environment.globals |= {"contents_of": _contents_of}
    environment.filters |= {"unbroken": _unbroken, "css_text": _css_text}
    return environment


def _contents_of(section: Section) -> str:
    """What its fold holds."""
    counts = {"chart": len(section.pictures), "table": sum(not x.leads for x in section.tables)}
    held = [counted(count, noun) for noun, count in counts.items() if count]
    return sentence_case(joined([*held, *["the method"] * bool(section.method)]))


def _unbroken(escaped: str) -> str:
    """HTML in which no line ends inside ``1-in-200``."""
    return re.sub(r"1-in-\d+(?:[,.]\d+)*", r'<span class="whole">\g<0></span>', str(escaped))


def _css_text(text: str) -> str:
    """Text for a string in a style sheet, with all but letters and digits as escapes."""
    return re.sub(r"[^A-Za-z0-9]", lambda found: f"\\{ord(found[0]):06x}", text)


def render_page(document: ReportContent) -> str:
    topics, continued = paged(document.paper)
    return (
        templates()
        .get_template("report.html")
        .render(document=document, topics=topics, continued=continued)
    )
