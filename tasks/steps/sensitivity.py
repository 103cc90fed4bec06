"""The step that measures the baseline and every stress, a group of columns at a time."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from data_contracts.lake.manifest import AnalysisRecord
from data_contracts.lake.records import BookRecord
from data_contracts.lake.results import BASELINE, Result
from stresslib import Scenarios, StressError
from stresslib._parallel import spread
from stresslib.portable import from_arrays
from tasks.findings.measures import column_results, total_charts, total_results
from tasks.runtime.execution import Execution
from tasks.steps.reweight import Performed
from tasks.storage.lake import read_results, write_results
from tasks.storage.run import Run
from tasks.storage.scenarios import column_groups, read_staged
from tasks.storage.sections import Section, draw

BASELINE_ENTRY = AnalysisRecord(
    name=BASELINE, kind=BASELINE, title="Baseline", folder="00-baseline"
)
_ENOUGH_UNITS = 8


@dataclass(frozen=True)
class _Unit:
    run: Run
    number: int
    columns: tuple[str, ...]
    stresses: tuple[AnalysisRecord, ...]


def measure(run: Run, execution: Execution) -> Performed:
    """The analyses again. One whose stress could not be measured has now failed."""
    analyses = run.record("reweight", Performed).analyses
    stresses = (BASELINE_ENTRY, *(one for one in analyses if one.stress))
    groups = column_groups(run.staged())
    # A unit sorts its columns once for all its stresses, which are split only to keep workers busy.
    shares = min(len(stresses), math.ceil(_ENOUGH_UNITS / len(groups)))
    work = [(group, stresses[share::shares]) for group in groups for share in range(shares)]
    units = [_Unit(run, number, *pair) for number, pair in enumerate(work)]
    outcomes = spread(
        _measure, units, executor=execution.executor, progress=execution.progress("sensitivity")
    )
    failures = {name: why for failed in reversed(outcomes) for name, why in failed.items()}
    marked = (a.model_copy(update={"failure": failures.get(a.name, a.failure)}) for a in analyses)
    return Performed(analyses=tuple(marked))


def measured_results(run: Run) -> dict[str, list[Result]]:
    """Everything that ``measure`` found, by analysis."""
    folder = run.work("sensitivity")
    found = defaultdict(list)
    for name in folder.names():
        for row in read_results(folder, name) if name.startswith("unit-") else ():
            found[row.analysis].append(row)
    return found


def _measure(unit: _Unit) -> dict[str, str]:
    """Store one unit's results, and return why any of its stresses could not be measured."""
    book = unit.run.book()
    results: list[Result] = []
    failures = {}
    for entry in unit.stresses:
        try:
            found = _measure_stress(unit, entry, book)
        except StressError as error:
            if entry.name == BASELINE:
                raise
            failures[entry.name] = f"Its stress was found, but could not be measured. {error}"
        else:
            results += [replace(row, analysis=entry.name) for row in found]
    write_results(unit.run.work("sensitivity"), f"unit-{unit.number:06}.parquet", results)
    return failures


def _measure_stress(unit: _Unit, entry: AnalysisRecord, book: Scenarios) -> list[Result]:
    run, plan, roles = unit.run, unit.run.plan, unit.run.roles()
    scenarios = load_stress(run, entry, book)
    limited = {x.level for x in plan.limits.values() if x.analysis == entry.name and x.level}
    # The baseline is given at every stress's levels, so that each figure has one to stand beside.
    entries = run.record("reweight", Performed).analyses if entry.name == BASELINE else [entry]
    viewed = {level for one in entries for level in one.levels}
    levels = sorted({*plan.levels, plan.capital.confidence, *limited, *viewed})
    columns = [x for x in unit.columns if x in scenarios]
    results = column_results(scenarios, book, columns, levels, roles, entry.output)
    if roles.total in unit.columns:
        results += total_results(scenarios, book, roles.total, plan)
        withheld = any(
            r.measure == "capital_requirement" and r.status == "withheld" for r in results
        )
        published = run.folder / f"analyses/{entry.folder}"
        # What rests on one scenario makes no better a chart than it does a figure.
        charts = [] if withheld else total_charts(scenarios, book, roles.total, plan.amount_unit)
        section = Section(
            title=entry.title,
            pictures=tuple(draw(chart, published, "total") for chart in charts),
        )
        run.work("sensitivity").write(f"{entry.folder}/section.json", section.model_dump_json())
    return results


def load_stress(run: Run, entry: AnalysisRecord, book: Scenarios) -> Scenarios:
    """What an analysis left to be measured, or else the book."""
    work = run.work("reweight") / entry.folder
    if entry.stress == "scenarios":
        return read_staged(work, BookRecord.model_validate_json(work.read("staged.json")))
    if entry.stress == "weights":
        with work.reading("stress.npz") as stream, np.load(stream, allow_pickle=False) as arrays:
            return from_arrays(book, dict(arrays))
    return book
