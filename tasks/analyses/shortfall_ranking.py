"""Kind ``shortfall_ranking``."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from data_contracts.analyses.shortfall_ranking import ShortfallRankingSpec
from data_contracts.results import Z95, Result, Status
from stresslib import InfeasibleStress, InvalidInput
from stresslib.errors import listing
from tasks.analyses import Context, analysis
from tasks.findings import Chart, Outcome, Table
from tasks.quantities import level_text, movement, number, share
from tasks.stress_findings import amount, divergence_name

_MOVED = {"up": "raised", "down": "lowered", "both": "raised or lowered"}


@analysis(ShortfallRankingSpec)
def perform(spec: ShortfallRankingSpec, context: Context) -> Outcome:
    from stresslib.charts.ranking import shortfall_changes
    from stresslib.sensitivity import shortfall_ranking

    output = str(spec.output or context.roles.total)
    others = [x for x in context.roles.drivers if x != output]
    inputs = list(dict.fromkeys(map(str, spec.columns or others)))
    if not inputs:
        raise InvalidInput(f'There is nothing to rank: "{output}" has no parts or risk factors.')
    table = shortfall_ranking(
        context.book,
        output,
        inputs,
        budget=spec.budget,
        by=spec.by,
        level=spec.level,
        divergence=spec.divergence,
        direction=spec.direction,
    )
    ranked = table.dropna(subset="rank")
    if ranked.empty:
        raise InfeasibleStress(
            f'No input can be moved. "{table.index[0]}": {table["note"].iloc[0]}'
        )
    size = f"by {share(spec.by)}" if spec.by else f"within a divergence of {spec.budget:g}"
    moved = _MOVED[spec.direction]
    both = " Both directions are tried, and the worse counts." if spec.direction == "both" else ""
    subject = f'the {level_text(spec.level)} ES of "{output}"'
    return Outcome(
        question=f"Which input moves {subject} most when its mean is {moved} {size}?",
        answer=_answer(context, ranked, output, spec.level),
        results=list(_results(context, ranked, output, spec)),
        tables=[_table(table, output, spec.level)],
        charts=[Chart(f"The change in {subject}, by input", shortfall_changes(table), ranked)],
        cautions=list(_cautions(table)),
        method=(
            f"Each input is stressed alone, under the {divergence_name(spec.divergence)}. The "
            f"others follow as far as they depend on it (Makam, 2023, section 4.5).{both}"
        ),
    )


def _answer(context: Context, ranked: Any, output: str, level: float) -> str:
    first, *rest = ranked.head(3).itertuples()
    baseline = context.book.expected_shortfall(output, level)
    before, after = (
        amount(context, output, x, first.std_error) for x in (baseline, first.expected_shortfall)
    )
    moved = movement(before, after, first.change > 0)
    answer = f'"{first.Index}" matters most: when it is {_MOVED[first.direction]}, the ES {moved}.'
    following = [
        f'"{row.Index}" ({"up" if row.change > 0 else "down"} by '
        f"{amount(context, output, abs(row.change), row.change_std_error)})"
        for row in rest
    ]
    if rest:
        answer += f" Then {'come' if rest[1:] else 'comes'} {' and '.join(following)}."
        margin = Z95 * math.hypot(first.change_std_error, rest[0].change_std_error)
        if abs(first.change) - abs(rest[0].change) < margin:
            answer += " The first two are close enough for sampling error to swap them."
    return answer


def _results(
    context: Context, ranked: Any, output: str, spec: ShortfallRankingSpec
) -> Iterator[Result]:
    money, level = context.unit(output), spec.level
    for row in ranked.itertuples():
        status: Status = "weak" if row.weak else "ok"
        for variable, measure, value, at, error, unit in (
            (output, "mean", row.mean, None, None, money),
            (output, "sd", row.sd, None, None, money),
            (output, "value_at_risk", row.value_at_risk, level, None, money),
            (output, "expected_shortfall", row.expected_shortfall, level, row.std_error, money),
            (output, "expected_shortfall_change", row.change, level, row.change_std_error, money),
            (row.Index, "rank", row.rank, None, None, ""),
            (row.Index, "direction", 1 if row.direction == "up" else -1, None, None, ""),
            ("", "divergence", row.divergence, None, None, spec.divergence),
            ("", "effective_sample_size", row.effective_sample_size, None, None, "scenarios"),
        ):
            yield Result(
                variable, measure, value, at, error, unit=unit, status=status, point=row.Index
            )


def _table(table: Any, output: str, level: float) -> Table:
    rows = [
        (
            row.Index,
            int(row.rank) if row.direction else None,
            _MOVED.get(row.direction, "cannot move"),
            number(row.mean),
            number(row.sd),
            number(row.value_at_risk, weak=row.weak),
            number(row.expected_shortfall, row.std_error, weak=row.weak),
            number(row.change, row.change_std_error, signed=True, weak=row.weak),
        )
        for row in table.itertuples()
    ]
    at = level_text(level)
    headers = ("Input", "Rank", "Moved", "Mean", "SD", f"{at} VaR", f"{at} ES", "Change in ES")
    return Table.of(f'"{output}" under the stress of each input', headers, rows)


def _cautions(table: Any) -> Iterator[str]:
    if len(weak := table.index[table["weak"]]):
        yield f"The figures for {listing(weak, 5)} rest on too few scenarios."
    if len(noted := table[(table["note"] != "") & ~table["weak"]]):
        yield (
            f"Not every move could be made for {listing(noted.index, 5)}. "
            f'"{noted.index[0]}": {noted["note"].iloc[0]}'
        )
