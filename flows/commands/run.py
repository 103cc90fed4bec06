"""``stresslib run``."""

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
) -> int:
    """Run a plan as a Prefect flow, and publish it to the lake.

    Args:
        plan: The book's plan.
        drop: The file to stress, in place of the plan's own.
        as_of: The quarter, such as 2026Q4, in place of the plan's own.
        lake: A folder, or s3://bucket/prefix.
        scheduler: The address of a Dask scheduler. Without it, this machine's cores are used.
        json: Print only the run's id, status and report, as JSON.
    """
    from data_contracts.plan.yaml_text import refuse_oversized
    from flows.commands._endings import ANALYSIS_FAILED, ending

    try:
        refuse_oversized(plan)
        from flows.commands._launch import launcher
        from flows.commands._summary import report_run
        from tasks.steps.admit import RunRequest
        from tasks.storage.lake import Lake

        # A bad plan is answered now, not after the server has started.
        quarter = RunRequest.of(plan, drop, as_of).quarter
        with progress() as observer, launcher(Lake.at(lake), scheduler, observer) as runs:
            summary = runs.run(plan, drop, quarter)
    except Exception as error:
        if json:
            print(dumps({"run_id": None, "status": ending(error).name, "report": None}))
        raise
    if json:
        status = ANALYSIS_FAILED.name if summary.failures else summary.status
        print(dumps({"run_id": summary.run_id, "status": status, "report": summary.report}))
    return report_run(summary, quiet=json)
