"""Kind ``swiss_solvency_test``."""

from __future__ import annotations

from data_contracts.analyses.swiss_solvency_test import SwissSolvencyTestSpec
from stresslib._format import percentage
from tasks.analyses import _swiss, analysis
from tasks.findings import Context, Outcome
from tasks.findings.capital_comparison import SWISS, CapitalComparison
from tasks.findings.quantities import share


@analysis(SwissSolvencyTestSpec)
def perform(spec: SwissSolvencyTestSpec, context: Context) -> Outcome:
    x, swiss = context.column(spec.column), _swiss.SwissFigures.of(spec, context)
    sides = CapitalComparison.of(context, x, spec.level, {SWISS: swiss.mixture})
    return Outcome(
        "What is the capital once scenarios are added as in the Swiss Solvency Test?",
        _answer(sides, spec),
        results=[*sides.rows(), *_swiss.impact_rows(swiss.mixture, context)],
        tables=[sides.table(), _swiss.impact_table(swiss.mixture)],
        charts=[sides.chart()],
        cautions=list(_swiss.cautions(swiss, spec, context)),
        method=f"{_swiss.METHOD} The formula is that of Cambou and Filipović (2013, section 3).",
        headline=sides.swiss_headline(),
    )


def _answer(sides: CapitalComparison, spec: SwissSolvencyTestSpec) -> str:
    return (
        f'The {percentage(spec.level)} ES of "{sides.x}" {sides.shortfall_move(SWISS)}. '
        f"The chance that a year has one of the scenarios is {share(spec.total_probability)}."
    )
