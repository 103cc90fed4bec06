"""Kind ``mechanism``."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from data_contracts.analyses.mechanism import MechanismSpec
from data_contracts.lake.results import Result
from stresslib._format import listing
from tasks.analyses import analysis
from tasks.findings import Chart, Outcome, ReportTable
from tasks.findings import correlations as correlation_findings
from tasks.findings import stress as stress_findings
from tasks.findings.context import Context
from tasks.findings.moves import reversed_in
from tasks.findings.quantities import number

if TYPE_CHECKING:
    from stresslib.mechanisms.result import RankStress

_MOST_CORRELATED = 8
_WEIGHTS = {
    "marginal": "a function of the column's rank",
    "mixture": "the average of a function of each column's rank",
    "product": "the product of a function of each column's rank",
    "spearman": "a power of the product of the columns' ranks",
    "kendall": "a power of the share of scenarios that lie on one side of it in every column",
    "frailty": "a power of the product of the columns' ranks, averaged over a common random power",
    "gaussian": "the ratio of two normal densities at the columns' normal scores",
}


@analysis(MechanismSpec)
def perform(spec: MechanismSpec, context: Context) -> Outcome:
    tail = spec.apply(context.book, context.roles)
    parameter = "tau" if spec.method == "frailty" else "theta"
    by_column = tail.theta if isinstance(tail.theta, dict) else {"": tail.theta}
    results = [Result(x, parameter, v) for x, v in by_column.items() if not math.isnan(v)]
    results += stress_findings.results(context, tail)
    sentences = [_strength(spec, tail)]
    sentences += [stress_findings.moved(context, tail, outcome) for outcome in tail.outcomes]
    # The table of views is left out: a calibration has no multiplier to put in it.
    tables = [stress_findings.support_table(tail)]
    if len(tail.factors) > 1:
        pairs, table, sentence = _dependence(tail, "kendall" if parameter == "tau" else "spearman")
        results += pairs
        tables.append(table)
        sentences.append(sentence)
    sentences.append(reversed_in(context, *tail.factors))
    errors = "" if tail.response.withheld else " Standard errors allow for the ranks being sampled."
    return Outcome(
        question=f"What happens under the {tail.describe()}?",
        answer=" ".join(filter(None, sentences)),
        results=results,
        tables=tables,
        charts=_charts(spec, tail),
        method=(
            f"Each scenario's weight is {_WEIGHTS[spec.method]} (Millossovich, Tsanakas and "
            "Wang, 2024). Only ranks matter, so the stress is the same in any units, and tied "
            f"scenarios share their weight.{errors}"
        ),
        stressed=tail,
        targets=tail.factors,
        output=None if spec.output is None else str(spec.output),
    )


def _strength(spec: MechanismSpec, tail: RankStress) -> str:
    if isinstance(tail.theta, dict):
        low, high = (number(pick(tail.theta.values()), digits=3) for pick in (min, max))
        return f"Each column has its own strength θ, from {low} to {high}."
    if spec.distribution is not None:
        return f"The frailty has the distribution {listing([spec.distribution.name])}."
    if tail.theta == 0:
        return "The baseline already meets the target, so no probability had to change."
    value = f"{'τ' if spec.method == 'frailty' else 'θ'} = {number(tail.theta, digits=3)}"
    if spec.budget is not None:
        words = stress_findings.divergence_name(spec.divergence)
        return f"A {words} of {spec.budget:g} allows {value}."
    return f"Meeting the target takes {value}." if spec.target else f"Its strength is {value}."


def _dependence(tail: RankStress, method: str) -> tuple[list[Result], ReportTable, str]:
    columns = tail.factors[:_MOST_CORRELATED]
    pairs = correlation_findings.pairs_of(tail, columns, method, change=True)
    pairs = [pair for pair in pairs if not math.isnan(pair.figures[-1].value)]
    name = f"{method.title()} rank correlation"
    note = f"The first {_MOST_CORRELATED} columns." if len(tail.factors) > len(columns) else ""
    return (
        list(correlation_findings.results(pairs, f"{method}_correlation", "")),
        correlation_findings.table(f"{name}s", pairs, note=note),
        correlation_findings.largest_change(pairs, name),
    )


def _charts(spec: MechanismSpec, tail: RankStress) -> list[Chart]:
    from stresslib.charts import mechanisms

    shown = tail.factors[:6]
    charts = [
        Chart(
            "How much likelier each rank becomes",
            mechanisms.weights_by_rank(tail, shown),
            mechanisms.mean_weights(tail, shown).reset_index(allow_duplicates=True),
        )
    ]
    if spec.method in ("frailty", "gaussian") and len(shown) > 1:
        charts.append(Chart("How the ranks go together", mechanisms.joint_ranks(tail, *shown[:2])))
    return charts
