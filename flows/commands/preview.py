"""``stresslib preview``."""

from pathlib import Path

from flows.commands import COMMANDS
from flows.commands._terminal import progress
from tasks.runtime.imports import without_gc


@COMMANDS.add
def preview(
    plan: Path,
    /,
    *,
    drop: str | None = None,
    as_of: str | None = None,
    out: Path = Path("preview"),
    since: str | None = None,
    lake: str = "lake",
) -> int:
    """Make the same report at a desk, with no orchestrator and no lake.

    A second preview into the same folder is quicker, because it does not repeat the checks and
    measurements that your edit has left as they were. Delete ``snapshots/`` there to force them.

    Args:
        plan: The book's plan.
        drop: The file to stress, in place of the plan's own.
        as_of: The quarter, such as 2026Q4, in place of the plan's own.
        out: The folder for report.html, report.xlsx and results.parquet.
        since: An earlier preview's folder, or a published run, to explain the change from.
        lake: The lake of a run that --since names. It is only read.
    """
    with without_gc():
        from data_contracts.plan.yaml_text import refuse_oversized

        refuse_oversized(plan)
        from flows.commands._summary import report_run, warn_if_withdrawn
        from tasks.preview import preview
        from tasks.runtime.execution import Execution
        from tasks.runtime.forked import forked_helpers
        from tasks.steps.finished_runs import FinishedRun
        from tasks.storage.sections import prepare_to_draw

    with forked_helpers(prepare_to_draw) as helpers, progress() as observer:
        summary = preview(
            plan,
            out=out,
            drop=drop,
            as_of=as_of,
            crew=Execution(observer=observer),
            since=since,
            lake=lake,
            helpers=helpers,
        )
    if since is not None:
        warn_if_withdrawn(FinishedRun.named(since, lake))
    return report_run(summary)
