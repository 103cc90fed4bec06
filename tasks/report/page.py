"""The report as one HTML file, with nothing remote and no script."""

from __future__ import annotations

import functools

import jinja2

from tasks.report.document import LEGEND, Document
from tasks.report.grid import lay_out, written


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
    return environment


def render_page(document: Document) -> str:
    return templates().get_template("report.html").render(document=document)
