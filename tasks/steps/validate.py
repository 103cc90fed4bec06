"""The second step: run the staged drop's suites, and compare it with the last published drop."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np

from data_contracts.checks import gx
from data_contracts.checks.changes import ColumnProfile, Profile, compare, independent_draws
from data_contracts.checks.drop_data import DropData
from data_contracts.checks.rules import Finite, Rule
from data_contracts.checks.suites import run_suite
from data_contracts.errors import DropRefused
from data_contracts.lake.records import BookRecord, CheckResult, PreviousDrop, Validation
from data_contracts.layouts.spec import DropSpec
from data_contracts.reading import MOST_REASONS
from data_contracts.spec import quarters_named
from stresslib._arrays import Floats
from stresslib._parallel import spread
from tasks.runtime.execution import Execution
from tasks.runtime.imports import without_gc
from tasks.storage.folder import Folder
from tasks.storage.run import Run
from tasks.storage.scenarios import column_groups, group_width
from tasks.storage.unchecked_drops import reopen_drop, stored_parts

# Cells. A worker spends seconds importing Great Expectations, which a small drop never repays.
_WORTH_SPREADING = 20_000_000


@dataclass(frozen=True)
class _Batch:
    """One process's share: suites, each a tuple of rules, and the columns to profile."""

    folder: Folder
    suites: tuple[tuple[Rule, ...], ...]
    profiled: tuple[str, ...] = ()


def check_drop(
    staged: BookRecord,
    spec: DropSpec,
    folder: Folder,
    *,
    previous: PreviousDrop | None = None,
    executor: Executor | None = None,
) -> Validation:
    """Every check of the drop that ``ingest`` staged in ``folder``. Failures are not raised."""
    results: list[CheckResult] = []
    shapes: dict[str, ColumnProfile] = {}
    for part in stored_parts(folder):
        drop = reopen_drop(part)
        batches = _batches(part, drop, profile=part == folder)
        workers = executor if drop.rows * len(drop.variables) > _WORTH_SPREADING else None
        for checked, shaped in spread(_on_worker if workers else _run, batches, executor=workers):
            results += checked
            shapes |= shaped
        if any(result.outcome == "refused" for result in results):
            return Validation(checks=_condensed(results))
    results += [
        CheckResult(check="Nothing else is in doubt", outcome="warned", detail=caution)
        for caution in drop.cautions
    ]
    draws = independent_draws(drop.rows, drop.probabilities, drop.clusters)
    profile = Profile(draws=draws, shapes=shapes)
    changes = [] if previous is None else compare(staged, profile, previous, spec.changes)
    return Validation(
        checks=(*_condensed(results), *changes), profile=profile.model_dump(mode="json")
    )


def _batches(folder: Folder, drop: DropData, *, profile: bool) -> list[_Batch]:
    """The rules on single columns in groups that fit in memory, and each other rule alone."""
    finite = [rule for rule in drop.rules if isinstance(rule, Finite)]
    others = [(rule,) for rule in drop.rules if not isinstance(rule, Finite)]
    batches = [_Batch(folder, tuple(others))]
    width = group_width(drop.rows)
    for start in range(0, len(finite), width):
        group = tuple(finite[start : start + width])
        names = tuple(rule.column for rule in group if rule.column != drop.probability)
        batches.append(_Batch(folder, (group,), names if profile else ()))
    checked = {rule.column for rule in finite}
    if profile and (rest := tuple(name for name in drop.variables if name not in checked)):
        batches.append(_Batch(folder, (), rest))
    return batches


@cache
def _load_validator() -> None:
    # Each large batch starts with a collection, which would otherwise walk the whole library.
    with without_gc():
        gx.load()


def _on_worker(batch: _Batch) -> tuple[list[CheckResult], dict[str, ColumnProfile]]:
    _load_validator()
    return _run(batch)


def _run(batch: _Batch) -> tuple[list[CheckResult], dict[str, ColumnProfile]]:
    drop = reopen_drop(batch.folder)
    if batch.profiled:
        drop = replace(drop, load=lru_cache(maxsize=len(batch.profiled) + 1)(drop.load))
    results = [result for rules in batch.suites for result in run_suite(drop, rules)]
    probabilities = drop.probabilities
    if probabilities is not None and not _are_valid(probabilities):
        return results, {}
    columns = ((name, drop[name]) for name in batch.profiled)
    return results, {
        n: ColumnProfile.of(x, probabilities) for n, x in columns if np.isfinite(x).all()
    }


def _are_valid(probabilities: Floats) -> bool:
    return bool(probabilities.min() >= 0 and 0 < probabilities.max() < np.inf)


def _condensed(results: Sequence[CheckResult]) -> tuple[CheckResult, ...]:
    """One line for the rules that passed under a title, and one for each of the first failures."""
    by_title: dict[str, list[CheckResult]] = {}
    for result in results:
        by_title.setdefault(result.check, []).append(result)
    lines: list[CheckResult] = []
    for alike in by_title.values():
        failed = list({r.detail: r for r in alike if r.outcome != "passed"}.values())
        failed.sort(key=lambda result: result.outcome != "refused")
        if not failed:
            count = sum(result.expectations for result in alike)
            lines.append(alike[0].model_copy(update={"expectations": count}))
            continue
        lines += failed[:MOST_REASONS]
        if rest := failed[MOST_REASONS:]:
            detail = f"{len(rest):,} more faults of this kind are not listed."
            lines.append(rest[0].model_copy(update={"detail": detail}))
    return tuple(lines)


def validate(run: Run, execution: Execution) -> Validation:
    spec, staged = run.plan.drop, run.record("ingest", BookRecord)
    assert spec is not None
    # A narrow drop is checked here, so the cluster can go on starting.
    executor = execution.executor if len(column_groups(staged)) > 1 else None
    validation = check_drop(
        staged, spec, run.work("ingest"), previous=_previous_drop(run), executor=executor
    )
    if validation.refusals:
        run.work("validate").write("refused.json", validation.model_dump_json())
        raise DropRefused(*validation.refusals)
    return validation.model_copy(update={"checks": (*validation.checks, *_other_quarter(run))})


def _other_quarter(run: Run) -> Iterator[CheckResult]:
    """``--as-of`` without ``--drop`` would otherwise pass the plan's file off as that quarter's."""
    name, quarter = run.identity.drop_name or "", run.identity.as_of
    if quarter and (named := quarters_named(name)) and quarter not in named:
        detail = (
            f"The file {name} is named for {named[0]}, but this run is for {quarter}. Give that "
            "quarter's file with --drop, or rename this one."
        )
        yield CheckResult(check="The file is this quarter's", outcome="warned", detail=detail)


def _previous_drop(run: Run) -> PreviousDrop | None:
    """The drop that this one corrects, else the last of an earlier quarter.

    A drop that is run again under a new plan corrects nothing, and last quarter's file is last
    quarter's file even when it is sent as a correction. Both are set beside the earlier quarter.
    """
    if run.lake is None:
        return None
    book, as_of, checksum = run.identity.book, run.identity.as_of, run.identity.checksum
    commits = [run.lake.current(book, as_of), run.previous()]
    manifests = [run.lake.manifest(commit) for commit in commits if commit is not None]
    drops = [
        PreviousDrop(
            run_id=manifest.run_id,
            as_of=manifest.as_of,
            same_quarter=manifest.as_of == as_of,
            same_bytes=manifest.checksum == checksum,
            staged=manifest.drop,
            validation=manifest.validation,
        )
        for manifest in manifests
        if manifest.drop is not None
    ]
    if not drops:
        return None
    return drops[-1] if any(drop.same_bytes for drop in drops) else drops[0]
