"""Kind ``parameter_uncertainty``."""

from __future__ import annotations

from data_contracts.analyses.parameter_uncertainty import ParameterUncertaintySpec
from tasks.analyses import analysis
from tasks.analyses.parameter_uncertainty import compute, presentation, rows
from tasks.findings import Context, Outcome


@analysis(ParameterUncertaintySpec, spreads=True)
def perform(spec: ParameterUncertaintySpec, context: Context) -> Outcome:
    found = compute.compute(spec, context)
    return Outcome(
        presentation.question(found, context),
        presentation.answer(found, context),
        results=list(rows.rows(found, context)),
        tables=list(presentation.tables(found)),
        charts=list(presentation.charts(found)),
        cautions=list(presentation.cautions(found, context)),
        method=presentation.method(found, context),
        files={"replicates.parquet": rows.replicates_by_point(found)},
    )
