"""The step that takes from earlier runs the distributions that this one's back-tests need."""

from __future__ import annotations

from collections.abc import Sequence

from data_contracts.formats.names import NameLookup
from data_contracts.lake.records import BookRecord, Record
from data_contracts.lake.snapshots import ForecastRecord
from data_contracts.plan.respelling import respelt
from data_contracts.plan.schema import Plan
from stresslib import InvalidInput
from tasks.runtime.execution import Execution
from tasks.steps.finished_runs import FinishedRun, NoScenarios
from tasks.storage.folder import Folder
from tasks.storage.lake import Commit
from tasks.storage.run import Run
from tasks.storage.scenarios import write_scenarios
from tasks.storage.snapshots import FORECASTS, RECORD, Snapshot


def forecasts_wanted(plan: Plan) -> dict[str, list[str]]:
    """The variables that the analyses want of each quarter's run. Empty text is the total."""
    wanted: dict[str, dict[str, None]] = {}
    for spec in (plan.analyses or {}).values():
        for quarter, variables in spec.forecasts_wanted().items():
            wanted.setdefault(quarter, {}).update(dict.fromkeys(map(str, variables)))
    return {quarter: list(variables) for quarter, variables in sorted(wanted.items())}


def forecast_runs(run: Run) -> dict[str, Commit | None]:
    """The current run of each quarter that is wanted, if it is an earlier one."""
    lake, book, as_of = run.lake, run.identity.book, run.identity.as_of
    quarters = forecasts_wanted(run.plan)
    return {q: lake.current(book, q) if q < as_of else None for q in quarters} if lake else {}


def recall(run: Run, execution: Execution) -> Record:
    """With no lake nothing is looked for, and ``verify`` supplies what the run had kept."""
    wanted = forecasts_wanted(run.spelt_plan())
    for quarter, commit in forecast_runs(run).items():
        assert run.lake is not None
        folder, variables = run.folder / f"{FORECASTS}/{quarter}", wanted[quarter]
        try:
            if commit is None:
                raise NoScenarios(f"no run was published for {quarter}")
            with FinishedRun.published(run.lake, commit).snapshot(execution) as snapshot:
                record = _keep(snapshot, variables, run, folder)
        except NoScenarios as lack:
            reasons = dict.fromkeys(variables, str(lack))
            record = ForecastRecord(run_id=commit and commit.run_id, reasons=reasons)
        folder.write(RECORD, record.model_dump_json())
    return Record()


def _keep(snapshot: Snapshot, variables: Sequence[str], run: Run, folder: Folder) -> ForecastRecord:
    then, book = snapshot.record, snapshot.book()
    if then.unit != run.plan.amount_unit:
        raise NoScenarios(f"the run of {then.as_of} is in another unit ({then.unit or 'none'})")
    known, totals = NameLookup(book.columns), ("", run.staged().total)
    names, reasons = {}, {}
    for x in variables:
        name = snapshot.staged.total if x in totals else respelt(x, known, book.labels)
        try:
            book[name]
        except InvalidInput:
            reasons[x] = f"the run of {then.as_of} keeps no amount “{x}”"
        else:
            names[x] = name
    kept = BookRecord(
        **snapshot.staged.model_dump(include={"rows", "total", "weighted", "clustered"}),
        columns=tuple(names),
    )
    write_scenarios(folder, kept, lambda x: book[names[x]], book.probabilities, book.cluster)
    return ForecastRecord(run_id=then.run_id, scenarios=kept, reasons=reasons)
