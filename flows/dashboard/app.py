"""The web application. It only reads, and serves no file but a published run's reports."""

from __future__ import annotations

import base64
import hmac
import ipaddress
import os
import threading
from collections.abc import Awaitable, Callable
from pathlib import Path

from prometheus_client import CONTENT_TYPE_LATEST
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.middleware.base import BaseHTTPMiddleware
from starlette.requests import Request
from starlette.responses import HTMLResponse, PlainTextResponse, Response
from starlette.routing import Route

from flows.dashboard.metrics import exposition
from flows.dashboard.page import render
from flows.inbox.watcher import InboxStatus
from stresslib.errors import InvalidInput
from tasks.operations.monitor import LakeMonitor, Overview
from tasks.runtime.faults import explained
from tasks.storage.lake import Lake
from tasks.storage.records import RESULTS

USER = "stresslib"
_REPORTS = {
    "report.html": "text/html; charset=utf-8",
    "report.xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    RESULTS: "application/vnd.apache.parquet",
}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def dashboard(
    lake: Lake,
    watch: Callable[[], InboxStatus] = InboxStatus,
    *,
    password: str | None = None,
    prefect_ui: Callable[[str], str | None] = lambda host: None,
) -> Starlette:
    """``prefect_ui`` gives the address of Prefect's pages, from the host that a visitor used."""
    monitor, looking = LakeMonitor(lake), threading.Lock()

    def look() -> Overview:
        try:
            with looking:
                return monitor.look()
        except Exception as error:
            # The page and the metrics are needed most when the lake is out of reach.
            return Overview(damage=(explained(error),))

    def page(request: Request) -> Response:
        link = prefect_ui(request.url.hostname or "localhost")
        return HTMLResponse(render(look(), watch(), lake, link))

    def metrics(request: Request) -> Response:
        return Response(exposition(look(), watch()), media_type=CONTENT_TYPE_LATEST)

    def report(request: Request) -> Response:
        run_id, name = request.path_params["run_id"], request.path_params["name"]
        commit = next((one for one in look().commits if one.run_id == run_id), None)
        missing = PlainTextResponse("The lake has no such report.", 404)
        if commit is None or name not in _REPORTS:
            return missing
        try:
            folder = lake.attempt(commit)
            if folder.is_local and not _lies_in(folder.address(name), lake.root.url):
                return missing
            content = folder.read(name)
        except (FileNotFoundError, InvalidInput):
            return missing
        saved_as = f"{commit.book}-{commit.as_of}-{commit.run_id}{Path(name).suffix}"
        headers = {"Content-Disposition": f'inline; filename="{saved_as}"'}
        return Response(content, media_type=_REPORTS[name], headers=headers)

    async def guard(request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
        response = _turned_away(request, password) or await answer(request)
        response.headers.update(_HEADERS)
        return response

    routes = [
        Route("/", page),
        Route("/metrics", metrics),
        Route("/reports/{run_id}/{name}", report),
    ]
    return Starlette(routes=routes, middleware=[Middleware(BaseHTTPMiddleware, dispatch=guard)])


def _lies_in(path: str, root: str) -> bool:
    """With every link followed."""
    return Path(os.path.realpath(path)).is_relative_to(os.path.realpath(root))


def _turned_away(request: Request, password: str | None) -> Response | None:
    if password is None:
        # Any web site could otherwise read the page, by pointing a name of its own at loopback.
        if is_loopback(request.url.hostname or ""):
            return None
        return PlainTextResponse("Use 127.0.0.1, or start with STRESSLIB_PASSWORD set.", 403)
    scheme, _, given = request.headers.get("Authorization", "").partition(" ")
    wanted = base64.b64encode(f"{USER}:{password}".encode())
    if scheme.lower() == "basic" and hmac.compare_digest(given.strip().encode(), wanted):
        return None
    challenge = {"WWW-Authenticate": 'Basic realm="stresslib", charset="UTF-8"'}
    return PlainTextResponse(f'Sign in as "{USER}".', 401, challenge)
