"""The commands that make a report."""

from json import dumps
from pathlib import Path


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
    from data_contracts.plan_yaml import refuse_oversized
    from flows import terminal

    try:
        refuse_oversized(plan)
        from flows.launch import launcher
        from tasks.intake import RunRequest
        from tasks.lake import Lake

        # A bad plan is answered now, not after the server has started.
        quarter = RunRequest.of(plan, drop, as_of).quarter
        with terminal.progress() as observer, launcher(Lake.at(lake), scheduler, observer) as runs:
            summary = runs.run(plan, drop, quarter)
    except Exception as error:
        if json:
            print(dumps({"run_id": None, "status": terminal.ending(error).name, "report": None}))
        raise
    if json:
        status = terminal.ANALYSIS_FAILED.name if summary.failures else summary.status
        print(dumps({"run_id": summary.run_id, "status": status, "report": summary.report}))
    return terminal.report_run(summary, quiet=json)


def preview(
    plan: Path,
    /,
    *,
    drop: str | None = None,
    as_of: str | None = None,
    out: Path = Path("preview"),
) -> int:
    """Make the same report at a desk, with no orchestrator and no lake.

    Args:
        plan: The book's plan.
        drop: The file to stress, in place of the plan's own.
        as_of: The quarter, such as 2026Q4, in place of the plan's own.
        out: The folder for report.html, report.xlsx and results.parquet.
    """
    from data_contracts.plan_yaml import refuse_oversized

    refuse_oversized(plan)
    from flows import terminal
    from tasks.crew import Execution
    from tasks.preview import preview

    with terminal.progress() as observer:
        summary = preview(plan, out=out, drop=drop, as_of=as_of, crew=Execution(observer=observer))
    return terminal.report_run(summary)


def demo(folder: Path = Path("stresslib-demo"), /) -> int:
    """Write example books with generated drops, run them, and say where the reports are.

    Args:
        folder: Where to put the books and their lake.
    """
    from flows import terminal
    from flows.demo import write_books
    from flows.launch import launcher
    from tasks.lake import Lake

    demo_runs = write_books(folder)
    with (
        terminal.progress() as observer,
        launcher(Lake.at(folder / "lake"), None, observer) as runs,
    ):
        summaries = [runs.run(one.plan, one.drop, one.as_of) for one in demo_runs]
    return max(terminal.report_run(summary) for summary in summaries)


COMMANDS = (demo, run, preview)
