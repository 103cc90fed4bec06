"""Kind ``dynamic_stress``."""

from __future__ import annotations

from data_contracts.analyses.dynamic_stress import DynamicStressSpec
from stresslib.dynamic.numerics.periods import crossing
from tasks.analyses import analysis
from tasks.analyses.dynamic_stress import on_paths, presentation
from tasks.analyses.dynamic_stress.compute import compute
from tasks.analyses.dynamic_stress.rows import rows
from tasks.findings import Context, Outcome


@analysis(DynamicStressSpec, spreads=True)
def perform(spec: DynamicStressSpec, context: Context) -> Outcome:
    views = [view.view(context.column(spec.column)) for view in spec.views]
    if spec.periods or crossing(context.process.periods_of(views)):
        return on_paths.outcome(spec, views, context)
    found = compute(spec, views, context)
    return Outcome(
        presentation.question(views),
        presentation.answer(found, context),
        results=list(rows(found, context)),
        tables=list(presentation.tables(found)),
        charts=list(presentation.charts(found)),
        cautions=list(presentation.cautions(found, context)),
        method=presentation.method(found),
        stressed=found.at_horizon,
        files={"dynamics.csv": found.states},
    )
