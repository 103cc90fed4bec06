"""One attempt at a run: who it is, where it works, and what its finished steps recorded.

A ``Run`` is small and holds no data, so it is all that a step or a worker is handed.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeVar

from data_contracts.analyses import Roles
from data_contracts.manifest import Identity
from data_contracts.models import ModelSpec
from data_contracts.plan import Plan
from data_contracts.records import Record, Staged
from stresslib import Scenarios
from tasks.folder import Folder
from tasks.lake import Lake
from tasks.models import Built, Input, build_model
from tasks.staged import read_frame, read_staged
from tasks.stored_plan import load_plan

WORK = "work"
_Record = TypeVar("_Record", bound=Record)


class Finished(Record):
    """The mark that a step leaves, last of all its files."""

    seconds: float
    record: Any


@dataclass(frozen=True)
class Run:
    """``lake`` is None in a preview, whose ``folder`` is temporary."""

    identity: Identity
    folder: Folder
    lake: Lake | None = None

    @property
    def plan(self) -> Plan:
        return load_plan(self.folder / "plan")

    def work(self, step: str) -> Folder:
        """Where a step keeps what later steps need. It is no part of the published run."""
        return self.folder / f"{WORK}/{step}"

    def finish(self, step: str, record: Record, seconds: float) -> None:
        mark = Finished(seconds=seconds, record=record.model_dump(mode="json"))
        self.work(step).write("finished.json", mark.model_dump_json())

    def finished(self, step: str) -> Finished | None:
        try:
            return Finished.model_validate_json(self.work(step).read("finished.json"))
        except FileNotFoundError:
            return None

    def record(self, step: str, kind: type[_Record]) -> _Record:
        """What an earlier step returned."""
        mark = Finished.model_validate_json(self.work(step).read("finished.json"))
        return kind.model_validate(mark.record)

    @property
    def _book_step(self) -> str:
        return "ingest" if self.plan.model is None else "simulate"

    def staged(self) -> Staged:
        """What is known of the scenarios that are stressed, whether dropped or simulated."""
        return self.record(self._book_step, Staged)

    def book(self) -> Scenarios:
        return read_staged(self.work(self._book_step), self.staged())

    def roles(self) -> Roles:
        staged = self.staged()
        return Roles(staged.total, staged.parts, staged.factors)

    def build(self, spec: ModelSpec) -> Built:
        """A model from this run's drop, or from no drop if the plan has none."""
        if self.plan.drop is None:
            return build_model(spec, None)
        table = read_frame(self.work("ingest"), "table")
        return build_model(spec, Input(table, self.record("ingest", Staged)))
