"""Kind ``mechanism``."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

from data_contracts.analyses import Roles
from data_contracts.analyses.mechanism import MechanismSpec
from data_contracts.lake.results import Result
from stresslib import InvalidInput, Scenarios
from stresslib._format import listing, written
from stresslib.charts import mechanisms as charts
from stresslib.mechanisms.result import RankStress
from tasks.analyses import _exact_years, _other_books, analysis, reweighting
from tasks.findings import Chart, Context, Outcome, ReportTable, correlations, paragraph
from tasks.findings.context import lines_or_parts
from tasks.findings.moves import reversed_in
from tasks.findings.quantities import number
from tasks.findings.stress import StressFigures, divergence_name, support_table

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


@dataclass(frozen=True)
class MechanismFindings:
    """``pairs`` are the first columns' correlations, by the ``measure`` that suits the stress."""

    stressed: RankStress
    stress: StressFigures
    measure: str
    pairs: list[correlations.Pair]


@analysis(MechanismSpec)
def perform(spec: MechanismSpec, context: Context) -> Outcome:
    if spec.exact:
        return _exact_years.perform(spec, context)
    found = _compute(spec, context)
    outcome = Outcome(
        f"What happens under the {found.stressed.describe()}?",
        _answer(found, spec, context),
        results=list(_rows(found, spec, context)),
        tables=list(_tables(found)),
        charts=list(_charts(found, spec)),
        method=_method(found, spec),
        stressed=found.stressed,
        targets=found.stressed.factors,
        output=None if spec.output is None else str(spec.output),
    )
    return _other_books.added_to(outcome, found.stressed, spec, context) if spec.books else outcome


@reweighting(MechanismSpec)
def apply(spec: MechanismSpec, book: Scenarios, roles: Roles) -> RankStress:
    if spec.exact:
        raise InvalidInput(
            "A mechanism with `exact` draws new years, so it cannot be applied to other scenarios. "
            "Start `after` it, or name one without `exact`."
        )
    columns = [str(spec.column)] if spec.column else lines_or_parts(spec.columns, roles, "columns")
    return spec.mechanism(columns, roles.total)(book, columns)


def _compute(spec: MechanismSpec, context: Context) -> MechanismFindings:
    stressed, pairs = apply(spec, context.book, context.roles), []
    measure = "kendall" if spec.method == "frailty" else "spearman"
    if len(columns := stressed.factors[:_MOST_CORRELATED]) > 1:
        pairs = correlations.defined(correlations.pairs_of(stressed, columns, measure, change=True))
    return MechanismFindings(stressed, StressFigures.of(stressed), measure, pairs)


def _rows(found: MechanismFindings, spec: MechanismSpec, context: Context) -> Iterator[Result]:
    theta = found.stressed.theta
    for x, value in (theta if isinstance(theta, dict) else {"": theta}).items():
        if not math.isnan(value):
            yield Result(x, "tau" if spec.method == "frailty" else "theta", value)
    yield from found.stress.rows(context)
    yield from correlations.pair_rows(found.pairs, f"{found.measure}_correlation", "")


def _answer(found: MechanismFindings, spec: MechanismSpec, context: Context) -> str:
    return paragraph(
        _strength(found.stressed, spec),
        *(one.moved(context) for one in found.stress.views),
        correlations.largest_change(found.pairs, f"{found.measure.title()} rank correlation"),
        reversed_in(context, *found.stressed.factors),
    )


def _strength(tail: RankStress, spec: MechanismSpec) -> str:
    if isinstance(tail.theta, dict):
        low, high = (number(pick(tail.theta.values())) for pick in (min, max))
        return f"Each column has its own strength θ, from {low} to {high}."
    if spec.distribution is not None:
        return f"The frailty has the distribution {listing([spec.distribution.name])}."
    if tail.theta == 0:
        return "The baseline already meets the target, so no probability had to change."
    value = f"{'τ' if spec.method == 'frailty' else 'θ'} = {number(tail.theta)}"
    if spec.budget is not None:
        return f"A {divergence_name(spec.divergence)} of {written(spec.budget)} allows {value}."
    return f"Meeting the target takes {value}." if spec.target else f"Its strength is {value}."


def _tables(found: MechanismFindings) -> Iterator[ReportTable]:
    # The table of views is left out: a calibration has no multiplier to put in it.
    yield support_table(found.stressed)
    if (count := len(found.stressed.factors)) > 1:
        title = f"{found.measure.title()} rank correlations"
        note = f"The first {_MOST_CORRELATED} columns." if count > _MOST_CORRELATED else ""
        yield correlations.pair_table(title, found.pairs, note=note)


def _charts(found: MechanismFindings, spec: MechanismSpec) -> Iterator[Chart]:
    tail, shown = found.stressed, found.stressed.factors[:6]
    data = charts.mean_weights(tail, shown).reset_index(allow_duplicates=True)
    yield Chart("How much likelier each rank becomes", charts.weights_by_rank(tail, shown), data)
    if spec.method in ("frailty", "gaussian") and len(shown) > 1:
        yield Chart("How the ranks go together", charts.joint_ranks(tail, *shown[:2]))


def _method(found: MechanismFindings, spec: MechanismSpec) -> str:
    said = (
        f"Each scenario's weight is {_WEIGHTS[spec.method]} (Millossovich, Tsanakas and Wang, "
        "2024). Only ranks matter, so the stress is the same in any units, and tied scenarios "
        "share their weight."
    )
    if not found.stressed.response.withheld:
        said += " Standard errors allow for the ranks being sampled."
    return said
