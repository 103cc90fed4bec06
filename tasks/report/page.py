"""The report as one HTML file, with nothing remote and no script."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import jinja2

from tasks.findings import Table
from tasks.quantities import Quantity
from tasks.report.document import LEGEND, Document, margin

_PAGE_CHARACTERS = 112
_MOST_ROWS = 24
_ROWS_OF_A_LONG_TABLE = 15
_VERDICTS = {
    "Passed": "good",
    "Breached": "bad",
    "Too close to call": "doubt",
    "Unknown": "doubt",
    "Warned": "doubt",
}


def _shown_rows(table: Table) -> int:
    """Rows of figures are cut short, as the workbook has them all. Verdicts and notes never are."""
    ranked = any(isinstance(cell, Quantity) for row in table.rows for cell in row)
    judged = any(header.startswith("Verdict") for header in table.headers)
    whole = len(table.rows) <= _MOST_ROWS or judged or not ranked
    return len(table.rows) if whole else _ROWS_OF_A_LONG_TABLE


@dataclass(frozen=True)
class _Layout:
    """Margins get a column of their own, which lines the figures up, if the page has room."""

    numeric: list[bool]
    margined: list[bool]
    stacked: bool

    @classmethod
    def of(cls, table: Table) -> _Layout:
        rows = table.rows[: _shown_rows(table)]
        numeric, margined, width = [], [], 0.0
        for place, header in enumerate(table.headers):
            figures = [cell for row in rows if isinstance(cell := row[place], Quantity)]
            texts = [len(cell) for row in rows if isinstance(cell := row[place], str)]
            longest_word = max(map(len, header.split()), default=0)
            margin_width = max((len(margin(figure)) for figure in figures), default=0)
            widest = max(
                [longest_word, min(max(texts, default=0), 18), *map(len, map(str, figures))]
            )
            width += widest + 0.85 * margin_width + 2
            numeric.append(bool(figures))
            margined.append(margin_width > 0)
        stacked = width > _PAGE_CHARACTERS
        return cls(numeric, [has and not stacked for has in margined], stacked)


@functools.cache
def templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("tasks.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {
        "margin": margin,
        "shown_rows": _shown_rows,
        "layout_of": _Layout.of,
        "verdicts": _VERDICTS,
        "legend": LEGEND,
    }
    return environment


def render_page(document: Document) -> str:
    return templates().get_template("report.html").render(document=document)
