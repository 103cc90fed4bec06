"""The Swiss Solvency Test's method, as a kind of its own or beside an aggregation."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from data_contracts.analyses._prescribing import ScenarioKeys
from data_contracts.lake.results import Result
from stresslib._format import percentage
from stresslib.diagnostics import FEW_IN_TAIL, effective_count
from stresslib.regulatory import Scenario, ShiftedMixture, shifted_mixture
from tasks.findings import Context, Outcome, ReportTable, paragraph
from tasks.findings.capital_comparison import SWISS
from tasks.findings.moves import reversed_in
from tasks.findings.quantities import estimated, share

METHOD = (
    "The Swiss Solvency Test adds each scenario's impact to the loss, with the scenario's "
    "probability and independently of the loss. That raises the ES of any model, however prudent. "
    "The mixture is computed exactly, with no further simulation."
)
_RULES = {
    None: "stated",
    "excess": "mean in the event, less the mean",
    "conditional_mean": "mean in the event",
}


@dataclass(frozen=True)
class SwissFigures:
    """``thinly_measured`` has the effective scenarios behind each impact that rests on too few."""

    mixture: ShiftedMixture
    thinly_measured: dict[str, float]

    @classmethod
    def of(cls, spec: ScenarioKeys, context: Context) -> SwissFigures:
        book, x = context.book, context.column(spec.column)
        mixture = shifted_mixture(book, x, prescribed(spec), impact=spec.impact)
        counts = {
            scenario.name: effective_count(book, book.probabilities, book.event(scenario.event))
            for scenario, rule in zip(mixture.scenarios, mixture.rules, strict=True)
            if rule is not None and scenario.event is not None
        }
        return cls(mixture, {name: n for name, n in counts.items() if n < FEW_IN_TAIL})


def prescribed(spec: ScenarioKeys) -> list[Scenario]:
    return [
        Scenario(s.event and str(s.event), s.probability, impact=s.impact, name=name)
        for name, s in spec.scenarios.items()
    ]


def impact_rows(mixture: ShiftedMixture, context: Context) -> list[Result]:
    unit = context.unit(mixture.variable)
    return [Result(s.name, "impact", s.impact, unit=unit, point=SWISS) for s in mixture.scenarios]


def impact_table(mixture: ShiftedMixture) -> ReportTable:
    pairs = list(zip(mixture.scenarios, mixture.rules, strict=True))
    rows = [(s.name, share(s.probability), s.impact, _RULES[rule]) for s, rule in pairs]
    spared = any(s.impact == 0 for s, rule in pairs if rule)
    note = "An event that lowers the loss has an impact of zero." if spared else ""
    headers = ("Scenario", "Probability", "Impact", "Source of the impact")
    return ReportTable.of("The impacts in the Swiss Solvency Test's method", headers, rows, note)


def with_bounds(
    outcome: Outcome, found: SwissFigures | None, spec: ScenarioKeys, context: Context
) -> Outcome:
    """The outcome with the bounds on the Swiss method's ES, if they are asked for."""
    if found is None or not spec.bounds:
        return outcome
    x, level = found.mixture.variable, spec.level
    lower, upper = found.mixture.shortfall_bounds(level)
    rows = [
        Result.of(x, f"expected_shortfall_{end}", bound, level, unit=context.unit(x), point=SWISS)
        for end, bound in (("at_least", lower), ("at_most", upper))
    ]
    own = found.mixture.figure("expected_shortfall", level).estimate()
    table = ReportTable.of(
        f"The bounds on the {percentage(level)} ES in the Swiss Solvency Test's method",
        ("Figure", "Value"),
        [
            ("At least: the model's ES plus the mean impact", estimated(lower)),
            ("The method's ES", estimated(own)),
            ("At most: the model's ES plus the ES of the impacts", estimated(upper)),
        ],
        "The upper bound holds even if the scenarios strike in the model's worst years (Cambou and "
        "Filipović, 2013, equation 1).",
    )
    least, most = (context.amount(x, estimated(bound)) for bound in (lower, upper))
    said = (
        f"With these impacts the Swiss method's ES cannot be under {least}. Were the scenarios "
        f"to strike in the model's worst years, it would be {most}."
    )
    return replace(
        outcome,
        closing=paragraph(outcome.closing, "" if lower.status == "withheld" else said),
        results=[*outcome.results, *rows],
        tables=[*outcome.tables, table],
    )


def cautions(found: SwissFigures | None, spec: ScenarioKeys, context: Context) -> Iterator[str]:
    if found is not None:
        for name, count in found.thinly_measured.items():
            yield (
                f'The impact of "{name}" is measured on too few scenarios: {count:.0f} in effect. '
                "State it in the plan, or simulate more."
            )
    if note := reversed_in(context, *(s.event for s in prescribed(spec) if s.event is not None)):
        yield f"The events are read on losses. {note}"
