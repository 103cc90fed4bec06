"""The web application. It only reads, and serves no file but a published run's reports."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path

from prometheus_client import CONTENT_TYPE_LATEST
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import HTMLResponse, PlainTextResponse, Response
from starlette.routing import Route

from flows.dashboard.metrics import exposition
from flows.dashboard.page import render
from flows.explorer.app import Offer, explorer_routes
from flows.inbox.watcher import InboxStatus
from flows.web.guard import guarded
from stresslib.errors import InvalidInput
from tasks.explorer.books import open_run
from tasks.explorer.shelf import BookShelf
from tasks.operations.monitor import LakeMonitor, Overview
from tasks.runtime.faults import explained
from tasks.storage.lake import Lake
from tasks.storage.records import RESULTS

_REPORTS = {
    "report.html": "text/html; charset=utf-8",
    "report.xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    RESULTS: "application/vnd.apache.parquet",
}


def dashboard(
    lake: Lake,
    watch: Callable[[], InboxStatus] = InboxStatus,
    *,
    password: str | None = None,
    prefect_ui: Callable[[str], str | None] = lambda host: None,
    execute_model: bool = False,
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

    def offered(request: Request) -> Offer | None:
        run_id = request.path_params["run_id"]
        if (commit := next((one for one in look().commits if one.run_id == run_id), None)) is None:
            return None
        return Offer(run_id, partial(open_run, lake, commit, execute_model=execute_model))

    routes = [
        Route("/", page),
        Route("/metrics", metrics),
        Route("/reports/{run_id}/{name}", report),
        *explorer_routes("/explore/{run_id}", offered, BookShelf()),
    ]
    return guarded(routes, password)


def _lies_in(path: str, root: str) -> bool:
    """With every link followed."""
    return Path(os.path.realpath(path)).is_relative_to(os.path.realpath(root))
