"""Kind ``exceedance``."""

from __future__ import annotations

from data_contracts.analyses.exceedance import ExceedanceSpec
from stresslib.events.curves import RETURN_PERIODS, Exceedance, exceedance
from tasks.analyses import analysis
from tasks.analyses.exceedance import presentation
from tasks.analyses.exceedance.rows import rows
from tasks.analyses.exceedance.tables import tables
from tasks.findings import Context, Outcome


@analysis(ExceedanceSpec)
def perform(spec: ExceedanceSpec, context: Context) -> Outcome:
    found = _compute(spec, context)
    return Outcome(
        presentation.QUESTION,
        presentation.answer(found, spec, context),
        results=list(rows(found, context)),
        tables=list(tables(found)),
        charts=list(presentation.charts(found, context)),
        cautions=presentation.cautions(found),
        method=presentation.method(found),
        headline=presentation.headline(found, spec, context),
    )


def _compute(spec: ExceedanceSpec, context: Context) -> Exceedance:
    return exceedance(
        context.book,
        context.column(spec.column),
        by=spec.by,
        where=spec.where,
        return_periods=spec.return_periods or RETURN_PERIODS,
        level=spec.level or context.plan.capital.confidence,
        top=spec.top,
    )
