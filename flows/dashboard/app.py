"""The web application. It only reads, and serves no file but a published run's reports."""

from __future__ import annotations

import threading
from collections.abc import Callable
from functools import partial

from prometheus_client import CONTENT_TYPE_LATEST
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import HTMLResponse, PlainTextResponse, Response
from starlette.routing import Route

from flows.dashboard.banner import banner
from flows.dashboard.comparing import Comparisons
from flows.dashboard.downloads import download
from flows.dashboard.metrics import exposition
from flows.dashboard.page import book_names, render, render_activity, render_book
from flows.dashboard.published import PublishedRuns
from flows.explorer.app import Offer, explorer_routes
from flows.inbox.watcher import InboxStatus
from flows.web.guard import SCRIPTED, guarded
from flows.web.templates import script_route
from tasks.explorer.books import open_run
from tasks.explorer.shelf import BookShelf
from tasks.operations.monitor import LakeMonitor, Overview
from tasks.runtime.faults import explained
from tasks.storage.lake import Lake

# Over plain HTTP, only the referrer shows that a comparison was asked for on one of these pages.
_OWN_PAGES = SCRIPTED | {"Referrer-Policy": "same-origin"}


def dashboard(
    lake: Lake,
    watch: Callable[[], InboxStatus] = InboxStatus,
    *,
    password: str | None = None,
    prefect_ui: Callable[[str], str | None] = lambda host: None,
    execute_model: bool = False,
) -> Starlette:
    """``prefect_ui`` gives the address of Prefect's pages, from the host that a visitor used."""
    monitor, looking, last_look = LakeMonitor(lake), threading.Lock(), Overview()
    runs = PublishedRuns(lake)
    comparisons = Comparisons(monitor, runs)

    def look() -> Overview:
        nonlocal last_look
        with looking:
            try:
                last_look = monitor.look()
            except Exception as error:
                # The page and the metrics are needed most when the lake is out of reach.
                last_look = Overview(damage=(explained(error),))
            return last_look

    def front(request: Request) -> Response:
        link = prefect_ui(request.url.hostname or "localhost")
        return HTMLResponse(render(look(), watch(), lake, link), headers=_OWN_PAGES)

    def book(request: Request) -> Response:
        name, overview, status = request.path_params["book"], look(), watch()
        # While the lake is out of reach, the page says so and does not deny the book.
        if name not in book_names(overview, status) and not overview.damage:
            return PlainTextResponse("There is no such book.", 404)
        manifests = monitor.manifests((one for one in overview.commits if one.book == name), [])
        page = render_book(name, manifests, overview, status, lake)
        return HTMLResponse(page, headers=_OWN_PAGES)

    def activity(request: Request) -> Response:
        of_book = request.query_params.get("book")
        return HTMLResponse(render_activity(last_look, watch(), lake, of_book))

    def compare(request: Request) -> Response:
        return HTMLResponse(*comparisons.page(request, look()), headers=_OWN_PAGES)

    def metrics(request: Request) -> Response:
        return Response(exposition(look(), watch()), media_type=CONTENT_TYPE_LATEST)

    def report(request: Request) -> Response:
        commit, name = runs.commit(request.path_params["run_id"]), request.path_params["name"]
        as_stored = "stored" in request.query_params
        found = download(lake, runs.served(commit), name, as_stored=as_stored) if commit else None
        return found or PlainTextResponse("The lake has no such report.", 404)

    def offered(request: Request) -> Offer | None:
        if (commit := runs.commit(request.path_params["run_id"])) is None:
            return None
        opener = partial(open_run, lake, commit, execute_model=execute_model)
        return Offer(commit.run_id, opener, lambda: banner(runs.served(commit), "explorer"))

    routes = [
        Route("/", front),
        Route("/books/{book}", book),
        Route("/activity", activity),
        Route("/compare", compare),
        Route("/compare/moves", comparisons.moves),
        Route("/compare/causes", comparisons.causes),
        script_route("flows.dashboard", "dashboard.js"),
        Route("/metrics", metrics),
        Route("/reports/{run_id}/{name}", report),
        *explorer_routes("/explore/{run_id}", offered, BookShelf()),
    ]
    return guarded(routes, password)
