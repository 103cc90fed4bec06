"""The report as one HTML file, with nothing remote and no script."""

from __future__ import annotations

import functools

import jinja2

from tasks.findings import Table
from tasks.quantities import Quantity
from tasks.report.document import LEGEND, Document, margin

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


def _numeric_columns(table: Table) -> list[bool]:
    columns = range(len(table.headers))
    return [any(isinstance(row[place], Quantity) for row in table.rows) for place in columns]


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
        "numeric_columns": _numeric_columns,
        "verdicts": _VERDICTS,
        "legend": LEGEND,
    }
    return environment


def render_page(document: Document) -> str:
    return templates().get_template("report.html").render(document=document)
