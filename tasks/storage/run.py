"""One attempt at a run: who it is, where it works, and what its finished steps recorded.

A ``Run`` is small and holds no data, so it is all that a step or a worker is handed.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeVar

from data_contracts.analyses import Roles
from data_contracts.lake.manifest import Identity
from data_contracts.lake.records import BookRecord, Record
from data_contracts.plan.deriving import derived
from data_contracts.plan.schema import Plan
from stresslib import Scenarios
from tasks.runtime.versions import WorkerLibraries, distinct_libraries
from tasks.storage.folder import Folder, is_partial
from tasks.storage.lake import Lake
from tasks.storage.plans import load_plan
from tasks.storage.records import ATTEMPT, WORK, Commit
from tasks.storage.scenarios import StagedColumns, read_staged

IDENTITY = "identity.json"
_Record = TypeVar("_Record", bound=Record)


class StepMark(Record):
    """The mark that a step leaves, last of all its ``files``, which are given with their sizes.

    ``basis`` is a hash of what the step depended on besides the run's fingerprint.
    """

    seconds: float
    record: Any
    basis: str = ""
    files: dict[str, int] = {}
    workers: WorkerLibraries = ()


@dataclass(frozen=True)
class Run:
    """``lake`` is None in a preview, whose ``folder`` is temporary."""

    identity: Identity
    folder: Folder
    lake: Lake | None = None

    @property
    def plan(self) -> Plan:
        return load_plan(self.folder / "plan")

    def compared_with(self, use: str) -> dict[str, Commit | None]:
        """The runs that were current when this one began, by quarter. A preview has none."""
        wanted = [x for x in self.identity.compared_with or () if x.use == use and x.as_of]
        if self.lake is None or not wanted:
            return {}
        history = self.lake.book(self.identity.book)
        return {str(one.as_of): history.run(one.run_id) for one in wanted}

    def previous(self) -> Commit | None:
        """The earlier quarter's run that this one is compared with."""
        return next(iter(self.compared_with("change").values()), None)

    def work(self, step: str) -> Folder:
        """Where a step keeps what later steps need. It is no part of the published run."""
        return self.folder / f"{WORK}/{step}"

    def introduce(self) -> None:
        """Say whose folder this is, for a later attempt that may take over its steps."""
        self.folder.write(f"{ATTEMPT}/{IDENTITY}", self.identity.model_dump_json())

    def finish(
        self,
        step: str,
        record: Record,
        seconds: float,
        basis: str = "",
        workers: WorkerLibraries = (),
    ) -> None:
        marks = self.marks()
        others = {name for one, mark in marks.items() if one != step for name in mark.files}
        others |= {f"{WORK}/{one}/finished.json" for one in marks}
        files = {
            entry.name: entry.size
            for entry in self.folder.entries()
            if not entry.name.startswith(("plan/", "input/", f"{ATTEMPT}/"))
            and entry.name not in others
            and not is_partial(entry.name)
        }
        said = record.model_dump(mode="json")
        mark = StepMark(seconds=seconds, record=said, basis=basis, files=files, workers=workers)
        self.mark(step, mark)

    def mark(self, step: str, mark: StepMark) -> None:
        self.work(step).write("finished.json", mark.model_dump_json())

    def finished(self, step: str) -> StepMark | None:
        try:
            return StepMark.model_validate_json(self.work(step).read("finished.json"))
        except (FileNotFoundError, NotADirectoryError, ValueError):
            return None

    def marks(self) -> dict[str, StepMark]:
        """The mark of every finished step."""
        found = {step: self.finished(step) for step in (self.folder / WORK).names()}
        return {step: mark for step, mark in found.items() if mark is not None}

    def worker_libraries(self) -> WorkerLibraries:
        """Of the outside workers behind the finished steps, in this attempt or an earlier one."""
        return distinct_libraries(*(one for mark in self.marks().values() for one in mark.workers))

    def record(self, step: str, kind: type[_Record]) -> _Record:
        """What an earlier step returned."""
        mark = StepMark.model_validate_json(self.work(step).read("finished.json"))
        return kind.model_validate(mark.record)

    @property
    def _book_step(self) -> str:
        return "ingest" if self.plan.model is None else "simulate"

    def staged(self) -> BookRecord:
        """What is known of the scenarios that are stressed, whether dropped or simulated."""
        return self.record(self._book_step, BookRecord)

    def stored_columns(self) -> StagedColumns:
        """Reads each column of the scenarios afresh, and keeps none in memory."""
        return StagedColumns(self.work(self._book_step), self.staged())

    def book(self) -> Scenarios:
        """The scenarios, with the variables that the plan derives."""
        book = read_staged(self.work(self._book_step), self.staged())
        return derived(book, self.spelt_plan().derive) if self.plan.derive else book

    def spelt_plan(self) -> Plan:
        """The plan, with its variables as the scenarios spell them and its nodes in full."""
        staged = self.staged()
        return self.plan.spelt_for(staged.columns, staged.structure.labels)

    def roles(self) -> Roles:
        staged = self.staged()
        return Roles(staged.total, staged.parts, staged.factors)
