"""The step that performs the plan's analyses, each on a worker and each failing alone."""

from __future__ import annotations

import json
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from pathlib import Path

from data_contracts.analyses import AnalysisSpec
from data_contracts.lake.manifest import AnalysisRecord
from data_contracts.lake.records import Record
from data_contracts.plan.chains import needed_by
from stresslib import Stressed, StressError
from stresslib._parallel import Progress, spread
from tasks.analyses import PERFORMERS
from tasks.analyses.standard_set import standard_set
from tasks.findings import Context, Outcome
from tasks.findings.titles import MODEL_TITLE, titles_of
from tasks.models import build_model
from tasks.runtime.execution import Execution
from tasks.steps.chain import ChainedResults
from tasks.steps.outcomes import left_by, outcome_of
from tasks.steps.simulate import needs_events, stage
from tasks.storage.records import RESULTS, write_results
from tasks.storage.run import Run
from tasks.storage.sections import keep, keep_weights, slug

MODEL = "model"


class Performed(Record):
    """The plan's analyses, each with its failure if it has failed so far."""

    analyses: tuple[AnalysisRecord, ...]


@dataclass(frozen=True)
class _Job:
    """``standard`` holds the analyses if the plan has none. A worker reads the plan itself.

    ``done`` are the analyses that it starts after or reads.
    """

    run: Run
    place: int
    name: str
    standard: dict[str, AnalysisSpec] | None
    done: tuple[AnalysisRecord, ...]


def reweight(run: Run, execution: Execution) -> Performed:
    # Making the chain refuses a plan that does not suit the scenarios, before any work is sent.
    plan, standard = run.plan, None
    book = ChainedResults(run, ()).opening.book
    if plan.analyses is None:
        standard = standard_set(plan, book, run.roles(), run.identity.revision)
    specs = plan.analyses or standard or {}
    names = list(specs) if plan.model is None else [MODEL, *specs]
    before = {name: needed_by(name, specs) if name in specs else [] for name in names}
    done: dict[str, AnalysisRecord] = {}
    for depth in sorted(set(map(len, before.values()))):
        jobs = [
            _Job(run, place, name, standard, tuple(done[one] for one in before[name]))
            for place, name in enumerate(names, 1)
            if len(before[name]) == depth
        ]
        done |= {one.name: one for one in _perform_all(jobs, specs, execution)}
    return Performed(analyses=tuple(done[name] for name in names))


def _perform_all(
    jobs: list[_Job], specs: dict[str, AnalysisSpec], execution: Execution
) -> list[AnalysisRecord]:
    # An analysis that spreads batches of its own is led from here, so that no worker sits waiting.
    led = [job for job in jobs if job.name != MODEL and PERFORMERS[specs[job.name].kind].spreads]
    sent = [job for job in jobs if job not in led]
    done = spread(
        _perform, sent, executor=execution.executor, progress=execution.progress("reweight")
    )
    return done + [
        _perform(job, execution.executor, execution.progress(f"reweight: {job.name}"))
        for job in led
    ]


def _perform(
    job: _Job, executor: Executor | None = None, progress: Progress | None = None
) -> AnalysisRecord:
    run = job.run
    plan = run.spelt_plan()
    if job.standard is not None:
        plan = plan.model_copy(update={"analyses": job.standard})
    spec = (plan.analyses or {}).get(job.name)
    source = spec or plan.model
    assert source is not None
    defined = source.model_dump(exclude_defaults=True, exclude={"title", "rationale"})
    performed = AnalysisRecord(
        name=job.name,
        kind=source.kind,
        title=MODEL_TITLE if spec is None else titles_of(plan, run.staged().profits)[job.name],
        folder=f"{job.place:02}-{slug(job.name)}",
        after=spec.after if spec else None,
        definition=json.loads(json.dumps(defined, default=_file_name)),
    )
    try:
        context = ChainedResults(run, job.done, plan).context(
            job.name, performed.after, executor, progress
        )
        if isinstance(source, AnalysisSpec):
            outcome = outcome_of(source, context)
        else:
            outcome = build_model(source, run).describe(context)
    except StressError as error:
        return performed.model_copy(update={"failure": str(error)})
    return _store(run, performed, outcome, context)


def _file_name(value: object) -> str:
    return "/".join(value.parts[-2:]) if isinstance(value, Path) else str(value)


def _store(
    run: Run, performed: AnalysisRecord, outcome: Outcome, context: Context
) -> AnalysisRecord:
    published = run.folder / f"analyses/{performed.folder}"
    work = run.work("reweight") / performed.folder
    section = keep(outcome, performed.title, published)
    work.write("section.json", section.model_dump_json())
    write_results(work, RESULTS, [replace(r, analysis=performed.name) for r in outcome.results])
    record, stressed = left_by(performed, outcome, context), outcome.stressed
    if record.stress == "weights" and isinstance(stressed, Stressed):
        keep_weights(stressed, published, work)
    elif record.stress == "scenarios" and stressed is not None:
        events = needs_events(context.plan, after=performed.name)
        staged = stage(work, stressed, context.roles.total, context.roles.parts, events=events)
        work.write("staged.json", staged.model_dump_json())
    return record
