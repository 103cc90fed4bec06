"""Kind ``shock``."""

from __future__ import annotations

from data_contracts.analyses.shock import ShockSpec
from stresslib.firm import Firm
from tasks.analyses import analysis, shocking
from tasks.analyses.shock import presentation
from tasks.analyses.shock.compute import compute, events_of
from tasks.analyses.shock.rows import rows
from tasks.findings import Context, Outcome
from tasks.findings.severities import with_severities


@analysis(ShockSpec)
def perform(spec: ShockSpec, context: Context) -> Outcome:
    events = events_of(spec, context)
    found = compute(events, apply(spec, context), context)
    outcome = Outcome(
        presentation.question(found, context),
        presentation.answer(found, context),
        results=list(rows(found, context)),
        tables=list(presentation.tables(found, context)),
        cautions=presentation.cautions(found),
        method=presentation.method(found, context),
        firm=found.firm,
        targets=[x for step in found.steps for x in step.targets],
    )
    return with_severities(
        outcome,
        context,
        spec.severities,
        lambda severity: context.firm.after(*events, follow=spec.follow, severity=severity),
        lambda severity: presentation.at_severity(found, severity, context),
    )


@shocking(ShockSpec)
def apply(spec: ShockSpec, context: Context) -> Firm:
    return context.firm.after(*events_of(spec, context), follow=spec.follow)
