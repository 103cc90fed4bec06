"""The steps of a run, in order. The flow and the preview both go through this one list."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass

from data_contracts.errors import DropRefused
from data_contracts.lake.records import Record
from data_contracts.plan.schema import Plan
from tasks.runtime import memory
from tasks.runtime.execution import Execution
from tasks.runtime.versions import digest, library_versions
from tasks.steps.explain import explain
from tasks.steps.ingest import ingest
from tasks.steps.recall import forecasts_wanted, recall
from tasks.steps.report import write_report
from tasks.steps.reweight import reweight
from tasks.steps.sensitivity import measure
from tasks.steps.simulate import simulate
from tasks.steps.validate import validate
from tasks.storage.quarantine import quarantine
from tasks.storage.run import Run


@dataclass(frozen=True)
class Step:
    """A step reads only the run's folder and the lake, and can be repeated with the same result."""

    name: str
    function: Callable[[Run, Execution], Record]
    applies: Callable[[Plan], bool] = lambda plan: True
    reads_history: bool = False

    def basis(self, run: Run) -> str:
        """What else, besides the drop and the code, must be the same for its work to be reused."""
        if run.lake is None:
            return ""
        identity, plan = run.identity, run.folder.read("plan/plan.json").decode()
        compared = identity.compared_with or ()
        history = [one.run_id for one in compared if self.reads_history or one.use == "backtest"]
        if self.reads_history:
            current = run.lake.current(identity.book, identity.as_of)
            history += [identity.run_id, current.run_id if current else None]
        return digest(identity.drop_name, plan, library_versions(), history)

    def perform(self, run: Run, execution: Execution) -> None:
        """Do the step, unless it is finished already."""
        if run.finished(self.name) is not None:
            execution.observer(self.name, 1, 1)
            return
        execution.observer(self.name, 0, 1)
        basis, started = self.basis(run), time.perf_counter()
        if self.name == steps_of(run.plan)[0].name:
            memory.check_scenarios(run.plan)
        try:
            record = self.function(run, execution)
        except MemoryError:
            if (error := memory.exhausted(run.plan)) is None:
                raise
            raise error from None
        except DropRefused as refused:
            quarantine(run, refused)
            raise
        seconds = time.perf_counter() - started
        run.finish(self.name, record, seconds, basis, execution.worker_libraries)
        execution.observer(self.name, 1, 1)


STEPS = (
    Step("ingest", ingest, lambda plan: plan.drop is not None),
    Step("validate", validate, lambda plan: plan.drop is not None, reads_history=True),
    Step("simulate", simulate, lambda plan: plan.model is not None),
    Step("recall", recall, lambda plan: bool(forecasts_wanted(plan))),
    Step("reweight", reweight),
    Step("sensitivity", measure),
    Step("explain", explain, reads_history=True),
    Step("report", write_report, reads_history=True),
)


def steps_of(plan: Plan) -> list[Step]:
    return [step for step in STEPS if step.applies(plan)]
