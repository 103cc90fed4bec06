"""A dashboard on loopback, a browser's page on it, and a book with a run of every standing."""

import socket
from contextlib import ExitStack
from types import SimpleNamespace

import httpx
import pytest

from flows.dashboard.app import dashboard
from flows.inbox.watcher import InboxStatus
from flows.web.server import web_server
from tasks.operations import sign_off
from tasks.storage.lake import Lake
from tests.flows import books
from tests.flows.dashboard.pages import LAPTOP


@pytest.fixture
def watch():
    return InboxStatus()


@pytest.fixture
def served(watch):
    with ExitStack() as stack:

        def serve(lake, **options):
            listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
            stack.enter_context(web_server(dashboard(lake, lambda: watch, **options), listener))
            url = f"http://127.0.0.1:{listener.getsockname()[1]}"
            return stack.enter_context(httpx.Client(base_url=url, timeout=120))

        yield serve


@pytest.fixture
def page(browser):
    context, faults = browser.new_context(viewport=LAPTOP), []
    context.set_default_timeout(120_000)
    opened = context.new_page()
    opened.on("pageerror", lambda error: faults.append(error))
    yield opened
    context.close()
    assert faults == []


@pytest.fixture(scope="session")
def _eventful(_two_quarters, tmp_path_factory):
    home = tmp_path_factory.mktemp("eventful")
    plan, lake = books.write_plan(home), Lake.at(home / "lake")
    for name, content in _two_quarters.items():
        lake.root.write(name, content)
    superseded, stale = lake.history()
    for scale in (1.25, 1.5):
        books.run_to_lake(plan, books.write_drop(home / "<i>drop.csv", scale), "2026Q3", lake)
    _, approved, withdrawn = lake.book("motor").runs("2026Q3")
    sign_off.withdraw(lake, withdrawn, "<b>Gross</b> of reinsurance, Zürich", by="Ann")
    sign_off.approve(lake, approved, "Bo <i>", "Chief Actuary")
    runs = {"superseded": superseded, "approved": approved, "withdrawn": withdrawn, "stale": stale}
    return books.contents(lake.root), {state: run.run_id for state, run in runs.items()}


@pytest.fixture
def eventful(_eventful, tmp_path):
    """2026Q3 at scales 1 (superseded), 1.25 (approved) and 1.5 (withdrawn), and 2026Q4, stale."""
    files, ids = _eventful
    lake = Lake.at(tmp_path / "Bo's lake; $(true)")
    for name, content in files.items():
        lake.root.unflushed().write(name, content)
    return SimpleNamespace(lake=lake, **ids)
