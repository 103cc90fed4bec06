"""The quarterly run: a drop goes in, and a validated, stressed, published report comes out."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar
from datetime import UTC, datetime
from functools import partial

from prefect import flow, get_run_logger
from prefect.client.schemas import State
from prefect.runtime import flow_run
from prefect.states import Failed

from data_contracts.errors import DropRefused
from data_contracts.lake.manifest import Refusal
from flows.orchestration.artifacts import ProgressBar, show_summary, show_validation
from flows.orchestration.liveness import heartbeat, this_attempt
from flows.orchestration.names import REFUSED, RUN_FLOW, run_name, subject
from flows.orchestration.tickets import requested, trigger_of
from stresslib.errors import StressError
from tasks.operations.notices import NoticeLog, notice, notices_of
from tasks.operations.progress import ProgressReporter
from tasks.prefect_tasks import STEP_TASKS, fingerprint, publish_task
from tasks.runtime.execution import Execution, dask_execution
from tasks.runtime.faults import explained
from tasks.steps.publish import Summary
from tasks.steps.sequence import steps_of
from tasks.storage.drop_source import DropChanged
from tasks.storage.lake import Lake
from tasks.storage.records import read_record
from tasks.storage.run import Run

# A flow's parameters must be plain data, so a caller's cluster and display cannot be among them.
_shared: ContextVar[Execution | None] = ContextVar("execution", default=None)


@contextlib.contextmanager
def shared_execution(execution: Execution) -> Iterator[None]:
    """Runs inside this block use ``execution``, and start no cluster of their own."""
    token = _shared.set(execution)
    try:
        yield
    finally:
        _shared.reset(token)


def _name() -> str:
    return run_name(flow_run.parameters)


@flow(name=RUN_FLOW, flow_run_name=_name, persist_result=False)
def quarterly_run(
    plan: str,
    drop: str | None = None,
    as_of: str | None = None,
    lake: str = "lake",
    scheduler: str | None = None,
    checksum: str | None = None,
    ticket: str | None = None,
    future: bool = False,
    scheduled: bool = False,
) -> Summary | State[Exception]:
    """Run one book for one quarter.

    Args:
        plan: The path of the book's plan.
        drop: The file to stress, in place of the plan's own.
        as_of: The quarter, such as 2026Q4, in place of the plan's own.
        lake: The folder or s3:// address to publish to.
        scheduler: The address of a Dask scheduler. Without it, a local cluster is started.
        checksum: The SHA-256 that the drop must have.
        ticket: Set by the inbox watcher, which finds its run by it.
        future: Insist on a quarter that is more than a year ahead.
        scheduled: Set by the quarter's close. Like the watcher, it restates no approved run.

    Returns:
        The run's ``run_id``, ``status``, ``results`` and ``failures``, and its ``report``'s path.

    Raises:
        BadPlan: The plan is wrong.
        DropRefused: The drop cannot be used, and is kept in the lake's quarantine.
    """
    # A trigger's template gives an empty text for whatever its event leaves out.
    drop, as_of, scheduler = drop or None, as_of or None, scheduler or None
    store, began, run = Lake.at(lake), datetime.now(UTC), None
    board, cause = NoticeLog(store), this_attempt()
    asked = partial(requested, plan, drop, as_of, store, ticket, future=future, scheduled=scheduled)
    started = (*subject(plan, as_of), trigger_of(ticket, scheduled=scheduled), ticket)
    with heartbeat(store), ProgressReporter(store, *started) as progress:
        try:
            admitted = fingerprint(asked, store, checksum)
            if isinstance(admitted, Run):
                run = admitted
                summary = _carry_out(run, scheduler, progress)
            else:
                summary = admitted
        except DropRefused as refused:
            run_id, about = run.identity.run_id if run else None, subject(plan, as_of)
            board.post(notice("refused", *about, str(refused), cause=cause, run_id=run_id))
            if run is not None and store.quarantine(run.identity).exists("reasons.json"):
                kept = read_record(store.quarantine(run.identity), "reasons.json", Refusal)
                show_validation(kept, kept.validation, kept.reasons)
            return Failed(message=f"{REFUSED} {explained(refused)}", data=refused)
        except Exception as error:
            # A drop that is being replaced is no fault: the watcher runs its successor.
            if not (ticket and isinstance(error, DropChanged)):
                about = subject(plan, as_of)
                board.post(notice("failed", *about, explained(error), cause=cause, at=began))
            if not isinstance(error, StressError):
                raise
            return Failed(message=explained(error), data=error)
        _tell(summary, board)
    return summary


def _carry_out(run: Run, scheduler: str | None, progress: ProgressReporter) -> Summary:
    steps, lent = [step.name for step in steps_of(run.plan)], _shared.get()
    progress.admitted(run.identity, [*steps, "publish"])
    if run.identity.resumed:
        get_run_logger().info("Taken over from an earlier attempt: %s", run.identity.resumed)
    with dask_execution(scheduler) if lent is None else contextlib.nullcontext(lent) as execution:
        execution = execution.watched_by(progress).watched_by(ProgressBar([*steps, "publish"]))
        for step in steps:
            run = STEP_TASKS[step](run, execution)
        execution.observer("publish", 0, 1)
        summary = publish_task(run, execution)
        execution.observer("publish", 1, 1)
    return summary


def _tell(summary: Summary, board: NoticeLog) -> None:
    """Also for an unchanged run, whose publisher may have died before it could."""
    for one in notices_of(summary.manifest):
        board.post(one)
    show_summary(summary)
    if summary.status == "unchanged":
        with contextlib.suppress(OSError):
            board.close_since(summary.manifest)
