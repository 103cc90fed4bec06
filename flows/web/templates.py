"""A package's own templates, beside the report's style sheet, tables and filters."""

from __future__ import annotations

from importlib import resources

import jinja2
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from tasks.report.page import templates


def templates_of(package: str, **names: object) -> jinja2.Environment:
    """``names`` can be used in each of them."""
    report = templates()
    assert report.loader is not None
    own = jinja2.PackageLoader(package)
    environment = report.overlay(loader=jinja2.ChoiceLoader([own, report.loader]))
    environment.globals = dict(report.globals) | names
    return environment


def script_route(package: str, name: str, prefix: str = "") -> Route:
    """Serves the script that stands among the package's templates."""

    def script(request: Request) -> Response:
        text = resources.files(package).joinpath(f"templates/{name}").read_bytes()
        return Response(text, media_type="text/javascript")

    return Route(f"{prefix}/{name}", script)
