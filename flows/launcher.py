"""Calling the quarterly flow from a terminal, on the embedded server or ``PREFECT_API_URL``."""

from __future__ import annotations

import contextlib
import importlib
import threading
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from uuid import UUID

from prefect import get_client
from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId
from prefect.settings import get_current_settings

from flows.orchestration.private import send_queued
from flows.orchestration.server import check_server, embedded_server
from flows.quarterly import quarterly_run, shared_execution
from tasks.prefect_tasks import tasks_begun
from tasks.runtime.execution import Execution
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

    def run(
        self,
        plan: Path,
        drop: str | Path | None = None,
        as_of: str | None = None,
        *,
        future: bool = False,
    ) -> Summary:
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
                future=future,
                return_state=True,
            )
        _await_history(state.state_details.flow_run_id)
        summary: Any = state.result()
        assert isinstance(summary, Summary)
        return summary


def connect(stack: contextlib.ExitStack) -> None:
    """Reach the configured server, or start the embedded one for the life of ``stack``."""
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
    stack.callback(send_queued)


def _await_history(flow_run_id: UUID | None) -> None:
    """Tasks reach the history a moment late, and an embedded server would exit without them."""
    send_queued()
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
