"""The step that measures the baseline and every stress, a group of columns at a time."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from data_contracts.lake.manifest import AnalysisRecord
from data_contracts.lake.results import BASELINE, Result
from stresslib import Scenarios, StressError
from stresslib._parallel import spread
from stresslib.firm.entities import entity_node, entity_nodes
from stresslib.scenarios.columns import CACHE_BYTES
from stresslib.scenarios.nodes import BASIS, GROSS
from tasks.findings import Chart
from tasks.findings.by_risk import allocation_results, unallocated
from tasks.findings.measures import column_results, firm_results, total_charts, total_results
from tasks.findings.run_figures import reinsured_start
from tasks.runtime.execution import Execution
from tasks.steps.chain import ChainedResults
from tasks.steps.reweight import Performed
from tasks.storage.records import read_results, write_results
from tasks.storage.run import Run
from tasks.storage.sections import Section, draw

BASELINE_ENTRY = AnalysisRecord(
    name=BASELINE, kind=BASELINE, title="Baseline", folder="00-baseline"
)
_ENOUGH_UNITS = 8
# The rest of the book's cache is for the total, and for the columns that the views are on.
_KEPT_BYTES = CACHE_BYTES * 7 // 8
_BYTES_OF_A_SORTED_CELL = 24
_MOST_COLUMNS = 100
# With more entities than this, only those that the plan gives own funds get capital figures.
_MOST_ENTITIES = 12


@dataclass(frozen=True)
class _Unit:
    run: Run
    number: int
    columns: tuple[str, ...]
    stresses: tuple[AnalysisRecord, ...]
    #: Those of its columns that are nodes with a capital requirement of their own.
    capital: tuple[str, ...]


def measure(run: Run, execution: Execution, known: Collection[str] = ()) -> Performed:
    """The analyses again. One whose stress could not be measured has now failed.

    Those that are ``known`` are left to the caller.
    """
    analyses = run.record("reweight", Performed).analyses
    entries = (BASELINE_ENTRY, *(one for one in analyses if one.stress))
    stresses = tuple(one for one in entries if one.name not in known)
    nodes, capital = other_variables(run, analyses)
    groups = _groups(
        [*run.staged().columns, *nodes], run.staged().rows, 2 if len(stresses) == 1 else 1
    )
    # A unit sorts its columns once for all its stresses, which are split only to keep workers busy.
    shares = min(len(stresses), math.ceil(_ENOUGH_UNITS / len(groups)))
    work = [(group, stresses[share::shares]) for group in groups for share in range(shares)]
    units = [_Unit(run, number, *pair, capital) for number, pair in enumerate(work)]
    outcomes = spread(
        _measure, units, executor=execution.executor, progress=execution.progress("sensitivity")
    )
    failures = {name: why for failed in reversed(outcomes) for name, why in failed.items()}
    marked = (a.model_copy(update={"failure": failures.get(a.name, a.failure)}) for a in analyses)
    return Performed(analyses=tuple(marked))


def _groups(names: Sequence[str], rows: int, fewest: int) -> list[tuple[str, ...]]:
    """Each group reads and prepares every stress anew. So it is as wide as a book keeps at hand."""
    width = min(max(_KEPT_BYTES // (_BYTES_OF_A_SORTED_CELL * rows), 1), _MOST_COLUMNS)
    width = math.ceil(len(names) / max(math.ceil(len(names) / width), fewest))
    return [tuple(names[at : at + width]) for at in range(0, len(names), width)]


def other_variables(
    run: Run, analyses: Sequence[AnalysisRecord]
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The nodes and derived variables that are measured as columns are, and those with capital."""
    plan, book, stored = run.spelt_plan(), run.book(), set(run.staged().columns)
    entities = entity_nodes(book)
    if len(entities) > _MOST_ENTITIES:
        entities = [entity_node(book, name) for name in plan.capital.entities]
    gross = [f"{BASIS}={GROSS}"] if book.labels.covers else []
    limited = [limit.variable for limit in plan.limits.values() if limit.variable]
    capital = [*entities, *gross, *(x for x in limited if x in book and x not in stored)]
    named = [*capital, *plan.derive, *(x for one in analyses for x in one.targets if x in book)]
    others = (x for x in map(book.variables.full_name, named) if x not in stored)
    return tuple(dict.fromkeys(others)), tuple(capital)


def measured_results(run: Run) -> dict[str, list[Result]]:
    """Everything that ``measure`` found, by analysis and variable, however the work was shared."""
    folder = run.work("sensitivity")
    found = defaultdict(list)
    for name in folder.names():
        for row in read_results(folder, name) if name.startswith("unit-") else ():
            found[row.analysis].append(row)
    return defaultdict(list, {name: _in_order(rows, run) for name, rows in found.items()})


def _in_order(rows: list[Result], run: Run) -> list[Result]:
    """By column, then by node or derived variable, and last the rows of no variable."""
    names = [*run.staged().columns, *(row.variable for row in rows if row.variable), ""]
    places = {x: place for place, x in enumerate(dict.fromkeys(names))}
    return sorted(rows, key=lambda row: places[row.variable])


def _measure(unit: _Unit) -> dict[str, str]:
    """Store one unit's results, and return why any of its stresses could not be measured."""
    chain = ChainedResults(unit.run, unit.run.record("reweight", Performed).analyses)
    results: list[Result] = []
    failures = {}
    for entry in unit.stresses:
        try:
            found = _measure_stress(unit, entry, chain)
        except StressError as error:
            if entry.name == BASELINE:
                raise
            failures[entry.name] = f"Its stress was found, but could not be measured. {error}"
        else:
            results += [replace(row, analysis=entry.name) for row in found]
    write_results(unit.run.work("sensitivity"), f"unit-{unit.number:06}.parquet", results)
    return failures


def _charts(scenarios: Scenarios, entry: AnalysisRecord, chain: ChainedResults) -> list[Chart]:
    """Beside a gross baseline, a stress of the net book would look like a relief."""
    start = reinsured_start(chain.run.record("reweight", Performed).analyses, entry.name)
    before = chain.start(None if start == BASELINE else start).book
    charts = total_charts(scenarios, before, chain.opening.total, chain.plan.amount_unit)
    net = "" if start == BASELINE else ", net of the treaties"
    return [replace(chart, title=chart.title + net) for chart in charts]


def _measure_stress(unit: _Unit, entry: AnalysisRecord, chain: ChainedResults) -> list[Result]:
    run, plan, roles = unit.run, unit.run.plan, unit.run.roles()
    firm, opening, weighted = chain.result(entry), chain.opening, entry.stress == "weights"
    scenarios, book = firm.book, opening.book
    limited = {x.level for x in plan.limits.values() if x.analysis == entry.name and x.level}
    # The baseline is given at every stress's levels, so that each figure has one to stand beside.
    entries = run.record("reweight", Performed).analyses if entry.name == BASELINE else [entry]
    viewed = {level for one in entries for level in one.levels}
    levels = sorted({*plan.levels, plan.capital.confidence, *limited, *viewed})
    columns = [x for x in unit.columns if x in scenarios]
    results = column_results(
        scenarios, book, columns, levels, roles, entry.output, sensitivities=weighted
    )
    results += [row for x in columns if x in unit.capital for row in firm_results(firm, opening, x)]
    if roles.total in unit.columns:
        results += (whole := total_results(firm, opening, weighted=weighted))
        if entry.name == BASELINE and unallocated(run.staged(), entries, plan.capital.basis):
            results += allocation_results(book, roles.total, plan.capital.basis)
        withheld = any(r.measure == "capital_requirement" and r.status == "withheld" for r in whole)
        published = run.folder / f"analyses/{entry.folder}"
        # What rests on one scenario makes no better a chart than it does a figure.
        charts = [] if withheld else _charts(scenarios, entry, chain)
        section = Section(
            title=entry.title,
            pictures=tuple(draw(chart, published, "total") for chart in charts),
        )
        run.work("sensitivity").write(f"{entry.folder}/section.json", section.model_dump_json())
    return results
