"""The steps of a run, in order. The flow and the preview both go through this one list."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass

from data_contracts.errors import DropRefused
from data_contracts.plan import Plan
from data_contracts.records import Record
from tasks.crew import Crew
from tasks.drops import ingest_drop, quarantine, validate_drop
from tasks.reporting import write_report
from tasks.reweight import reweight
from tasks.run import Run
from tasks.sensitivity import measure
from tasks.simulate import simulate


@dataclass(frozen=True)
class Step:
    """A step reads only the run's folder and the lake, and can be repeated with the same result."""

    name: str
    function: Callable[[Run, Crew], Record]
    applies: Callable[[Plan], bool] = lambda plan: True

    def perform(self, run: Run, crew: Crew) -> None:
        crew.observer(self.name, 0, 1)
        started = time.perf_counter()
        try:
            record = self.function(run, crew)
        except DropRefused as refused:
            quarantine(run, refused)
            raise
        run.finish(self.name, record, time.perf_counter() - started)
        crew.observer(self.name, 1, 1)


STEPS = (
    Step("ingest", ingest_drop, lambda plan: plan.drop is not None),
    Step("validate", validate_drop, lambda plan: plan.drop is not None),
    Step("simulate", simulate, lambda plan: plan.model is not None),
    Step("reweight", reweight),
    Step("sensitivity", measure),
    Step("report", write_report),
)


def steps_of(plan: Plan) -> list[Step]:
    return [step for step in STEPS if step.applies(plan)]
