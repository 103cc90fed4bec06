"""Kinds ``scenario_aggregation`` and ``swiss_solvency_test``."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from data_contracts.analyses.regulatory import ScenarioAggregationSpec, SwissSolvencyTestSpec
from data_contracts.lake.results import Result
from stresslib import InvalidInput, Stressed
from stresslib._format import joined, percentage
from stresslib.diagnostics import FEW_IN_TAIL, effective_count
from stresslib.estimates.intervals import Estimate
from tasks.analyses import analysis
from tasks.findings import Outcome, ReportTable
from tasks.findings import stress as stress_findings
from tasks.findings.capital_comparison import AGGREGATED, BASELINE, SWISS, CapitalComparison
from tasks.findings.context import Context
from tasks.findings.moves import reversed_in
from tasks.findings.quantities import number, share

if TYPE_CHECKING:
    from stresslib.regulatory import Scenario, ShiftedMixture

_SWISS_METHOD = (
    "The Swiss Solvency Test adds each scenario's impact to the loss, with the scenario's "
    "probability and independently of the loss. That raises the ES of any model, however prudent. "
    "The mixture is computed exactly, with no further simulation."
)
_RULES = {
    None: "stated",
    "excess": "mean in the event, less the mean",
    "conditional_mean": "mean in the event",
}


@analysis(ScenarioAggregationSpec)
def aggregation(spec: ScenarioAggregationSpec, context: Context) -> Outcome:
    from stresslib.regulatory import shifted_mixture

    x, scenarios = str(spec.column or context.roles.total), spec.prescribed()
    tail = spec.apply(context.book, context.roles)
    try:
        swiss = {SWISS: shifted_mixture(context.book, x, scenarios, impact=spec.impact)}
        left_out = ""
    except InvalidInput as error:
        swiss, left_out = {}, f"There is no Swiss figure to compare. {error} "
    sides = CapitalComparison.of(context, x, spec.level, {AGGREGATED: tail, **swiss})
    results = [*sides.results(), *_probabilities(tail, scenarios)]
    tables = [sides.table(), _scenario_table(tail, scenarios), _atom_table(tail, scenarios)]
    cautions: list[str] = []
    for mixture in swiss.values():
        results += _impacts(context, mixture)
        tables.insert(2, _impact_table(mixture))
        cautions += _doubts(mixture)
    diagnostics = [r for r in stress_findings.results(context, tail) if r.measure != "probability"]
    return Outcome(
        question="What is the capital once each prescribed scenario has at least its probability?",
        answer=left_out + _answer(sides, tail, scenarios),
        results=[*results, *diagnostics],
        tables=[*tables, stress_findings.support_table(tail)],
        charts=[sides.chart()],
        cautions=[*cautions, *_of_sign(context, scenarios)],
        method=(
            "Aggregation meets every minimum with the least "
            f"{stress_findings.divergence_words(tail)} from the model, by scaling it on each "
            f"combination of the events (Cambou and Filipović, 2013). {_SWISS_METHOD}"
        ),
        stressed=tail,
        output=x,
        headline=sides.swiss_headline(),
    )


@analysis(SwissSolvencyTestSpec)
def swiss_solvency_test(spec: SwissSolvencyTestSpec, context: Context) -> Outcome:
    from stresslib.regulatory import shifted_mixture

    x = str(spec.column or context.roles.total)
    mixture = shifted_mixture(context.book, x, spec.prescribed(), impact=spec.impact)
    sides = CapitalComparison.of(context, x, spec.level, {SWISS: mixture})
    return Outcome(
        question="What is the capital once scenarios are added as in the Swiss Solvency Test?",
        answer=(
            f'The {percentage(spec.level)} ES of "{x}" {sides.shortfall_move(SWISS)}. '
            f"The chance that a year has one of the scenarios is "
            f"{share(spec.total_probability)}."
        ),
        results=[*sides.results(), *_impacts(context, mixture)],
        tables=[sides.table(), _impact_table(mixture)],
        charts=[sides.chart()],
        cautions=[*_doubts(mixture), *_of_sign(context, mixture.scenarios)],
        method=f"{_SWISS_METHOD} The formula is that of Cambou and Filipović (2013, section 3).",
        headline=sides.swiss_headline(),
    )


def _answer(sides: CapitalComparison, tail: Stressed, scenarios: list[Scenario]) -> str:
    sentences = [f'The {percentage(sides.level)} ES of "{sides.x}" is {sides.shortfall(BASELINE)}.']
    if SWISS in sides.models:
        sentences.append(f"The Swiss Solvency Test's method makes it {sides.shortfall(SWISS)}.")
    if tail.divergence == 0:
        sentences.append("Aggregation leaves it alone, as the model already meets every minimum.")
    else:
        pairs = zip(scenarios, tail.outcomes, strict=True)
        short = [s.name for s, outcome in pairs if outcome.baseline < s.probability * (1 - 1e-12)]
        named = joined([f'"{name}"' for name in short], 4)
        sentences.append(
            f"The model makes {named} less likely than prescribed. Aggregation puts that right, "
            f"and makes the ES {sides.shortfall(AGGREGATED)}."
        )
    return " ".join(sentences)


def _probabilities(tail: Stressed, scenarios: list[Scenario]) -> Iterator[Result]:
    for scenario, outcome in zip(scenarios, tail.outcomes, strict=True):
        for point, model, value in (
            (BASELINE, tail.baseline, outcome.baseline),
            (AGGREGATED, tail, outcome.achieved),
        ):
            imposed = model is tail and outcome.binding
            found = stress_findings.estimate_of(model, outcome.view, value)
            if imposed:
                found = Estimate(value, 0.0, value, value, "imposed")
            yield Result.of(scenario.name, "probability", found, point=point)


def _scenario_table(tail: Stressed, scenarios: list[Scenario]) -> ReportTable:
    rows = [
        (
            scenario.name,
            scenario.event,
            *map(share, (outcome.baseline, scenario.probability, outcome.achieved)),
            "binds" if outcome.binding else "slack",
        )
        for scenario, outcome in zip(scenarios, tail.outcomes, strict=True)
    ]
    headers = ("Scenario", "Event", "Baseline", "Minimum", "Aggregated", "State")
    return ReportTable.of("The probability of each scenario", headers, rows)


def _atom_table(tail: Stressed, scenarios: list[Scenario]) -> ReportTable:
    from stresslib.regulatory import atoms

    rows = [
        (
            " and ".join(atom.Index) or "None of them",
            atom.scenarios,
            share(atom.baseline),
            share(atom.stressed),
            number(atom.weight, digits=3),
        )
        for atom in atoms(tail, scenarios).itertuples()
    ]
    headers = ("Scenarios that occur", "Simulated years", "Baseline", "Aggregated", "Weight")
    return ReportTable.of("Each combination of scenarios", headers, rows)


def _impacts(context: Context, mixture: ShiftedMixture) -> list[Result]:
    unit = context.unit(mixture.variable)
    return [Result(s.name, "impact", s.impact, unit=unit, point=SWISS) for s in mixture.scenarios]


def _impact_table(mixture: ShiftedMixture) -> ReportTable:
    rows = [
        (scenario.name, share(scenario.probability), scenario.impact, _RULES[rule])
        for scenario, rule in zip(mixture.scenarios, mixture.rules, strict=True)
    ]
    spared = any(
        s.impact == 0 for s, rule in zip(mixture.scenarios, mixture.rules, strict=True) if rule
    )
    note = "An event that lowers the loss has an impact of zero." if spared else ""
    headers = ("Scenario", "Probability", "Impact", "Source of the impact")
    return ReportTable.of("The impacts in the Swiss Solvency Test's method", headers, rows, note)


def _of_sign(context: Context, scenarios: Sequence[Scenario]) -> Iterator[str]:
    if note := reversed_in(context, *(s.event for s in scenarios if s.event is not None)):
        yield f"The events are read on losses. {note}"


def _doubts(mixture: ShiftedMixture) -> Iterator[str]:
    book = mixture.baseline
    for scenario, rule in zip(mixture.scenarios, mixture.rules, strict=True):
        if rule is not None and scenario.event is not None:
            count = effective_count(book, book.probabilities, book.event(scenario.event))
            if count < FEW_IN_TAIL:
                yield (
                    f'The impact of "{scenario.name}" is measured on too few scenarios: '
                    f"{count:.0f} in effect. State it in the plan, or simulate more."
                )
