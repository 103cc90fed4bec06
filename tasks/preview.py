"""A run at a desk: the same steps, with no orchestrator and no lake."""

from __future__ import annotations

import tempfile
from datetime import UTC, datetime
from pathlib import Path

from stresslib.errors import InvalidInput
from tasks.runtime.execution import Execution
from tasks.steps.admit import RunRequest
from tasks.steps.publish import Summary, seal
from tasks.steps.sequence import steps_of
from tasks.storage.folder import Folder
from tasks.storage.lake import RESULTS
from tasks.storage.run import Run

_OUTPUTS = ("report.html", "report.xlsx", RESULTS)


def preview(
    plan: str | Path,
    *,
    out: str | Path,
    drop: str | Path | None = None,
    as_of: str | None = None,
    crew: Execution | None = None,
) -> Summary:
    """Write the reports, the results and any files that analyses export into a folder.

    Args:
        plan: The path of the book's plan.
        out: The folder.
        drop: The file to stress, in place of the plan's own.
        as_of: The quarter, such as 2026Q4, in place of the plan's own.
        crew: Where the work is done, and who is told how it goes. By default, this process.

    Returns:
        The run's ``results``, its ``failures`` by analysis, and the path of its ``report``.

    Raises:
        BadPlan: The plan is wrong.
        DropRefused: The drop cannot be used.
        InvalidInput: ``out`` is a file, or the reports would overwrite the drop.
    """
    request, target = RunRequest.of(plan, drop, as_of), Folder.at(out)
    if target.is_local and Path(target.url).is_file():
        raise InvalidInput(f"{target} is a file. Name a folder for the reports.")
    if request.source is not None and str(request.source) in map(target.address, _OUTPUTS):
        raise InvalidInput(f"The preview would overwrite its drop {request.source}. Change --out.")
    with tempfile.TemporaryDirectory(prefix="stresslib-") as scratch:
        run = request.begin(Run(request.identify(), Folder.at(scratch)))
        for step in steps_of(run.plan):
            step.perform(run, crew or Execution())
        manifest = seal(run, datetime.now(UTC))
        for name in manifest.files:
            if name in _OUTPUTS or name.split("/")[::2][:2] == ["analyses", "exports"]:
                target.put(name, Path(run.folder.address(name)))
    return Summary("previewed", manifest, target)
