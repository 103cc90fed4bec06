"""The scenarios that a run keeps: its own amounts, and what it used of earlier runs'."""

from __future__ import annotations

import shutil
from dataclasses import dataclass

from data_contracts.lake.records import BookRecord
from data_contracts.lake.snapshots import ForecastRecord, SnapshotRecord
from stresslib import Scenarios
from tasks.findings.context import PublishedForecast
from tasks.storage.folder import Folder
from tasks.storage.records import read_record
from tasks.storage.run import Run
from tasks.storage.scenarios import StagedColumns, read_staged, write_scenarios

SNAPSHOTS = "snapshots"
CURRENT, EARLIER, FORECASTS = (f"{SNAPSHOTS}/{x}" for x in ("current", "earlier", "forecasts"))
RECORD = "snapshot.json"


@dataclass(frozen=True)
class Snapshot:
    """A run's baseline at rest. It holds no data, so a worker can be handed one."""

    folder: Folder
    record: SnapshotRecord

    @classmethod
    def at(cls, folder: Folder) -> Snapshot:
        return cls(folder, read_record(folder, RECORD, SnapshotRecord))

    @classmethod
    def taken(cls, run: Run, folder: Folder) -> Snapshot:
        """Store the amounts of ``run`` in ``folder``. Risk factors and events are left out."""
        plan, staged = run.plan, run.staged()
        kept = BookRecord(
            **staged.model_dump(
                include={"rows", "total", "parts", "labels", "subtotals", "weighted", "clustered"}
            ),
            columns=staged.amounts,
        )
        book = run.book()
        write_scenarios(folder, kept, run.stored_columns(), book.probabilities, book.cluster)
        record = SnapshotRecord(
            **run.identity.model_dump(include={"book", "as_of", "run_id"}),
            unit=plan.amount_unit,
            basis=plan.capital.basis,
            own_funds=plan.own_funds,
            scenarios=kept,
        )
        folder.write(RECORD, record.model_dump_json())
        return cls(folder, record)

    @property
    def staged(self) -> BookRecord:
        assert self.record.scenarios is not None
        return self.record.scenarios

    def book(self) -> Scenarios:
        return read_staged(self.folder, self.staged)

    def copy(self, folder: Folder) -> None:
        """The bytes are copied and not linked, so that damage to one run reaches no other."""
        for entry in self.folder.entries():
            with self.folder.reading(entry.name) as original, folder.writing(entry.name) as copy:
                shutil.copyfileobj(original, copy, 2**22)


def read_forecast(run: Run, quarter: str, variable: str) -> PublishedForecast:
    """What ``run`` keeps of the distribution of ``variable`` that was published for ``quarter``."""
    folder = run.folder / f"{FORECASTS}/{quarter}"
    if not folder.exists(RECORD):
        return PublishedForecast(None, None, "a preview reads no published runs")
    record = read_record(folder, RECORD, ForecastRecord)
    if record.scenarios is None or variable in record.reasons:
        return PublishedForecast(None, record.run_id, record.reasons[variable])
    columns = StagedColumns(folder, record.scenarios)
    book = Scenarios({"loss": columns(variable)}, columns.probabilities(), columns.cluster())
    return PublishedForecast(book, record.run_id)
