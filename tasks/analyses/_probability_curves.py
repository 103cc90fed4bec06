"""Capital against each scenario's probability, for the kinds that prescribe scenarios."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from data_contracts.analyses._prescribing import ScenarioKeys
from data_contracts.lake.results import Result
from stresslib._format import percentage, sentence_case
from stresslib.charts.regulatory import METHODS, against_probability
from stresslib.divergences import named
from stresslib.estimates.intervals import Estimate
from stresslib.regulatory.probability_curves import AGGREGATED, BASELINE, SWISS, ProbabilityCurves
from tasks.analyses import _swiss
from tasks.findings import Cell, Chart, Context, Outcome, ReportTable, paragraph
from tasks.findings.capital_comparison import figures_of, row_of
from tasks.findings.figures import measure_words
from tasks.findings.quantities import Quantity, estimated, exactly

_MOST_DRAWN = 6
_BY = {AGGREGATED: "by aggregation", SWISS: "by the Swiss method"}


@dataclass(frozen=True)
class CurveFindings:
    """``table`` is as ``capital_by_probability`` gives it. The steepest of ``names`` is first."""

    x: str
    table: pd.DataFrame
    names: Sequence[str]
    methods: Sequence[str]
    #: What the sentence tells, and that with the other measures that are shown.
    lead: str
    measures: Sequence[str]

    def curve(self, name: str, method: str, measure: str) -> dict[float, Quantity]:
        points = self.table.loc[name, method, measure].itertuples()
        return {p.Index: estimated(p, percent=measure == "coverage_ratio") for p in points}


def with_curves(
    outcome: Outcome, spec: ScenarioKeys, context: Context, divergence: str | None = None
) -> Outcome:
    """The outcome with the curves, if any are asked for. A ``divergence`` adds aggregation's."""
    if not spec.probabilities:
        return outcome
    found = _compute(spec, context, divergence)
    return replace(
        outcome,
        closing=paragraph(outcome.closing, _answer(found, spec, context)),
        results=[*outcome.results, *_rows(found, spec, context)],
        tables=[*outcome.tables, *(_table(found, one, spec) for one in found.names)],
        charts=[*outcome.charts, *_charts(found, spec, context)],
        cautions=[*outcome.cautions, *_cautions(found)],
    )


def _compute(spec: ScenarioKeys, context: Context, divergence: str | None) -> CurveFindings:
    x, measured_by = context.column(spec.column), None if divergence is None else named(divergence)
    curves = ProbabilityCurves(context.book, x, _swiss.prescribed(spec), spec.impact, measured_by)
    figures = functools.partial(figures_of, context, x=x, level=spec.level)
    table = curves.table(spec.probabilities, spec.alone, figures, own_too=True)
    methods = [SWISS] if divergence is None else [AGGREGATED, SWISS]
    lead = "capital_requirement" if x == context.roles.total else "expected_shortfall"
    present = set(table.index.get_level_values("measure"))
    wanted = ("expected_shortfall", "capital_requirement", "coverage_ratio")

    def rise(name: str) -> float:
        values = table.loc[name, methods[0], lead]["value"].dropna()
        return float(values.max() - values.min()) if len(values) else 0.0

    names = sorted(spec.scenarios, key=rise, reverse=True)
    return CurveFindings(x, table, names, methods, lead, [m for m in wanted if m in present])


def _rows(found: CurveFindings, spec: ScenarioKeys, context: Context) -> Iterator[Result]:
    for one in found.table.itertuples():
        name, method, measure, chance = one.Index
        if method != BASELINE and not one.note:
            figure = Estimate(one.value, one.std_error, one.lower, one.upper, one.status)
            row = row_of(context, found.x, measure, figure, spec.level)
            yield replace(row, point=f"{method} {chance:.12g}", other_variable=name)


def _words(measure: str, spec: ScenarioKeys) -> str:
    short = {"capital_requirement": "requirement", "coverage_ratio": "coverage"}
    return short.get(measure) or measure_words(measure, spec.level)


def _answer(found: CurveFindings, spec: ScenarioKeys, context: Context) -> str:
    name, moves = found.names[0], []
    for method in found.methods:
        curve = {
            c: q for c, q in found.curve(name, method, found.lead).items() if q.value is not None
        }
        if len(curve) > 1:
            low, high = (
                f"{context.amount(found.x, curve[c])} at {percentage(c)}"
                for c in (min(curve), max(curve))
            )
            moves.append(f"from {low} to {high} {_BY[method]}")
    if not moves:
        return ""
    subject = f'As the probability of "{name}"{" alone" if spec.alone else ""} rises'
    said = f"{subject}, the {_words(found.lead, spec)} goes {', and '.join(moves)}."
    return paragraph(said, *(_shortfall(found, one) for one in found.names[:_MOST_DRAWN]))


def _shortfall(found: CurveFindings, name: str) -> str:
    """The first of the probabilities at which coverage is under 100%, by the kind's own method."""
    if "coverage_ratio" not in found.measures:
        return ""
    curve = found.curve(name, found.methods[0], "coverage_ratio")
    known = {chance: q.value for chance, q in curve.items() if q.value is not None}
    short = [chance for chance, covered in known.items() if covered < 1]
    if not short or short[0] == min(known):
        return ""
    before = max(chance for chance in known if chance < short[0])
    return (
        f"{sentence_case(_BY[found.methods[0]])}, coverage falls under 100% when the probability "
        f'of "{name}" is between {percentage(before)} and {percentage(short[0])}.'
    )


def _others(spec: ScenarioKeys) -> str:
    if len(spec.scenarios) == 1:
        return ""
    return f"The other scenarios {'are left out' if spec.alone else 'keep their probabilities'}."


def _table(found: CurveFindings, name: str, spec: ScenarioKeys) -> ReportTable:
    columns = {
        f"{METHODS[method]}: {_words(measure, spec)}": found.curve(name, method, measure)
        for method in found.methods
        for measure in found.measures
    }
    rows: list[list[Cell]] = [
        [exactly(chance, percent=True), *(curve[chance] for curve in columns.values())]
        for chance in next(iter(columns.values()))
    ]
    title = f'"{found.x}" against the probability of "{name}"'
    return ReportTable.of(title, ["Probability", *columns], rows, _others(spec))


def _charts(found: CurveFindings, spec: ScenarioKeys, context: Context) -> Iterator[Chart]:
    titles = {m: sentence_case(_words(m, spec)) for m in ("value_at_risk", *found.measures[:2])}
    for name in found.names[:_MOST_DRAWN]:
        points = found.table.loc[[name]]
        figure = against_probability(
            points,
            name,
            measures=titles,
            label=context.axis_title(found.x),
            prescribed=spec.scenarios[name].probability,
        )
        yield Chart(
            f'Capital against the probability of "{name}", with 95% intervals', figure, points
        )


def _cautions(found: CurveFindings) -> Iterator[str]:
    gaps = found.table[found.table["note"] != ""]
    for method in found.methods:
        if one := next((gap for gap in gaps.itertuples() if gap.Index[1] == method), None):
            name, _, _, chance = one.Index
            yield (
                f'The curves have gaps {_BY[method]}, as with "{name}" at {percentage(chance)}. '
                f"{one.note}"
            )
