"""A book that is open for exploring: from a plan at a desk, or from a published run."""

from __future__ import annotations

import re
import tempfile
from collections import OrderedDict
from dataclasses import replace
from pathlib import Path
from threading import Lock
from typing import Any

from data_contracts.lake.manifest import Contents
from data_contracts.lake.records import Validation
from data_contracts.models.own_model import OwnModelSpec
from data_contracts.plan.yaml_text import PlanDocument
from data_contracts.spec import find_all
from stresslib._format import sentence_case
from stresslib.errors import InvalidInput, StressError
from tasks.analyses.standard_set import standard_set
from tasks.findings.titles import titles_of
from tasks.runtime.execution import Execution
from tasks.steps.admit import RunRequest
from tasks.steps.chain import ChainedResults
from tasks.steps.finished_runs import FinishedRun, ModelNotExecuted, NoScenarios
from tasks.steps.sequence import steps_of
from tasks.storage.folder import Folder
from tasks.storage.lake import Lake
from tasks.storage.records import Commit
from tasks.storage.run import Run

_STAGING = ("ingest", "validate", "simulate")
# Each result may hold columns of its own.
_MOST_KEPT = 8


class OpenBook:
    """The scenarios of ``run``, whose ``scratch`` folder lasts for as long as this does.

    Attributes:
        plan: In the scenarios' spelling, and with the standard analyses if it names none.
        names_analyses: Whether the plan itself has ``analyses``.
        context: What an analysis is given that starts at the baseline.
        written: The plan's analyses, as its file has them.
        indent: How far it indents them, or 0 if they are no block to which lines can be added.
    """

    def __init__(
        self, run: Run, scratch: tempfile.TemporaryDirectory[str], validation: Validation
    ) -> None:
        self._scratch, self.identity, self.folder = scratch, run.identity, run.folder
        plan, chain = run.spelt_plan(), ChainedResults(run, ())
        self.opening, self.roles, self.book = chain.opening, run.roles(), chain.opening.book
        self.names_analyses = plan.analyses is not None
        if plan.analyses is None:
            usual = standard_set(plan, self.book, self.roles, run.identity.revision)
            plan = plan.model_copy(update={"analyses": usual})
        self.plan, self.analyses = plan, plan.analyses or {}
        self.titles = titles_of(plan, run.staged().profits)
        self.context = replace(chain.context("", None), plan=plan, brief=True)
        self.contents = Contents(
            seed=plan.seed,
            unit=plan.amount_unit,
            capital_measure=plan.capital.measure,
            capital_level=plan.capital.confidence,
            capital_less_mean=plan.capital.less_mean,
            scenarios=run.staged(),
            validation=validation,
        )
        text = run.folder.read("plan/as-written.yaml").decode()
        written = PlanDocument.parse(text, "plan").data.get("analyses") or {}
        self.written: dict[str, Any] = {str(name): keys for name, keys in written.items()}
        block = re.search(
            r"^analyses: *(?:#.*)?\r?\n(?:[ \t]*(?:#.*)?\r?\n)*( +)[^ {#]", text, re.MULTILINE
        )
        self.indent = len(block[1]) if block and written else 0
        self._kept: OrderedDict[object, Any] = OrderedDict()
        self._lock = Lock()
        run.folder.remove("input")

    def recall(self, key: object) -> Any:
        """One of the last few results that were kept, or None."""
        with self._lock:
            if key in self._kept:
                self._kept.move_to_end(key)
            return self._kept.get(key)

    def keep(self, key: object, result: Any) -> None:
        with self._lock:
            self._kept[key] = result
            if len(self._kept) > _MOST_KEPT:
                self._kept.popitem(last=False)


def open_plan(
    plan: str | Path,
    drop: str | None = None,
    as_of: str | None = None,
    *,
    execute_model: bool = False,
    execution: Execution | None = None,
) -> OpenBook:
    """Read and validate the drop, or simulate the model, as a run would."""
    request = RunRequest.of(plan, drop, as_of)
    for model in () if execute_model else find_all(request.plan.model, OwnModelSpec):
        raise InvalidInput(
            f"Exploring this plan would execute {model.execute}, with your rights. Read that file, "
            "and add --execute-model if you trust it."
        )
    scratch = tempfile.TemporaryDirectory(prefix="stresslib-")
    try:
        run = request.begin(Run(request.identify(), Folder.at(scratch.name).unflushed()))
        for step in (one for one in steps_of(run.plan) if one.name in _STAGING):
            step.perform(run, execution or Execution())
        checked = Validation() if run.plan.drop is None else run.record("validate", Validation)
        return OpenBook(run, scratch, checked)
    except BaseException:
        scratch.cleanup()
        raise


def open_run(lake: Lake, commit: Commit, *, execute_model: bool = False) -> OpenBook:
    """Make a published run's scenarios again, outside the lake. Its drop was validated then."""
    finished = FinishedRun.published(lake, commit)
    scratch = tempfile.TemporaryDirectory(prefix="stresslib-")
    try:
        folder = Folder.at(scratch.name).unflushed()
        run = finished.staged_again(folder, execute_model=execute_model)
        return OpenBook(run, scratch, finished.manifest.validation)
    except BaseException as error:
        scratch.cleanup()
        if isinstance(error, ModelNotExecuted):
            raise StressError(
                "Exploring this run would execute its own Python model. An operator who trusts "
                "the lake's files can allow that with `stresslib serve --execute-model`."
            ) from None
        if isinstance(error, NoScenarios):
            advice = f"`stresslib verify {commit.run_id}` says more."
            raise StressError(f"{sentence_case(str(error))}. {advice}") from None
        raise
