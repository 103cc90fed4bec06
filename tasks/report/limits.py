"""Judging each limit against its figure's 95% interval."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from data_contracts.lake.manifest import LimitVerdict
from data_contracts.lake.results import BASELINE, Result
from data_contracts.plan.capital import LimitSpec
from data_contracts.plan.schema import Plan
from stresslib._format import joined, sentence_case
from stresslib.capital.requirement import ends_too_soon
from tasks.findings import Cell, ReportTable
from tasks.findings.figures import (
    RETURN_PERIOD_MEASURES,
    TAIL_MEASURES,
    Figures,
    is_share,
    measure_words,
    std_error_of,
)
from tasks.findings.quantities import Quantity, estimated, exactly, marked
from tasks.report.limit_figures import fitting, misfit, nearest, resembles
from tasks.storage.sections import Section

# A figure that a view pins to the limit itself meets it, whatever its last bits.
_ROUNDING = 1e-9
_FUNDED = ("coverage_ratio", "own_funds")
_SEVERITY = ("breached", "unknown", "too close to call", "passed")


def judge_limits(
    plan: Plan, figures: Figures, total: str, failures: Mapping[str, str]
) -> list[tuple[LimitVerdict, Result]]:
    """Each limit's verdict, and its row for the lake: the headroom, negative when exceeded."""
    judged = []
    for name, limit in plan.limits.items():
        rows = fitting(limit, figures, total)
        row = rows[0] if len(rows) == 1 else None
        if row and row.status == "withheld":
            remark = f"Its figure is withheld: {_why_withheld(row, figures)}."
        elif row and row.value is not None:
            remark = ""
        else:
            row, remark = None, _why_missing(limit, plan, figures, failures, len(rows))
        row = row and _within_sample(row, figures)
        verdict = judge(name, limit, row, remark)
        if row is None and not remark:
            why, meant = misfit(limit, figures, total), nearest(limit, plan, figures, total)
            verdict = verdict.model_copy(update={"remark": why, "nearest": meant})
        judged.append((verdict, _headroom(name, limit, row)))
    return judged


def _why_withheld(row: Result, figures: Figures) -> str:
    funds = figures.get(row.analysis, row.variable, "own_funds")
    if row.measure in _FUNDED and funds is not None and funds.status == "withheld":
        return "an amount on the way names no entity, so the entity's own funds are not known"
    if row.measure in RETURN_PERIOD_MEASURES:
        return "its whole tail lies on about one scenario"
    return "the stress puts the tail on about one scenario"


def _within_sample(row: Result, figures: Figures) -> Result:
    """The figure with its interval cut off, if the sample is too small to bound its tail."""
    size = figures.get(BASELINE, "", "effective_sample_size")
    in_tail = row.status == "weak" and row.measure in (*TAIL_MEASURES, *RETURN_PERIOD_MEASURES)
    if in_tail and row.level and size and ends_too_soon(size.value or 0, row.level):
        return replace(row, upper=row.value)
    return row


def judge(name: str, limit: LimitSpec, row: Result | None, remark: str = "") -> LimitVerdict:
    variable, point = (row.variable, row.point) if row else (limit.variable, limit.point)
    figure = sentence_case(measure_words(limit.measure, limit.level))
    is_named = limit.measure != "coverage_ratio" or "=" in (limit.variable or "")
    figure += f" of {variable}" if variable and is_named else ""
    figure += f" under {limit.analysis}" if limit.analysis != BASELINE else ""
    verdict = LimitVerdict(
        limit=name,
        outcome="unknown",
        figure=figure + (f" ({point})" if point else ""),
        at_least=limit.at_least,
        at_most=limit.at_most,
        is_share=is_share(limit.measure),
        remark=remark,
        status=row.status if row else "ok",
    )
    if row is None or row.value is None:
        return verdict
    least = (
        -math.inf if limit.at_least is None else limit.at_least - _ROUNDING * abs(limit.at_least)
    )
    most = math.inf if limit.at_most is None else limit.at_most + _ROUNDING * abs(limit.at_most)
    lower = row.value if row.lower is None else min(row.lower, row.value)
    upper = row.value if row.upper is None else max(row.upper, row.value)
    if least <= row.value <= most and _is_unbounded(row):
        outcome = "too close to call"
        remark = "The estimate is within the limit, but the sample cannot show its error."
    elif least <= lower and upper <= most:
        outcome = "passed"
    elif upper < least or lower > most:
        outcome = "breached"
    else:
        outcome = "too close to call"
        side = "within" if least <= row.value <= most else "beyond"
        remark = f"The estimate is {side} the limit, but its 95% interval spans it."
    if row.status == "weak":
        remark = f"{remark} The figure rests on few scenarios or a long tail.".strip()
    found = {name: getattr(row, name) for name in ("value", "std_error", "lower", "upper")}
    return verdict.model_copy(update=found | {"outcome": outcome, "remark": remark})


def _is_unbounded(row: Result) -> bool:
    """Whether it is an estimate with no interval, or with one cut off at the sample's end."""
    if row.status == "weak":
        return row.upper is None or row.upper == row.value
    return row.upper is None and row.status != "imposed" and std_error_of(row) is not None


def _why_missing(
    limit: LimitSpec, plan: Plan, figures: Figures, failures: Mapping[str, str], matches: int
) -> str:
    """Why there is no figure, or nothing if it is the limit's keys that are at fault."""
    if limit.analysis in failures:
        return f'The analysis "{limit.analysis}" failed.'
    x = limit.variable or ""
    is_node = "=" in x and any(row.variable == x for row in figures.results)
    if limit.measure in _FUNDED and is_node and not figures.get(BASELINE, x, "own_funds"):
        return f'The plan gives "{x}" no own funds for this quarter, under capital.entities.'
    is_unknown = not figures.of(limit.analysis, limit.measure)
    is_meant = is_unknown and any(resembles(limit.measure, one) for one in _FUNDED)
    if (limit.measure in _FUNDED or is_meant) and plan.own_funds is None:
        return "The plan gives no own funds for this quarter."
    return "Its figure is undefined." if matches == 1 else ""


def explanation(verdict: LimitVerdict, between: str = " ") -> str:
    """The remark, and for whoever keeps the plan, what to write in the limit's place."""
    if not verdict.nearest:
        return verdict.remark
    which = "one of these, the nearest first" if verdict.nearest[1:] else "this"
    return between.join([f"{verdict.remark} In the plan, it could be {which}:", *verdict.nearest])


def _headroom(name: str, limit: LimitSpec, row: Result | None) -> Result:
    if row is None:
        row = Result(limit.variable or "", "", None, status="failed")
    row = replace(row, measure="headroom", other_variable="", point=name, analysis="limits")
    if (value := row.value) is None:
        return row
    sides = [(1, limit.at_least), (-1, limit.at_most)]
    sign, bound = min(
        ((s, b) for s, b in sides if b is not None), key=lambda x: x[0] * (value - x[1])
    )
    ends = sorted(sign * (end - bound) for end in (row.lower, row.upper) if end is not None)
    lower, upper = ends if len(ends) == 2 else (None, None)
    return replace(row, value=sign * (value - bound), lower=lower, upper=upper)


def standing(verdicts: Sequence[LimitVerdict]) -> str:
    """Whether the firm is within its limits, in a sentence or two."""
    if not verdicts:
        return "The plan sets no limits."
    having = {kind: [v for v in verdicts if v.outcome == kind] for kind in _SEVERITY}
    passed = len(having["passed"])
    if passed == len(verdicts):
        which = {1: "its one limit", 2: "both its limits"}.get(passed, f"all {passed:,} limits")
        return f"The book is within {which}."
    words = {
        "breached": "Breached",
        "unknown": "Could not be checked",
        "too close to call": "Too close to call",
    }
    said = [f"{words[k]}: {joined([cited(v) for v in having[k]])}." for k in words if having[k]]
    if passed:
        others = "limit" if passed == 1 else f"{passed:,} limits"
        said.append(f"The book is within the other {others}.")
    return " ".join(said)


def cited(verdict: LimitVerdict) -> str:
    if verdict.value is None:
        return f"“{verdict.limit}”"
    figure = marked(verdict_figure(verdict))
    return f"“{verdict.limit}” ({figure}, where the limit is {bound_words(verdict)})"


def bound_words(verdict: LimitVerdict) -> str:
    sides = (("at least", verdict.at_least), ("at most", verdict.at_most))
    given = [(words, x) for words, x in sides if x is not None]
    return " and ".join(f"{words} {exactly(x, percent=verdict.is_share)}" for words, x in given)


def verdict_figure(verdict: LimitVerdict) -> Quantity:
    """As everywhere, unless a figure that is surely beyond its limit would round to within it."""
    figure = estimated(verdict, percent=verdict.is_share)
    least = -math.inf if verdict.at_least is None else verdict.at_least
    most = math.inf if verdict.at_most is None else verdict.at_most
    while verdict.outcome == "breached" and least <= figure.rounded <= most and figure.digits < 12:
        figure = figure.model_copy(update={"digits": figure.digits + 1})
    return figure


def gravest_first(verdicts: Sequence[LimitVerdict]) -> list[LimitVerdict]:
    return sorted(verdicts, key=lambda verdict: _SEVERITY.index(verdict.outcome))


def limits_section(verdicts: Sequence[LimitVerdict]) -> Section:
    ordered = gravest_first(verdicts)
    rows: list[list[Cell]] = [
        [v.limit, sentence_case(v.outcome), verdict_figure(v), bound_words(v), v.figure]
        for v in ordered
    ]
    return Section(
        title="Limits",
        question="Is the book within the limits that the plan set beforehand?",
        answer=standing(verdicts),
        tables=(ReportTable.of("Limits", ["Limit", "Verdict", "Value", "Bound", "Figure"], rows),),
        cautions=tuple(f"“{v.limit}”: {explanation(v)}" for v in ordered if v.remark),
        method=(
            "A limit passes when its figure's whole 95% interval meets it, and is breached when "
            "none of the interval does. In between it is too close to call: more scenarios would "
            "settle it."
        ),
    )
