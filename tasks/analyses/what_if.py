"""Kind ``what_if``."""

from __future__ import annotations

from data_contracts.analyses.what_if import WhatIfSpec
from data_contracts.lake.results import AMOUNT, Result
from stresslib import InfeasibleStress
from stresslib._format import percentage
from tasks.analyses import analysis
from tasks.findings import Cell, Chart, Outcome, ReportTable
from tasks.findings.context import Context
from tasks.findings.quantities import number, share

_LEVELS = (0.5, 0.8)
_WORDS = {"mean": "mean", "value_at_risk": "VaR", "expected_shortfall": "ES"}


@analysis(WhatIfSpec, spreads=True)
def perform(spec: WhatIfSpec, context: Context) -> Outcome:
    from stresslib.charts import claims as charts
    from stresslib.dynamic.threshold_search import WhatIfSearch

    line, target = context.model.claims.check(str(spec.line)), spec.target.view(context.roles.total)
    search = WhatIfSearch(
        context.model,
        target,
        at=spec.at,
        paths=spec.paths,
        rng=context.seed,
        executor=context.executor,
    )
    levels = [None] if spec.measure == "mean" else list(dict.fromkeys(spec.levels or _LEVELS))
    found, results, cautions = {}, [], []
    rows: list[tuple[Cell, ...]] = []
    for level in levels:
        name = f"{'' if level is None else percentage(level)} {_WORDS[spec.measure]}".strip()
        try:
            found[name] = one = search.smallest(line, level=level, measure=spec.measure)
        except InfeasibleStress as error:
            cautions.append(str(error))
            rows.append((name, "none is enough", None, None, None))
            results.append(Result(line, "required_rise", None, level, status="failed"))
            continue
        own, divergence = one.stressed.outcomes[0], one.stressed.divergence
        cautions += one.stressed.cautions
        rise = share(one.by, one.std_error, signed=True)
        rows.append(
            (name, rise, number(own.baseline), number(own.achieved), number(divergence, digits=3))
        )
        results.append(Result(line, "required_rise", one.by, level, std_error=one.std_error))
        results.append(Result(line, "required_value", own.achieved, level, unit=AMOUNT))
        results.append(Result(line, "divergence", divergence, level, unit="kl"))
    if not found:
        raise InfeasibleStress(cautions[0])
    for measure, value in (("unstressed", search.baseline), ("threshold", search.threshold)):
        results.append(Result(target.variable, measure, value, spec.target.level, unit=AMOUNT))
    name, nearest = min(found.items(), key=lambda pair: pair[1].stressed.divergence)
    baseline, threshold = context.money(search.baseline), context.money(search.threshold)
    answer = (
        f'A rise of {share(nearest.by, nearest.std_error)} in the {name} of "{line}" at time '
        f"{spec.at:g} is enough to lift {target.subject} from {baseline} to {threshold}."
        + " Of the levels tried, that is the most plausible."
        * (len(found) > 1)
    )
    if not nearest.by:
        answer = f"No stress is needed: {target.subject} is already {baseline}."
    headers = (f"Measure of {line}", "Rise needed", "Unstressed", "Stressed", "Divergence")
    return Outcome(
        question=(
            f'How hard must "{line}" be hit by time {spec.at:g} for {target.subject} to reach '
            f"{threshold}?"
        ),
        answer=answer,
        results=results,
        tables=[ReportTable.of(f"The smallest stress at time {spec.at:g}", headers, rows)],
        charts=[Chart(f"T{target.subject[1:]}, as the stress grows", charts.what_if(found))],
        cautions=cautions,
        method=(
            "Each rise is imposed with the least Kullback-Leibler divergence, and claims arrive "
            "as usual after it (Kroell, Pesenti and Jaimungal, 2023, Example 4.13). Its effect up "
            f"to then is measured on {search.paths:,} paths; the baseline and the rest of the "
            "horizon are computed on a grid."
        ),
    )
