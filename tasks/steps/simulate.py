"""The step that turns a model into scenarios, which then serve as a dropped file's would."""

from __future__ import annotations

from data_contracts.errors import BadPlan
from data_contracts.lake.records import BookRecord
from data_contracts.plan.chains import chain_to
from data_contracts.plan.schema import Plan
from stresslib import Scenarios
from stresslib.errors import InvalidInput
from tasks.analyses.standard_set import is_of_catastrophes
from tasks.findings.context import named_seed
from tasks.models import build_model
from tasks.runtime import memory
from tasks.runtime.execution import Execution
from tasks.storage.events import write_events
from tasks.storage.folder import Folder
from tasks.storage.run import Run
from tasks.storage.scenarios import write_scenarios

_TRIAL = 100


def simulate(run: Run, execution: Execution) -> BookRecord:
    spec = run.plan.model
    assert spec is not None
    try:
        built = build_model(spec, run)
        if memory.is_large(run.plan):
            trial = built.simulate(_TRIAL, named_seed(run.plan.seed, "model"), None)
            memory.check_model(run.plan, built.model, len(trial.columns))
        book = built.simulate(
            spec.scenarios, named_seed(run.plan.seed, "model"), execution.executor
        )
    except BadPlan:
        raise
    except InvalidInput as error:
        raise BadPlan(f"The plan's {spec.kind} model cannot be simulated. {error}") from None
    if built.total not in book:
        raise BadPlan(f'The plan\'s {spec.kind} model gives no column "{built.total}".')
    events = needs_events(run.plan)
    try:
        return stage(run.work("simulate"), book, built.total, built.parts, events=events)
    except InvalidInput as error:
        raise BadPlan(f"The plan's {spec.kind} model cannot be stored. {error}") from None


def needs_events(plan: Plan, after: str | None = None) -> bool:
    """Whether the model's events are to be stored, or those that the analysis ``after`` leaves."""
    specs = plan.analyses or {}
    readers = [name for name, spec in specs.items() if spec.reads_events]
    if after is not None:
        return any(after in chain_to(name, specs)[:-1] for name in readers)
    return bool(readers) or is_of_catastrophes(plan)


def stage(
    folder: Folder, book: Scenarios, total: str, parts: tuple[str, ...], *, events: bool = False
) -> BookRecord:
    """Store scenarios that were made here, not dropped. Labels are kept if they are the parts'.

    The book's ``events`` may be hundreds of times its years, and are touched only on request.
    """
    parts = tuple(name for name in parts or _declared_parts(book, total) if name in book)
    is_labelled = bool(book.labels) and set(book.labels.parts) == set(parts)
    labels = book.labels.by_column if is_labelled else {}
    staged = BookRecord(
        rows=len(book),
        columns=tuple(book.columns),
        total=total,
        parts=parts,
        labels={name: own for name, own in labels.items() if own},
        subtotals=_subtotals(book) if is_labelled else {},
        weighted=not book.equally_likely,
        clustered=book.cluster is not None,
    )
    write_scenarios(folder, staged, book.__getitem__, book.probabilities, book.cluster)
    if events and book.events is not None:
        return write_events(folder, staged, book.events)
    return staged


def _declared_parts(book: Scenarios, total: str) -> tuple[str, ...]:
    """The labelled parts, if the book declares ``total`` as their sum."""
    parts = book.labels.parts
    return parts if book.labels and book.variables.derived.get(total) == parts else ()


def _subtotals(book: Scenarios) -> dict[str, str]:
    """The columns that are declared as one node."""
    sums = {x: how for x, how in book.variables.derived.items() if not isinstance(how, str)}
    return {
        name: book.variables.full_name(how[0])
        for name, how in sums.items()
        if len(how) == 1 and not book.variables.is_column(how[0])
    }
