"""Starting the flow from a terminal, against Prefect's embedded server or ``PREFECT_API_URL``."""

from __future__ import annotations

import contextlib
import importlib
import os
import signal
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from uuid import UUID

from tasks.runtime.execution import Execution, Observer, dask_execution
from tasks.runtime.imports import without_gc
from tasks.steps.admit import RunRequest
from tasks.steps.publish import Summary
from tasks.storage.lake import Lake

_HISTORY_SECONDS = 60


@dataclass(frozen=True)
class Launcher:
    """Makes runs that share one server and one cluster."""

    lake: Lake
    execution: Execution
    scheduler: str | None

    def run(self, plan: Path, drop: str | Path | None = None, as_of: str | None = None) -> Summary:
        from flows.quarterly import quarterly_run, shared_execution

        request = RunRequest.of(plan, drop, as_of)
        named = quarterly_run.with_options(flow_run_name=f"{request.plan.book}-{request.quarter}")
        source = None if request.source is None else str(request.source)
        with shared_execution(self.execution):
            state = named(
                str(plan.resolve()),
                source,
                request.quarter,
                str(self.lake.root),
                self.scheduler,
                return_state=True,
            )
        _await_history(state.state_details.flow_run_id)
        summary: Any = state.result()
        assert isinstance(summary, Summary)
        return summary


@contextlib.contextmanager
def launcher(lake: Lake, scheduler: str | None, observer: Observer) -> Iterator[Launcher]:
    # The terminal shows progress and the outcome. Prefect's history keeps its log.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    os.environ.setdefault("PREFECT_SERVER_LOGGING_LEVEL", "CRITICAL")
    observer("start", 0, 1)
    with _interruptible(), contextlib.ExitStack() as stack:
        execution = stack.enter_context(dask_execution(scheduler))
        with without_gc():
            _connect(stack)
        stack.callback(_drain)
        observer("start", 1, 1)
        yield Launcher(lake, execution.watched_by(observer), scheduler)


@contextlib.contextmanager
def _interruptible() -> Iterator[None]:
    """Ctrl-C, or a batch system's SIGTERM, leaves this block as a KeyboardInterrupt."""
    asked = False

    def interrupt(*_: object) -> None:
        nonlocal asked
        asked = True
        raise KeyboardInterrupt

    with contextlib.ExitStack() as stack:
        for number in (signal.SIGINT, signal.SIGTERM):
            ours = threading.current_thread() is threading.main_thread()
            if ours and signal.getsignal(number) != signal.SIG_IGN:
                stack.callback(signal.signal, number, signal.signal(number, interrupt))
        try:
            yield
        except Exception:
            # Between two tasks, Prefect turns an interruption into an error of its own.
            if asked:
                raise KeyboardInterrupt from None
            raise


def _connect(stack: contextlib.ExitStack) -> None:
    """Reach the configured server, or start the embedded one for the life of ``stack``."""
    from prefect import get_client
    from prefect.settings import get_current_settings

    from flows.orchestration.server import check_server, embedded_server

    url = get_current_settings().api.url
    # Its import takes seconds, which the wait for the server hides.
    validator = threading.Thread(target=importlib.import_module, args=["great_expectations"])
    validator.start()
    try:
        if url:
            with get_client(sync_client=True) as client:
                check_server(client, url)
        else:
            stack.enter_context(embedded_server())
    finally:
        validator.join()


def _drain() -> None:
    """Send what is queued for the server, while it is still there."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    EventsWorker.drain_all()
    APILogWorker.drain_all()


def _await_history(flow_run_id: UUID | None) -> None:
    """Tasks reach the history a moment late, and an embedded server would exit without them."""
    from prefect import get_client
    from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId

    from tasks.prefect_tasks import tasks_begun

    _drain()
    if flow_run_id is None:
        return
    expected = tasks_begun.pop(flow_run_id, set())
    this_run = FlowRunFilter(id=FlowRunFilterId(any_=[flow_run_id]))
    deadline = time.monotonic() + _HISTORY_SECONDS
    with get_client(sync_client=True) as client:
        while time.monotonic() < deadline:
            recorded = client.read_task_runs(flow_run_filter=this_run)
            if expected <= {one.id for one in recorded if one.state and one.state.is_final()}:
                return
            time.sleep(0.1)
