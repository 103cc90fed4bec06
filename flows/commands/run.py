"""``stresslib run``."""

from dataclasses import replace
from json import dumps
from pathlib import Path

from flows.commands import COMMANDS
from flows.commands._terminal import progress


@COMMANDS.add
def run(
    plan: Path,
    /,
    *,
    drop: str | None = None,
    as_of: str | None = None,
    lake: str = "lake",
    scheduler: str | None = None,
    json: bool = False,
    future: bool = False,
) -> int:
    """Run a plan as a Prefect flow, and publish it to the lake.

    Progress and errors go to standard error, and STRESSLIB_DEBUG=1 shows a traceback. With
    ``--json``, standard output has ``run_id``, ``report`` and a ``status``, which is one of these:

    - ``published`` or ``unchanged`` (exit 0). Unchanged means that the current run already has this
      drop, plan and code, and is not stale.
    - ``failed`` (exit 1). Nothing was published.
    - ``bad_plan`` (exit 2). This includes a missing drop, and a quarter that is far ahead.
    - ``refused`` (exit 3). The drop is in the lake's quarantine, with the reasons.
    - ``analysis_failed`` (exit 4). The run is published, and its report says why an analysis
      failed.

    Args:
        plan: The book's plan.
        drop: The file to stress, in place of the plan's own.
        as_of: The quarter, such as 2026Q4, in place of the plan's own.
        lake: A folder, or s3://bucket/prefix.
        scheduler: The address of a Dask scheduler. Without it, this machine's cores are used.
        json: Print only the run's id, status and report, as JSON.
        future: Insist on a quarter that is more than a year ahead.
    """
    from data_contracts.plan.yaml_text import refuse_oversized
    from flows.commands._endings import ANALYSIS_FAILED, ending

    try:
        refuse_oversized(plan)
        from flows.commands._launch import launcher
        from flows.commands._summary import report_run
        from tasks.steps.admit import RunRequest, check_place
        from tasks.storage.lake import Lake

        # A bad plan is answered now, not after the server has started.
        request, store = RunRequest.of(plan, drop, as_of), Lake.at(lake)
        check_place(replace(request, future=future), store)
        with progress() as observer, launcher(store, scheduler, observer) as runs:
            summary = runs.run(plan, drop, request.quarter, future=future)
    except Exception as error:
        if json:
            print(dumps({"run_id": None, "status": ending(error).name, "report": None}))
        raise
    if json:
        status = ANALYSIS_FAILED.name if summary.failures else summary.status
        print(dumps({"run_id": summary.run_id, "status": status, "report": summary.report}))
    return report_run(summary, quiet=json)
