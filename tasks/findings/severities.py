"""The severities of a shock or a stress: their rows, their curve, and where each limit is met."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from data_contracts.lake.results import BASELINE, Result
from stresslib._format import joined, percentage
from stresslib.charts.severities import coverage_by_severity
from stresslib.firm import Crossing, Firm, SeverityCurve, severity_curve
from stresslib.firm.severities import FULL
from tasks.findings.context import Context
from tasks.findings.figures import firm_name
from tasks.findings.measures import capital_results
from tasks.findings.outcome import Cell, Chart, KeyPoint, Outcome, ReportTable, paragraph
from tasks.findings.quantities import estimated, exactly, marked, number

_METHOD = (
    "A severity multiplies the scenario as written. A critical severity is where own funds equal "
    "the limit times the requirement, and its error is that of their difference, over its slope."
)
_MEASURES = {"own_funds": "Own funds", "capital_requirement": "Requirement"}


def with_severities(
    outcome: Outcome,
    context: Context,
    severities: Sequence[float],
    firm_at: Callable[[float], Firm],
    words_at: Callable[[float], str] = lambda severity: "",
) -> Outcome:
    """``outcome`` with its curve, if it has ``severities``. ``words_at`` says what one means."""
    if not severities:
        return outcome
    curve = severity_curve(firm_at, severities, limits=dict(_limits(context)))
    answer = _answer(curve, context, words_at)
    return replace(
        outcome,
        results=[*outcome.results, *_rows(curve, context)],
        tables=[*_tables(curve, context), *outcome.tables],
        charts=[_chart(curve, context), *outcome.charts],
        cautions=[*outcome.cautions, *_cautions(curve)],
        method=paragraph(outcome.method, _METHOD if curve.crossings else ""),
        headline=_headline(curve, answer, context) or outcome.headline,
        closing=answer,
    )


def _limits(context: Context) -> Iterator[tuple[str, tuple[str, float]]]:
    """The limits on coverage: the baseline's, and this analysis's own."""
    firm = context.firm
    for name, limit in context.plan.limits.items():
        x, level = limit.variable or firm.total, limit.at_least or limit.at_most
        is_own = limit.measure == "coverage_ratio" and limit.analysis in (BASELINE, context.name)
        known = {one.casefold(): one for one in (firm.total, *firm.entities)}
        if is_own and level and x.casefold() in known:
            yield name, (known[x.casefold()], level)


def _rows(curve: SeverityCurve, context: Context) -> Iterator[Result]:
    level = context.plan.capital.confidence
    for (severity, x), found in curve.figures.items():
        for row in capital_results(x, found, level):
            yield replace(row, point=f"severity {severity:.10g}")
    for one in curve.crossings:
        yield Result.of(one.x, "critical_severity", one.severity, point=one.limit)


def _limit_words(one: Crossing) -> str:
    return FULL if one.limit == FULL else f"the limit “{one.limit}” ({percentage(one.coverage)})"


def _crossing_words(one: Crossing, words_at: Callable[[float], str]) -> str:
    found, limit = one.severity, _limit_words(one)
    if found.status == "withheld":
        return f"meets {limit} where the sample cannot follow it"
    if math.isnan(found.value):
        return f"stays above {limit} up to severity {number(one.searched)}, as far as was tried"
    if one.starts_below and found.value == 0:
        return f"is below {limit} from the start"
    verb = "regains" if one.starts_below else "falls to"
    meaning = f", which is {words}" if (words := words_at(found.value)) else ""
    return f"{verb} {limit} at severity {marked(estimated(found))}{meaning}"


def _answer(curve: SeverityCurve, context: Context, words_at: Callable[[float], str]) -> str:
    total = context.roles.total
    own = sorted((one for one in curve.crossings if one.x == total), key=lambda one: -one.coverage)
    said = [
        f"{'It' if at else 'Coverage'} {_crossing_words(one, words_at)}."
        for at, one in enumerate(own)
    ]
    falling = [
        one
        for one in curve.crossings
        if one.x != total and one.limit == FULL and one.severity.supported().value >= 0
        if not (one.starts_below and one.severity.value > 0)
    ]
    if falling:
        first = min(falling, key=lambda one: one.severity.value)
        name, words = firm_name(first.x, total), _crossing_words(first, lambda severity: "")
        lead = "The" if first.starts_below else f"Of the entities, {name} is the first whose"
        whose = f" of {name}" if first.starts_below else ""
        said.append(f"{lead} coverage{whose} {words}.")
    return paragraph(*said)


def _headline(curve: SeverityCurve, answer: str, context: Context) -> KeyPoint | None:
    if not answer:
        return None
    fails = (one for one in curve.crossings if one.limit == FULL and not one.starts_below)
    reached = (one.severity.supported().value for one in fails)
    first = min((severity for severity in reached if severity >= 0), default=math.inf)
    return KeyPoint(
        topic="Breaking point", text=answer, alert=first <= 1, names_its_source=True, rank=first
    )


def _tables(curve: SeverityCurve, context: Context) -> Iterator[ReportTable]:
    total = context.roles.total
    if curve.crossings:
        crossings: list[list[Cell]] = [
            [
                firm_name(one.x, total),
                one.limit,
                exactly(one.coverage, percent=True),
                _critical(one),
            ]
            for one in sorted(
                curve.crossings, key=lambda one: (one.x != total, one.x, -one.coverage)
            )
        ]
        headers = ["Whose", "Limit", "Coverage", "Critical severity"]
        yield ReportTable.of("Where coverage crosses each limit", headers, crossings)
    opening = {x: found for (severity, x), found in curve.figures.items() if severity == 0}
    columns = {(total, m): title for m, title in _MEASURES.items() if m in opening[total]}
    for x in (x for x, found in opening.items() if "coverage_ratio" in found):
        columns[x, "coverage_ratio"] = (
            "Coverage" if x == total else f"Coverage, {firm_name(x, total)}"
        )
    rows = [
        [
            exactly(severity),
            *(
                estimated(curve.figures[severity, x][m], percent=m not in _MEASURES)
                for x, m in columns
            ),
        ]
        for severity in dict.fromkeys(severity for severity, _ in curve.figures)
    ]
    yield ReportTable.of("At each severity", ["Severity", *columns.values()], rows)


def _critical(one: Crossing) -> Cell:
    if math.isnan(one.severity.value) and one.severity.status != "withheld":
        return f"none up to {number(one.searched)}"
    is_below = one.starts_below and one.severity.value == 0
    return "below from the start" if is_below else estimated(one.severity)


def _chart(curve: SeverityCurve, context: Context) -> Chart:
    names = {x: firm_name(x, context.roles.total) for _, x in curve.figures}
    figure = coverage_by_severity(curve, names=names, unit=context.plan.amount_unit)
    what = "Coverage" if curve.crossings else "The requirement"
    return Chart(f"{what} by severity, with 95% intervals", figure, curve.to_frame())


def _cautions(curve: SeverityCurve) -> Iterator[str]:
    if curve.refused:
        which = joined([str(exactly(severity)) for severity in curve.refused], 6)
        yield f"The curve leaves out severity {which}. {next(iter(curve.refused.values()))}"
    if not curve.crossings:
        yield "No own funds are known, so the curve is of the requirement and crosses no limit."
