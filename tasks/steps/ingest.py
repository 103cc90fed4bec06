"""The first step: read a drop and stage it, with the rules that it has yet to pass."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from data_contracts.lake.records import BookRecord
from data_contracts.layouts import LAYOUTS
from data_contracts.layouts.spec import DropSpec
from data_contracts.reading import arrange, read_drop
from tasks.runtime.execution import Execution
from tasks.storage.folder import Folder
from tasks.storage.run import Run
from tasks.storage.unchecked_drops import write_drop


def stage_drop(
    source: Path, spec: DropSpec, folder: Folder, *, wanted: Sequence[str] = ()
) -> BookRecord:
    """Stage the local file or folder ``source`` in ``folder``, a few columns at a time.

    ``wanted`` are the columns, expressions and events that the analyses name. A file that cannot
    be put into its layout raises ``DropRefused``. Other faults are left for ``validate`` to find.
    """
    table = read_drop(source, spec)
    drop = arrange(table, spec, wanted)
    staged = write_drop(folder, drop, model=LAYOUTS[spec.layout].model)
    # The table's notes grow as its columns are read, so they come last.
    notes = tuple(dict.fromkeys((*table.notes, *drop.notes)))
    details = {"file": table.name, "layout": spec.layout, "file_rows": table.rows}
    return BookRecord.model_validate(staged.model_dump() | {"notes": notes, "details": details})


def ingest(run: Run, execution: Execution) -> BookRecord:
    plan = run.plan
    assert plan.drop is not None
    with run.folder.local(f"input/{run.identity.drop_name}") as source:
        staged = stage_drop(source, plan.drop, run.work("ingest"), wanted=plan.variables())
    return staged.model_copy(update={"checksum": run.identity.checksum})
