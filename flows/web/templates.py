"""A package's own templates, beside the report's style sheet, tables and filters."""

from __future__ import annotations

import jinja2

from tasks.report.page import templates


def templates_of(package: str, **names: object) -> jinja2.Environment:
    """``names`` can be used in each of them."""
    report = templates()
    assert report.loader is not None
    own = jinja2.PackageLoader(package)
    environment = report.overlay(loader=jinja2.ChoiceLoader([own, report.loader]))
    environment.globals = dict(report.globals) | names
    return environment
