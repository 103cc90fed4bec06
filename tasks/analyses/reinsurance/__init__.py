"""Kind ``reinsurance``."""

from __future__ import annotations

from data_contracts.analyses.reinsurance import ReinsuranceSpec
from stresslib.firm import Firm
from tasks.analyses import analysis, shocking
from tasks.analyses._treaties import cessions_of
from tasks.analyses.reinsurance import presentation
from tasks.analyses.reinsurance.compute import compute
from tasks.analyses.reinsurance.rows import rows
from tasks.findings import Context, Outcome


@analysis(ReinsuranceSpec)
def perform(spec: ReinsuranceSpec, context: Context) -> Outcome:
    found = compute(spec, context)
    return Outcome(
        presentation.question(found, context),
        presentation.answer(found, spec, context),
        results=list(rows(found, context)),
        tables=list(presentation.tables(found, spec, context)),
        charts=list(presentation.charts(found, context)),
        cautions=list(presentation.cautions(found)),
        method=presentation.method(found, spec, context),
        headline=presentation.headline(found, spec, context),
        firm=found.firm,
        targets=[one.x for one in found.cessions],
    )


@shocking(ReinsuranceSpec)
def apply(spec: ReinsuranceSpec, context: Context) -> Firm:
    return context.firm.after(*cessions_of(spec.programme, context))
