"""The step that takes from earlier runs the distributions that this one's back-tests need."""

from __future__ import annotations

from collections.abc import Sequence

from data_contracts.formats.names import NameLookup
from data_contracts.lake.records import BookRecord, Record
from data_contracts.lake.snapshots import ForecastRecord
from data_contracts.plan.respelling import respelt
from data_contracts.plan.schema import Plan
from stresslib import InvalidInput
from stresslib.capital.moves.sides import Side, check_same_unit
from stresslib.errors import DifferentUnits
from tasks.change.compute import check_units
from tasks.runtime.execution import Execution
from tasks.steps.finished_runs import FinishedRun, NoScenarios
from tasks.storage.folder import Folder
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


def recall(run: Run, execution: Execution) -> Record:
    """With no lake nothing is looked for, and ``verify`` supplies what the run had kept."""
    wanted = forecasts_wanted(run.spelt_plan())
    for quarter, commit in run.compared_with("backtest").items():
        assert run.lake is not None
        folder, variables = run.folder / f"{FORECASTS}/{quarter}", wanted[quarter]
        try:
            if commit is None:
                raise NoScenarios(f"no run was published for {quarter}")
            with FinishedRun.published(run.lake, commit).snapshot() as snapshot:
                record = _keep(snapshot, variables, run, folder)
        except NoScenarios as lack:
            reasons = dict.fromkeys(variables, str(lack))
            record = ForecastRecord(run_id=commit and commit.run_id, reasons=reasons)
        folder.write(RECORD, record.model_dump_json())
    return Record()


def _keep(snapshot: Snapshot, variables: Sequence[str], run: Run, folder: Folder) -> ForecastRecord:
    then, book = snapshot.record, snapshot.book()
    now, total = run.book(), run.staged().total
    try:
        check_units(then.unit, run.plan.amount_unit)
        check_same_unit(Side.of(book, [], snapshot.staged.total), Side.of(now, [], total))
    except DifferentUnits:
        raise NoScenarios(f"the run of {then.as_of} is in another unit") from None
    known, names, reasons = NameLookup(book.columns), {}, {}
    for x in variables:
        name = respelt(x or total, known, book.labels)
        # A total may be renamed. But one that is now a part, or was one, is another amount.
        if (x or total) == total and name not in book and snapshot.staged.total not in now:
            name = snapshot.staged.total
        try:
            book[name]
        except InvalidInput:
            reasons[x] = f"the run of {then.as_of} keeps no amount “{x or total}”"
        else:
            names[x] = name
    kept = BookRecord(
        **snapshot.staged.model_dump(include={"rows", "total", "weighted", "clustered"}),
        columns=tuple(names),
    )
    write_scenarios(folder, kept, lambda x: book[names[x]], book.probabilities, book.cluster)
    return ForecastRecord(run_id=then.run_id, scenarios=kept, reasons=reasons)
