"""Where an analysis starts, and what it left: the firm at each link of a chain of ``after``."""

from __future__ import annotations

from collections.abc import Iterable
from concurrent.futures import Executor
from functools import partial

import numpy as np

from data_contracts.lake.manifest import AnalysisRecord
from data_contracts.lake.records import BookRecord
from data_contracts.plan.firms import opening_firm
from data_contracts.plan.schema import Plan
from stresslib import InvalidInput
from stresslib._parallel import Progress
from stresslib.firm import Firm
from stresslib.portable import from_arrays
from tasks.analyses import SHOCKERS
from tasks.findings import Context
from tasks.models import build_model
from tasks.storage.run import Run
from tasks.storage.scenarios import read_staged
from tasks.storage.snapshots import read_forecast


class ChainedResults:
    """The results of the analyses ``done`` so far, all on one copy of the run's book.

    Weights are read back. A shock is applied again, which is quicker than storing its columns.
    """

    def __init__(self, run: Run, done: Iterable[AnalysisRecord], plan: Plan | None = None) -> None:
        self.run, self.plan = run, plan or run.spelt_plan()
        self._done = {one.name: one for one in done}
        self.opening = opening_firm(self.plan, run.book(), run.staged().total)
        # Only what others start from is kept, since each result may hold columns of its own.
        self._starts: dict[str, Firm] = {}

    def context(
        self,
        name: str,
        after: str | None,
        executor: Executor | None = None,
        progress: Progress | None = None,
    ) -> Context:
        """What the analysis ``name`` is given, to start ``after`` another or at the baseline."""
        run, start = self.run, self.start(after)
        return Context(
            name,
            self.plan,
            start.book,
            run.roles(),
            lambda model: build_model(model, run).model,
            executor,
            progress,
            run.staged().profits,
            start,
            partial(read_forecast, run),
            self.result_of,
        )

    def result_of(self, name: str) -> Firm:
        """The firm as the analysis ``name`` left it, for another that reads it."""
        earlier = self._done[name]
        if earlier.failure is not None or earlier.stress is None:
            why = "failed" if earlier.failure else "left no stress or shock"
            raise InvalidInput(f'It reads "{name}", which {why}. See to that one, or leave it out.')
        return self.start(name)

    def start(self, after: str | None) -> Firm:
        if after is None:
            return self.opening
        if after not in self._starts:
            earlier = self._done[after]
            if earlier.failure is not None or earlier.stress is None:
                why = "failed" if earlier.failure else "left no stress or shock to start from"
                raise InvalidInput(
                    f'It starts after "{after}", which {why}. See to that one, or remove `after`.'
                )
            self._starts[after] = self.result(earlier)
        return self._starts[after]

    def result(self, entry: AnalysisRecord) -> Firm:
        """The firm as an analysis left it."""
        if entry.name in self._starts:
            return self._starts[entry.name]
        start, work = self.start(entry.after), self.run.work("reweight") / entry.folder
        if entry.stress == "shock":
            spec = (self.plan.analyses or {})[entry.name]
            return SHOCKERS[spec.kind].apply(spec, self.context(entry.name, entry.after))
        if entry.stress == "scenarios":
            staged = BookRecord.model_validate_json(work.read("staged.json"))
            return start.under(read_staged(work, staged))
        if entry.stress == "weights":
            with work.reading("stress.npz") as stream, np.load(stream, allow_pickle=False) as kept:
                return start.under(from_arrays(start.book, dict(kept)))
        return start
