"""The step that keeps the baseline's amounts, and splits the move since the run before."""

from __future__ import annotations

import functools

from data_contracts.formats.wording import size
from data_contracts.lake.manifest import ChangeRecord, Manifest
from data_contracts.lake.records import Record
from data_contracts.lake.results import Result
from stresslib.errors import StressError
from tasks.change import presentation
from tasks.change.compute import explained
from tasks.change.rows import rows
from tasks.findings.figures import Figures
from tasks.findings.money import money
from tasks.findings.run_figures import RunFigures
from tasks.runtime import memory
from tasks.runtime.execution import Execution
from tasks.steps.finished_runs import FinishedRun, NoScenarios
from tasks.storage.records import RESULTS, read_results, write_results
from tasks.storage.run import Run
from tasks.storage.sections import Section, keep
from tasks.storage.snapshots import CURRENT, EARLIER, RECORD, Snapshot

_STEP, _EARLIER_MANIFEST, _EARLIER_RESULTS = "explain", "earlier.json", "earlier.parquet"
# The split holds up to this many arrays of each book's length: see the benchmark `more-parts`.
_WORKING_ARRAYS = 28


class Explained(Record):
    """Both are None if there is no earlier run."""

    change: ChangeRecord | None = None
    section: Section | None = None


def _keep_earlier(run: Run, earlier: FinishedRun) -> None:
    """Give ``run`` its own copy of all that it will need of the run that it is compared with."""
    work, folder = run.work(_STEP), run.folder / EARLIER
    work.write(_EARLIER_MANIFEST, earlier.manifest.model_dump_json())
    write_results(work, _EARLIER_RESULTS, earlier.results())
    try:
        needed = 8 * _WORKING_ARRAYS * (earlier.manifest.scenarios.rows + run.staged().rows)
        if needed > memory.room():
            raise NoScenarios(f"it needs {size(needed)} of memory, which is more than is left")
        with earlier.snapshot() as snapshot:
            snapshot.copy(folder)
    except NoScenarios as lack:
        folder.write(RECORD, earlier.without_scenarios(str(lack)).model_dump_json())


def explain(run: Run, execution: Execution, earlier: FinishedRun | None = None) -> Explained:
    """A preview is given its ``earlier`` side, and ``verify`` supplies what the run had kept."""
    current, identity = Snapshot.taken(run, run.folder / CURRENT), run.identity
    if run.lake and (commit := run.previous()):
        earlier = FinishedRun.published(run.lake, commit)
    if earlier is not None:
        _keep_earlier(run, earlier)
    if not (run.folder / EARLIER).exists(RECORD):
        return Explained()
    kept = Snapshot.at(run.folder / EARLIER)
    then, results = kept.record, []
    names = (then.as_of, identity.as_of)
    if not all(names) or names[0] == names[1]:
        names = ("the earlier run", "this run")
    change = ChangeRecord(since=then.run_id, as_of=then.as_of)
    try:
        if then.scenarios is None:
            raise NoScenarios(then.withheld)
        found = explained(kept, current, execution.progress(_STEP))
    except StressError as error:
        outcome = presentation.withheld(names[0], str(error))
        change = change.model_copy(update={"withheld": True})
    else:
        outcome = presentation.Wording(found, names, functools.partial(money, run.plan)).outcome()
        results, main = rows(found), found.main_cause
        if main is not None:
            change = change.model_copy(update={"main_cause": main.name, "kind": main.kind})
    write_results(run.work(_STEP), RESULTS, results)
    section = keep(outcome, presentation.TITLE, run.folder / "analyses/00-change")
    assert outcome.headline is not None
    said = change.model_copy(update={"text": outcome.headline.text})
    return Explained(change=said, section=section)


def change_results(run: Run) -> list[Result]:
    work = run.work(_STEP)
    return read_results(work) if work.exists(RESULTS) else []


def earlier_figures(run: Run) -> RunFigures | None:
    """Those of the run that ``explain`` set this one beside."""
    work = run.work(_STEP)
    if not work.exists(_EARLIER_MANIFEST):
        return None
    manifest = Manifest.model_validate_json(work.read(_EARLIER_MANIFEST))
    return RunFigures(manifest, manifest, Figures(read_results(work, _EARLIER_RESULTS)))
