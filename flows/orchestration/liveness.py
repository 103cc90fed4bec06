"""Telling live flow runs from dead ones, which Prefect would show as running for ever."""

from __future__ import annotations

import contextlib
import contextvars
import os
import threading
import time
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any
from uuid import UUID

from prefect import get_client, get_run_logger
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas import FlowRun
from prefect.client.schemas.filters import FlowFilter, FlowRunFilter, TaskRunFilter
from prefect.client.schemas.sorting import FlowRunSort
from prefect.runtime import flow_run as this_run
from prefect.states import Cancelled, Crashed

from flows.orchestration.names import CLOSING_FLOW, RUN_FLOW, subject
from tasks.operations.notices import NoticeLog, notice
from tasks.runtime.faults import explained
from tasks.runtime.processes import cause_of_death, process_name, this_machine
from tasks.storage.lake import Lake

_PAGE = 100
_BEAT_SECONDS = 30
# A worker may need long to find a machine and pull an image.
_SLOWEST_START = timedelta(minutes=30)
_CRASHES_TOLD_FOR = timedelta(days=3)
_UNFINISHED = ["PENDING", "RUNNING", "CANCELLING"]


@contextlib.contextmanager
def heartbeat(lake: Lake) -> Iterator[None]:
    """Label the current flow run with its process and a heartbeat, and see to any dead runs."""
    run_id, attempt, ended = UUID(this_run.id), this_run.run_count, threading.Event()

    def beat() -> None:
        labels = {
            "stresslib.machine": this_machine(),
            "stresslib.process": process_name(os.getpid()),
            "stresslib.beat": time.time(),
            "stresslib.attempt": attempt,
        }
        with contextlib.suppress(Exception), get_client(sync_client=True) as client:
            client.update_flow_run_labels(run_id, labels)

    def keep_beating() -> None:
        while not ended.wait(_BEAT_SECONDS):
            beat()

    beat()
    try:
        with get_client(sync_client=True) as client:
            if mark_crashed(client):
                tell_of_crashes(client, lake)
    except Exception as error:
        get_run_logger().warning("Dead runs could not be looked for. %s", explained(error))
    threading.Thread(
        target=contextvars.copy_context().run, args=[keep_beating], daemon=True
    ).start()
    try:
        yield
    finally:
        ended.set()


def this_attempt() -> str:
    """The cause of this flow run's notices. A retry has its own, or it would fail unheard."""
    return _attempt(this_run.id, this_run.run_count)


def mark_crashed(
    client: SyncPrefectClient, unserved: frozenset[UUID] = frozenset(), *, stopped: bool = False
) -> list[FlowRun]:
    """Mark as crashed the runs whose process has gone, with their tasks.

    ``unserved`` are deployments whose runner is known to be down, so that none of their runs can
    still be starting. If it was ``stopped`` on purpose they are cancelled, which raises no alarm.
    """
    dead = []
    for run in our_runs(client, state={"type": {"any_": _UNFINISHED}}):
        why = _cause_of_death(run, run.deployment_id in unserved)
        # Read again, for the process may have gone only because the run has just ended.
        if why and client.read_flow_run(run.id).state_id == run.state_id:
            ending = Cancelled if run.state and run.state.is_cancelling() else Crashed
            if stopped and run.deployment_id in unserved:
                ending, why = Cancelled, "The service was stopped."
            client.set_flow_run_state(run.id, ending(message=why), force=True)
            dead.append(run)
    for run in dead:
        _mark_tasks_crashed(client, run)
    return dead


def tell_of_crashes(client: SyncPrefectClient, lake: Lake) -> None:
    """Post a notice for each recent crash of a run on this lake, which could not post its own."""
    since, crashed = (
        {"after_": datetime.now(UTC) - _CRASHES_TOLD_FOR},
        {"type": {"any_": ["CRASHED"]}},
    )
    # A retry may have been due long ago, and a run that never began has no end.
    recent = {
        run.id: run
        for time_of in ("expected_start_time", "end_time")
        for run in our_runs(client, state=crashed, **{time_of: since})
    }
    board = NoticeLog(lake)
    for run in recent.values():
        if run.parameters.get("lake") != str(lake.root) or run.state is None:
            continue
        _mark_tasks_crashed(client, run)
        if "plan" in run.parameters:
            about = subject(run.parameters["plan"], run.parameters.get("as_of"))
        else:
            about = (CLOSING_FLOW, "")
        reason = f"{run.state.message or 'It crashed.'} The next run resumes its finished steps."
        began: datetime | None = run.start_time or run.expected_start_time
        if run.run_count > 1:
            # Its start is the first attempt's, and what was dismissed since would hide this one.
            began = _last_beat(run) or run.state.timestamp
        cause = _attempt(run.id, run.run_count)
        board.post(notice("failed", *about, reason, cause=cause, at=began))


def our_runs(client: SyncPrefectClient, **where: Any) -> list[FlowRun]:
    """The runs of the two flows that match a ``FlowRunFilter``."""
    runs: list[FlowRun] = []
    while True:
        page = client.read_flow_runs(
            flow_filter=FlowFilter.model_validate({"name": {"any_": [RUN_FLOW, CLOSING_FLOW]}}),
            flow_run_filter=FlowRunFilter.model_validate(where),
            sort=FlowRunSort.EXPECTED_START_TIME_ASC,
            limit=_PAGE,
            offset=len(runs),
        )
        runs += page
        if len(page) < _PAGE:
            return runs


def _mark_tasks_crashed(client: SyncPrefectClient, run: FlowRun) -> None:
    tasks = client.read_task_runs(
        flow_run_filter=FlowRunFilter.model_validate({"id": {"any_": [run.id]}}),
        task_run_filter=TaskRunFilter.model_validate({"state": {"type": {"any_": _UNFINISHED}}}),
    )
    for task in tasks:
        client.set_task_run_state(task.id, Crashed(message="Its flow run died."), force=True)


def _attempt(run_id: UUID | str, run_count: int) -> str:
    return f"{run_id}/{run_count}" if run_count > 1 else str(run_id)


def _last_beat(run: FlowRun) -> datetime | None:
    """None until this attempt has labelled the run, for a retry keeps the last one's labels."""
    # Prefect counts an attempt only once it is running. The first release did not label it.
    starting = run.state is not None and run.state.is_pending()
    earlier = run.labels.get("stresslib.attempt", run.run_count) != run.run_count
    if starting or earlier or "stresslib.beat" not in run.labels:
        return None
    return datetime.fromtimestamp(float(run.labels["stresslib.beat"]), UTC)


def _cause_of_death(run: FlowRun, unserved: bool) -> str | None:
    now, beat = datetime.now(UTC), _last_beat(run)
    if beat is None:
        waited = now - run.state.timestamp if run.state else timedelta()
        lost = unserved or waited > _SLOWEST_START
        return "Its process died before the run began." if lost else None
    process = str(run.labels.get("stresslib.process", ""))
    return cause_of_death(run.labels.get("stresslib.machine"), process, beat)
