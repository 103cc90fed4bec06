"""Kind ``breakdown``."""

from __future__ import annotations

from data_contracts.analyses.breakdown import BreakdownSpec
from tasks.analyses import analysis
from tasks.analyses.breakdown import presentation
from tasks.analyses.breakdown.compute import compute
from tasks.analyses.breakdown.rows import rows
from tasks.analyses.breakdown.tables import tables
from tasks.findings import Context, Outcome


@analysis(BreakdownSpec, spreads=True)
def perform(spec: BreakdownSpec, context: Context) -> Outcome:
    found = compute(spec, context)
    return Outcome(
        presentation.question(found, context),
        presentation.answer(found, context),
        results=list(rows(found)),
        tables=list(tables(found)),
        charts=list(presentation.charts(found, context)),
        cautions=presentation.cautions(found),
        method=presentation.method(found),
        headline=presentation.headline(found, context),
    )
