"""The quarterly run: a drop goes in, and a validated, stressed, published report comes out."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar

from prefect import flow

from tasks.crew import Crew, dask_crew
from tasks.lake import Lake
from tasks.orchestrated import STEP_TASKS, fingerprint, publish_task
from tasks.publish import Summary
from tasks.steps import steps_of

# A flow's parameters must be plain data, so a caller's cluster and display cannot be among them.
_lent: ContextVar[Crew | None] = ContextVar("crew", default=None)


@contextlib.contextmanager
def lending(crew: Crew) -> Iterator[None]:
    """Runs inside this block use ``crew``, and start no cluster of their own."""
    token = _lent.set(crew)
    try:
        yield
    finally:
        _lent.reset(token)


@flow(name="quarterly-run", persist_result=False)
def quarterly_run(
    plan: str,
    drop: str | None = None,
    as_of: str | None = None,
    lake: str = "lake",
    scheduler: str | None = None,
) -> Summary:
    """Run one book for one quarter.

    Args:
        plan: The path of the book's plan.
        drop: The file to stress, in place of the plan's own.
        as_of: The quarter, such as 2026Q4, in place of the plan's own.
        lake: The folder or s3:// address to publish to.
        scheduler: The address of a Dask scheduler. Without it, a local cluster is started.
    """
    run = fingerprint(plan, drop, as_of, Lake.at(lake))
    if isinstance(run, Summary):
        return run
    lent = _lent.get()
    with dask_crew(scheduler) if lent is None else contextlib.nullcontext(lent) as crew:
        for step in steps_of(run.plan):
            run = STEP_TASKS[step.name](run, crew)
        crew.observer("publish", 0, 1)
        summary = publish_task(run)
        crew.observer("publish", 1, 1)
    return summary
