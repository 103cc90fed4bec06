"""The step that keeps the baseline's amounts."""

from __future__ import annotations

from data_contracts.lake.records import Record
from tasks.runtime.execution import Execution
from tasks.storage.run import Run
from tasks.storage.snapshots import CURRENT, Snapshot


def explain(run: Run, execution: Execution) -> Record:
    Snapshot.taken(run, run.folder / CURRENT)
    return Record()
