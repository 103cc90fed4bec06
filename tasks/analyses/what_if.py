"""Kind ``what_if``."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from data_contracts.analyses.what_if import WhatIfSpec
from data_contracts.lake.results import AMOUNT, Result
from stresslib import InfeasibleStress, View
from stresslib._format import sentence_case, written
from stresslib.charts import claims as charts
from stresslib.dynamic.threshold_search import WhatIf, WhatIfSearch
from tasks.analyses import analysis
from tasks.findings import Cell, Chart, Context, Outcome, ReportTable
from tasks.findings.figures import measure_words
from tasks.findings.quantities import share

_LEVELS = (0.5, 0.8)


@dataclass(frozen=True)
class WhatIfFindings:
    """``rises`` has, by level, the smallest stress that is enough or else why there is none."""

    line: str
    target: View
    search: WhatIfSearch
    rises: dict[float | None, WhatIf | str]


@analysis(WhatIfSpec, spreads=True)
def perform(spec: WhatIfSpec, context: Context) -> Outcome:
    found = _compute(spec, context)
    return Outcome(
        _question(found, spec, context),
        _answer(found, spec, context),
        results=list(_rows(found, spec)),
        tables=[_table(found, spec)],
        charts=[_chart(found, spec)],
        cautions=list(_cautions(found)),
        method=_method(found),
    )


def _compute(spec: WhatIfSpec, context: Context) -> WhatIfFindings:
    process, seed, executor = context.process, context.seed, context.executor
    line, target = process.claims.check(str(spec.line)), spec.target.view(context.roles.total)
    search = WhatIfSearch(
        process, target, at=spec.at, paths=spec.paths, rng=seed, executor=executor
    )
    levels = [None] if spec.measure == "mean" else list(dict.fromkeys(spec.levels or _LEVELS))
    rises: dict[float | None, WhatIf | str] = {}
    for level in levels:
        try:
            rises[level] = search.smallest(line, level=level, measure=spec.measure)
        except InfeasibleStress as error:
            rises[level] = str(error)
    if all(isinstance(one, str) for one in rises.values()):
        raise InfeasibleStress(rises[levels[0]])
    return WhatIfFindings(line, target, search, rises)


def _rows(found: WhatIfFindings, spec: WhatIfSpec) -> Iterator[Result]:
    line, search = found.line, found.search
    for level, one in found.rises.items():
        if isinstance(one, str):
            yield Result(line, "required_rise", None, level, status="failed")
            continue
        yield Result(line, "required_rise", one.by, level, std_error=one.std_error)
        yield Result(line, "required_value", one.stressed.outcomes[0].achieved, level, unit=AMOUNT)
        yield Result(line, "divergence", one.stressed.divergence, level, unit="kl")
    for measure, value in (("unstressed", search.baseline), ("threshold", search.threshold)):
        yield Result(found.target.variable, measure, value, spec.target.level, unit=AMOUNT)


def _question(found: WhatIfFindings, spec: WhatIfSpec, context: Context) -> str:
    return (
        f'How hard must "{found.line}" be hit by time {written(spec.at)} for '
        f"{found.target.subject} to reach {context.money(found.search.threshold)}?"
    )


def _enough(found: WhatIfFindings, spec: WhatIfSpec) -> dict[str, WhatIf]:
    named = {measure_words(spec.measure, level): one for level, one in found.rises.items()}
    return {name: one for name, one in named.items() if isinstance(one, WhatIf)}


def _answer(found: WhatIfFindings, spec: WhatIfSpec, context: Context) -> str:
    enough, subject = _enough(found, spec), found.target.subject
    name, nearest = min(enough.items(), key=lambda pair: pair[1].stressed.divergence)
    baseline, threshold = map(context.money, (found.search.baseline, found.search.threshold))
    if not nearest.by:
        return f"No stress is needed: {subject} is already {baseline}."
    said = (
        f'A rise of {share(nearest.by, nearest.std_error)} in the {name} of "{found.line}" at time '
        f"{written(spec.at)} is enough to lift {subject} from {baseline} to {threshold}."
    )
    if len(enough) > 1:
        said += " Of the levels tried, that is the most plausible."
    return said


def _table(found: WhatIfFindings, spec: WhatIfSpec) -> ReportTable:
    rows: list[tuple[Cell | float, ...]] = []
    for level, one in found.rises.items():
        name = measure_words(spec.measure, level)
        if isinstance(one, str):
            rows.append((name, "none is enough", None, None, None))
            continue
        rise, own = share(one.by, one.std_error, signed=True), one.stressed.outcomes[0]
        rows.append((name, rise, own.baseline, own.achieved, one.stressed.divergence))
    headers = (f"Measure of {found.line}", "Rise needed", "Unstressed", "Stressed", "Divergence")
    return ReportTable.of(f"The smallest stress at time {written(spec.at)}", headers, rows)


def _chart(found: WhatIfFindings, spec: WhatIfSpec) -> Chart:
    title = f"{sentence_case(found.target.subject)}, as the stress grows"
    return Chart(title, charts.what_if(_enough(found, spec)))


def _cautions(found: WhatIfFindings) -> Iterator[str]:
    for one in found.rises.values():
        yield from [one] if isinstance(one, str) else one.stressed.cautions


def _method(found: WhatIfFindings) -> str:
    return (
        "Each rise is imposed with the least Kullback-Leibler divergence, and claims arrive as "
        "usual after it (Kroell, Pesenti and Jaimungal, 2023, Example 4.13). Its effect up to then "
        f"is measured on {found.search.paths:,} paths; the baseline and the rest of the horizon "
        "are computed on a grid."
    )
