"""Taking over the finished steps of an earlier attempt at the same run.

They are copied, never shared, so it does not matter whether that attempt is dead or only slow.
"""

from __future__ import annotations

from dataclasses import replace

from data_contracts.lake.manifest import Identity
from tasks.steps.sequence import steps_of
from tasks.storage.lake import ATTEMPT
from tasks.storage.run import IDENTITY, Run


def resume(run: Run) -> Run:
    """The run, with all that the furthest earlier attempt finished and that still holds."""
    earlier = max(_earlier_attempts(run), key=lambda one: len(one.marks()), default=None)
    if earlier is None:
        return run
    taken: list[str] = []
    whole = True
    for step in steps_of(run.plan):
        # The report quotes every other step, so it is made again if any of them is.
        wanted = whole or step.name != "report"
        if wanted and _take(step.name, step.basis(run), earlier, run):
            taken.append(step.name)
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
    attempts, found = run.lake.root / f"runs/{run.identity.run_id}", []
    for name in attempts.names():
        if name == run.identity.attempt:
            continue
        try:
            said = (attempts / name).read(f"{ATTEMPT}/{IDENTITY}")
            found.append(Run(Identity.model_validate_json(said), attempts / name, run.lake))
        except (FileNotFoundError, NotADirectoryError, ValueError):
            continue
    return [one for one in found if one.identity.fingerprint == run.identity.fingerprint]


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
