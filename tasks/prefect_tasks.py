"""One Prefect task for each step. The work is in the plain functions that they call."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar
from uuid import UUID

from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas import State
from prefect.context import TaskRunContext

from tasks.runtime.cluster_errors import cluster_faults
from tasks.runtime.execution import Execution
from tasks.runtime.faults import is_transient
from tasks.steps.admit import RunRequest, admit
from tasks.steps.publish import Summary, publish
from tasks.steps.resume import resume
from tasks.steps.sequence import STEPS, Step
from tasks.storage.lake import Lake
from tasks.storage.run import Run

_Given = ParamSpec("_Given")
_Result = TypeVar("_Result")


def _is_transient_fault(_task: Any, _run: Any, state: State[Any]) -> bool:
    return is_transient(state.data)


tasks_begun: dict[UUID | None, set[UUID]] = {}
"""The task runs of each flow run, by which a caller knows when the server has recorded all."""


def _step(function: Callable[_Given, _Result]) -> Task[_Given, _Result]:
    # A hook would do, but Prefect logs two lines for every call of one.
    @functools.wraps(function)
    def noted(*arguments: _Given.args, **options: _Given.kwargs) -> _Result:
        if context := TaskRunContext.get():
            tasks_begun.setdefault(context.task_run.flow_run_id, set()).add(context.task_run.id)
        return function(*arguments, **options)

    return task(
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=3,
        retry_delay_seconds=[1, 5, 25],
        retry_condition_fn=_is_transient_fault,
    )(noted)


@_step
def fingerprint(
    asked: Callable[[], RunRequest], lake: Lake, checksum: str | None = None
) -> Run | Summary:
    admitted = admit(asked(), lake, checksum)
    return resume(admitted) if isinstance(admitted, Run) else Summary.of(lake, admitted, new=False)


def _task_of(step: Step) -> Task[[Run, Execution], Run]:
    def perform(run: Run, execution: Execution) -> Run:
        with cluster_faults():
            step.perform(run, execution)
        return run

    return _step(perform).with_options(name=step.name)


STEP_TASKS = {step.name: _task_of(step) for step in STEPS}


def _publish(run: Run, execution: Execution) -> Summary:
    with cluster_faults():
        return publish(run, execution)


publish_task = _step(_publish).with_options(name="publish")
