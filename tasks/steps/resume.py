"""Taking over the finished steps of an earlier attempt at the same run.

They are copied, never shared, so it does not matter whether that attempt is dead or only slow.
It has another id if a run has been published since, and then gives only what that cannot change.
"""

from __future__ import annotations

import contextlib
from dataclasses import replace

from data_contracts.lake.manifest import Identity
from stresslib.errors import InvalidInput
from tasks.steps.sequence import steps_of
from tasks.storage.folder import Folder
from tasks.storage.records import ATTEMPT
from tasks.storage.run import IDENTITY, Run

_PLAN = "plan/plan.json"
_UNUSABLE = (FileNotFoundError, NotADirectoryError, PermissionError, ValueError, InvalidInput)


def resume(run: Run) -> Run:
    """The run, with all that the furthest earlier attempt finished and that still holds."""
    bases = {step.name: step.basis(run) for step in steps_of(run.plan)}

    def usable(attempt: Run) -> int:
        return sum(mark.basis == bases.get(step) for step, mark in attempt.marks().items())

    earlier = max(_earlier_attempts(run), key=usable, default=None)
    if earlier is None:
        return run
    taken: list[str] = []
    whole = True
    for step, basis in bases.items():
        # The report quotes every other step, so it is made again if any of them is.
        wanted = whole or step != "report"
        if wanted and _take(step, basis, earlier, run):
            taken.append(step)
        else:
            whole = False
    if not taken:
        return run
    # A finished report names the time at which the run began, and the manifest must agree.
    update = {"started_at": earlier.identity.started_at, "resumed": tuple(taken)}
    resumed = replace(run, identity=run.identity.model_copy(update=update))
    resumed.introduce()
    return resumed


def _earlier_attempts(run: Run) -> list[Run]:
    assert run.lake is not None
    runs, found = run.lake.root / "runs", []
    for run_id in sorted(set(runs.names()) - run.lake.published_ids()):
        # Another user's leftovers, or a stray file, are simply of no use.
        with contextlib.suppress(*_UNUSABLE):
            found += [runs / run_id / name for name in (runs / run_id).names()]
    return [one for folder in found if (one := _alike(run, folder))]


def _alike(run: Run, folder: Folder) -> Run | None:
    """The attempt in ``folder``, if it is another one with the same drop, plan and code."""
    with contextlib.suppress(*_UNUSABLE):
        other, own = (
            Identity.model_validate_json(folder.read(f"{ATTEMPT}/{IDENTITY}")),
            run.identity,
        )
        same = (other.checksum, other.code_version) == (own.checksum, own.code_version)
        if same and folder != run.folder and folder.read(_PLAN) == run.folder.read(_PLAN):
            return Run(other, folder, run.lake)
    return None


def _take(step: str, basis: str, earlier: Run, run: Run) -> bool:
    mark = earlier.finished(step)
    if mark is None or mark.basis != basis:
        return False
    try:
        for name in mark.files:
            run.folder.duplicate(name, earlier.folder)
        sizes = {entry.name: entry.size for entry in run.folder.entries()}
    except FileNotFoundError:
        sizes = {}
    if any(sizes.get(name) != size for name, size in mark.files.items()):
        for name in mark.files:
            run.folder.remove(name)
        return False
    run.mark(step, mark)
    return True
