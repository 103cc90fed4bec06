"""Kind ``swiss_solvency_test``."""

from __future__ import annotations

from dataclasses import dataclass

from data_contracts.analyses.swiss_solvency_test import SwissSolvencyTestSpec
from stresslib._format import percentage
from tasks.analyses import _swiss, analysis
from tasks.analyses._probability_curves import with_curves
from tasks.findings import Context, Outcome
from tasks.findings.capital_comparison import SWISS, CapitalComparison
from tasks.findings.quantities import share


@dataclass(frozen=True)
class SwissFindings:
    swiss: _swiss.SwissFigures
    sides: CapitalComparison


@analysis(SwissSolvencyTestSpec)
def perform(spec: SwissSolvencyTestSpec, context: Context) -> Outcome:
    found = _compute(spec, context)
    outcome = Outcome(
        "What is the capital once scenarios are added as in the Swiss Solvency Test?",
        _answer(found.sides, spec),
        results=[*found.sides.rows(), *_swiss.impact_rows(found.swiss.mixture, context)],
        tables=[found.sides.table(), _swiss.impact_table(found.swiss.mixture)],
        charts=[found.sides.chart()],
        cautions=list(_swiss.cautions(found.swiss, spec, context)),
        method=f"{_swiss.METHOD} The formula is that of Cambou and Filipović (2013, section 3).",
        headline=found.sides.swiss_headline(),
    )
    return with_curves(_swiss.with_bounds(outcome, found.swiss, spec, context), spec, context)


def _compute(spec: SwissSolvencyTestSpec, context: Context) -> SwissFindings:
    x, swiss = context.column(spec.column), _swiss.SwissFigures.of(spec, context)
    sides = CapitalComparison.of(context, x, spec.level, {SWISS: swiss.mixture})
    return SwissFindings(swiss, sides)


def _answer(sides: CapitalComparison, spec: SwissSolvencyTestSpec) -> str:
    return (
        f'The {percentage(spec.level)} ES of "{sides.x}" {sides.shortfall_move(SWISS)}. '
        f"The chance that a year has one of the scenarios is {share(spec.total_probability)}."
    )
