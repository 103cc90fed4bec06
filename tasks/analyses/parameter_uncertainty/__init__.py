"""Kind ``parameter_uncertainty``."""

from __future__ import annotations

from data_contracts.analyses.parameter_uncertainty import ParameterUncertaintySpec
from tasks.analyses import analysis
from tasks.analyses.parameter_uncertainty import presentation
from tasks.analyses.parameter_uncertainty.compute import compute
from tasks.analyses.parameter_uncertainty.rows import replicates_by_point, rows
from tasks.findings import Context, Outcome


@analysis(ParameterUncertaintySpec, spreads=True)
def perform(spec: ParameterUncertaintySpec, context: Context) -> Outcome:
    found = compute(spec, context)
    return Outcome(
        presentation.question(found, context),
        presentation.answer(found, context),
        results=list(rows(found, context)),
        tables=list(presentation.tables(found)),
        charts=list(presentation.charts(found)),
        cautions=list(presentation.cautions(found, context)),
        method=presentation.method(found, context),
        files={"replicates.parquet": replicates_by_point(found)},
    )
