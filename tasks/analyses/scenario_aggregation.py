"""Kind ``scenario_aggregation``."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from data_contracts.analyses import Roles
from data_contracts.analyses.scenario_aggregation import ScenarioAggregationSpec
from data_contracts.lake.results import Result
from stresslib import InvalidInput, Scenarios, Stressed
from stresslib._format import joined, percentage
from stresslib.regulatory import Scenario, aggregate, atoms
from tasks.analyses import _swiss, analysis, reweighting
from tasks.analyses._probability_curves import with_curves
from tasks.findings import Context, Outcome, ReportTable
from tasks.findings.capital_comparison import AGGREGATED, BASELINE, SWISS, CapitalComparison
from tasks.findings.quantities import share
from tasks.findings.stress import StressFigures, ViewEstimates, divergence_name, support_table


@dataclass(frozen=True)
class AggregationFindings:
    """``events`` pairs each scenario with its chances. With no ``swiss``, ``why_not`` says why."""

    stress: StressFigures
    events: list[tuple[Scenario, ViewEstimates]]
    atoms: pd.DataFrame
    sides: CapitalComparison
    swiss: _swiss.SwissFigures | None
    why_not: str


@analysis(ScenarioAggregationSpec)
def perform(spec: ScenarioAggregationSpec, context: Context) -> Outcome:
    found = _compute(spec, context)
    outcome = Outcome(
        "What is the capital once each prescribed scenario has at least its probability?",
        _answer(found),
        results=list(_rows(found, context)),
        tables=list(_tables(found)),
        charts=[found.sides.chart()],
        cautions=list(_swiss.cautions(found.swiss, spec, context)),
        method=_method(spec),
        stressed=found.stress.stressed,
        output=found.sides.x,
        headline=found.sides.swiss_headline(),
    )
    outcome = _swiss.with_bounds(outcome, found.swiss, spec, context)
    return with_curves(outcome, spec, context, spec.divergence)


@reweighting(ScenarioAggregationSpec)
def apply(spec: ScenarioAggregationSpec, book: Scenarios, roles: Roles) -> Stressed:
    return aggregate(book, _swiss.prescribed(spec), divergence=spec.divergence)


def _compute(spec: ScenarioAggregationSpec, context: Context) -> AggregationFindings:
    x, scenarios = context.column(spec.column), _swiss.prescribed(spec)
    stressed, swiss, why_not = apply(spec, context.book, context.roles), None, ""
    try:
        swiss = _swiss.SwissFigures.of(spec, context)
    except InvalidInput as error:
        why_not = str(error)
    beside = {} if swiss is None else {SWISS: swiss.mixture}
    sides = CapitalComparison.of(context, x, spec.level, {AGGREGATED: stressed, **beside})
    stress = StressFigures.of(stressed)
    events = list(zip(scenarios, stress.views, strict=True))
    return AggregationFindings(stress, events, atoms(stressed, scenarios), sides, swiss, why_not)


def _rows(found: AggregationFindings, context: Context) -> Iterator[Result]:
    yield from found.sides.rows()
    for scenario, chance in found.events:
        yield Result.of(scenario.name, "probability", chance.before, point=BASELINE)
        yield Result.of(scenario.name, "probability", chance.after, point=AGGREGATED)
    if found.swiss is not None:
        yield from _swiss.impact_rows(found.swiss.mixture, context)
    yield from (row for row in found.stress.rows(context) if row.measure != "probability")


def _answer(found: AggregationFindings) -> str:
    sides = found.sides
    said = [f'The {percentage(sides.level)} ES of "{sides.x}" is {sides.shortfall(BASELINE)}.']
    if found.swiss is None:
        said.insert(0, f"There is no Swiss figure to compare. {found.why_not}")
    else:
        said.append(f"The Swiss Solvency Test's method makes it {sides.shortfall(SWISS)}.")
    if found.stress.stressed.divergence == 0:
        said.append("Aggregation leaves it alone, as the model already meets every minimum.")
    else:
        short = [s for s, p in found.events if p.before.value < s.probability * (1 - 1e-12)]
        named = joined([f'"{scenario.name}"' for scenario in short], 4)
        said.append(
            f"The model makes {named} less likely than prescribed. Aggregation puts that right, "
            f"and makes the ES {sides.shortfall(AGGREGATED)}."
        )
    return " ".join(said)


def _tables(found: AggregationFindings) -> Iterator[ReportTable]:
    yield found.sides.table()
    yield _scenario_table(found)
    if found.swiss is not None:
        yield _swiss.impact_table(found.swiss.mixture)
    yield _atom_table(found)
    yield support_table(found.stress.stressed)


def _scenario_table(found: AggregationFindings) -> ReportTable:
    rows = []
    for scenario, chance in found.events:
        chances = map(share, (chance.before.value, scenario.probability, chance.after.value))
        state = "binds" if chance.outcome.binding else "slack"
        rows.append((scenario.name, scenario.event, *chances, state))
    headers = ("Scenario", "Event", "Baseline", "Minimum", "Aggregated", "State")
    return ReportTable.of("The probability of each scenario", headers, rows)


def _atom_table(found: AggregationFindings) -> ReportTable:
    rows = []
    for atom in found.atoms.itertuples():
        name = " and ".join(atom.Index) or "None of them"
        rows.append((name, atom.scenarios, share(atom.baseline), share(atom.stressed), atom.weight))
    headers = ("Scenarios that occur", "Simulated years", "Baseline", "Aggregated", "Weight")
    return ReportTable.of("Each combination of scenarios", headers, rows)


def _method(spec: ScenarioAggregationSpec) -> str:
    return (
        f"Aggregation meets every minimum with the least {divergence_name(spec.divergence)} from "
        "the model, by scaling it on each combination of the events (Cambou and Filipović, 2013). "
        f"{_swiss.METHOD}"
    )
