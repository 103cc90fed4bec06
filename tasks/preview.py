"""A run at a desk: the same steps, with no orchestrator and no lake."""

from __future__ import annotations

import contextlib
import importlib
import tempfile
import threading
from concurrent.futures import Executor
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from data_contracts.lake.manifest import Manifest
from stresslib.errors import InvalidInput
from tasks.report.committee.paper import COMMITTEE
from tasks.runtime.execution import Execution
from tasks.steps.admit import RunRequest
from tasks.steps.earlier_checks import EarlierChecks
from tasks.steps.earlier_measures import EarlierMeasures
from tasks.steps.explain import explain
from tasks.steps.finished_runs import PREVIEW_MANIFEST, FinishedRun
from tasks.steps.publish import Summary, seal
from tasks.steps.sequence import steps_of
from tasks.storage.folder import Folder
from tasks.storage.records import RESULTS, UnreadableLake, read_record
from tasks.storage.run import Run
from tasks.storage.snapshots import SNAPSHOTS

_OUTPUTS = ("report.html", "report.xlsx", COMMITTEE, RESULTS)
_HELPED_STEPS = ("sensitivity", "report")
# Cells. Each helper holds columns of its own, which for a larger book a desk may have no room for.
_MOST_HELPED = 10_000_000


def preview(
    plan: str | Path,
    *,
    out: str | Path = "preview",
    drop: str | Path | None = None,
    as_of: str | None = None,
    crew: Execution | None = None,
    since: str | Path | None = None,
    lake: str = "lake",
    helpers: Executor | None = None,
) -> Summary:
    """Write the reports, the results, any exports, and what ``compare`` needs into a folder.

    A drop is not validated again if the last preview in that folder passed it, with the same
    ``drop`` section, variables, code and libraries. Nor is an unchanged stress measured again.

    Args:
        plan: The path of the book's plan.
        out: The folder, which is made if it is missing.
        drop: The file to stress, in place of the plan's own.
        as_of: The quarter, such as 2026Q4, in place of the plan's own.
        crew: Where the work is done, and who is told how it goes. By default, this process.
        since: An earlier preview's folder, or a run of ``lake``, to explain the change from.
        lake: Where a run that ``since`` names is looked for. It is only read.
        helpers: Processes of this machine, which measure and draw a small book.

    Returns:
        The run's summary, with its results from ``to_frame()``, its ``failures`` by analysis, and
        the path of its ``report``.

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
    earlier = None if since is None else FinishedRun.named(str(since), lake)
    with tempfile.TemporaryDirectory(prefix="stresslib-") as scratch:
        run = request.begin(Run(request.identify(), Folder.at(scratch).unflushed()))
        checks, crew = EarlierChecks(run, target), crew or Execution()
        for step in steps_of(run.plan):
            if step.name == "validate":
                step = replace(step, function=checks.validate)
            if step.name == "sensitivity":
                step = replace(step, function=EarlierMeasures(target).measure)
            if step.function is explain:
                step = replace(step, function=partial(explain, earlier=earlier))
            is_helped = helpers is not None and step.name in _HELPED_STEPS and _is_small(run)
            if is_helped and step.name == "sensitivity":
                # The report needs it, and this process has only to wait for its helpers.
                threading.Thread(target=importlib.import_module, args=["scipy.special"]).start()
            step.perform(run, Execution(lambda: helpers, crew.observer) if is_helped else crew)
        manifest = seal(run, datetime.now(UTC))
        _forget_last_preview(target)
        for name in filter(_is_kept, manifest.files):
            target.put(name, Path(run.folder.address(name)))
        target.write(PREVIEW_MANIFEST, manifest.model_dump_json(indent=2))
        if manifest.drop is not None:
            checks.keep(manifest.validation)
    return Summary("previewed", manifest, target)


def _is_small(run: Run) -> bool:
    staged = run.staged()
    return staged.rows * len(staged.columns) + (staged.events or 0) <= _MOST_HELPED


def _is_kept(name: str) -> bool:
    is_export = name.split("/")[::2][:2] == ["analyses", "exports"]
    return is_export or name in _OUTPUTS or name.startswith(f"{SNAPSHOTS}/")


def _forget_last_preview(target: Folder) -> None:
    """Remove the scenarios that an earlier preview left here, and nothing that it did not write."""
    with contextlib.suppress(UnreadableLake):
        last = read_record(target, PREVIEW_MANIFEST, Manifest)
        for name in (PREVIEW_MANIFEST, *last.files):
            if name.startswith(f"{SNAPSHOTS}/"):
                target.remove(name)
