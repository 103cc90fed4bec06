"""Kind ``shortfall_ranking``."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from data_contracts.analyses.shortfall_ranking import ShortfallRankingSpec
from data_contracts.lake.results import Z95, Result
from stresslib import InfeasibleStress, InvalidInput
from stresslib._format import listing, percentage
from stresslib.estimates.estimator import Estimator
from stresslib.estimates.intervals import Estimate, Status
from tasks.analyses import analysis
from tasks.findings import Chart, Outcome, ReportTable
from tasks.findings.context import Context
from tasks.findings.drivers import is_clear
from tasks.findings.moves import move, reversed_in
from tasks.findings.quantities import WITHHELD, Quantity, difference, estimated, number, share
from tasks.findings.stress import divergence_name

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
    subject = f'the {percentage(spec.level)} ES of "{output}"'
    baseline = Estimator(context.book).estimates(output, [spec.level])
    usual = estimated(baseline["expected_shortfall", spec.level])
    title, shown = f"The change in {subject}, by input", ranked[~ranked["withheld"]]
    return Outcome(
        question=f"Which input moves {subject} most when its mean is {moved} {size}?",
        answer=_answer(context, ranked, output, usual),
        results=list(_results(context, ranked, output, spec)),
        tables=[_table(table, output, spec.level, usual)],
        charts=[Chart(title, shortfall_changes(shown), shown)] if len(shown) else [],
        cautions=list(_cautions(table)),
        method=(
            f"Each input is stressed alone, under the {divergence_name(spec.divergence)}. The "
            f"others follow as far as they depend on it (Makam, 2023, section 4.5).{both}"
        ),
    )


def _figures(row: Any) -> tuple[Estimate, Estimate]:
    """The ES under an input's stress, and its change."""
    status: Status = "withheld" if row.withheld else "weak" if row.weak else "ok"
    return (
        Estimate(row.expected_shortfall, row.std_error, row.lower, row.upper, status),
        Estimate(row.change, row.change_std_error, row.change_lower, row.change_upper, status),
    )


def _answer(context: Context, ranked: Any, output: str, usual: Quantity) -> str:
    said = []
    if len(withheld := ranked.index[ranked["withheld"]]):
        said.append(f"The sample cannot rank {listing(withheld, 5)}, which may well matter most.")
    rows = [row for row in ranked.itertuples() if not row.withheld]
    clear = [row for row in rows if is_clear(_figures(row)[1], len(rows))]
    if not clear:
        none = f"No {'other ' if said else ''}input moves the ES by more than sampling error."
        return " ".join([*said, none] if rows else said)
    first, *rest = clear[:3]
    moved = move(context, output, usual, estimated(_figures(first)[0]))
    leads = "Of the others, " if said else ""
    said.append(
        f'{leads}"{first.Index}" matters most: when it is {_MOVED[first.direction]}, the ES {moved}'
    )
    following = [f'"{row.Index}" ({context.amount(output, _change(row, usual))})' for row in rest]
    if rest:
        said.append(f"Then {'come' if rest[1:] else 'comes'} {' and '.join(following)}.")
        margin = Z95 * math.hypot(first.change_std_error, rest[0].change_std_error)
        if abs(first.change) - abs(rest[0].change) < margin:
            said.append("The first two are close enough for sampling error to swap them.")
    inputs = [row.Index for row in (first, *rest)]
    return " ".join([*said, reversed_in(context, *inputs)]).strip()


def _change(row: Any, usual: Quantity) -> Quantity:
    return difference(usual, *map(estimated, _figures(row)))


def _results(
    context: Context, ranked: Any, output: str, spec: ShortfallRankingSpec
) -> Iterator[Result]:
    money, level = context.unit(output), spec.level
    for row in ranked.itertuples():
        es, change = _figures(row)
        status: Status = "weak" if row.weak else "ok"
        for measure, found in (("expected_shortfall", es), ("expected_shortfall_change", change)):
            yield Result.of(output, measure, found, level, unit=money, point=row.Index)
        for variable, measure, value, at, unit in (
            (output, "mean", row.mean, None, money),
            (output, "sd", row.sd, None, money),
            (output, "value_at_risk", row.value_at_risk, level, money),
            (row.Index, "rank", row.rank, None, ""),
            (row.Index, "direction", 1 if row.direction == "up" else -1, None, ""),
            ("", "divergence", row.divergence, None, spec.divergence),
            ("", "effective_sample_size", row.effective_sample_size, None, "scenarios"),
        ):
            own = es.status if measure in ("value_at_risk", "rank") else status
            yield Result(variable, measure, value, at, unit=unit, status=own, point=row.Index)


def _table(table: Any, output: str, level: float, usual: Quantity) -> ReportTable:
    rows = [
        (
            row.Index,
            int(row.rank) if row.direction and not row.withheld else None,
            _MOVED.get(row.direction, "cannot move"),
            number(row.mean, weak=row.weak),
            number(row.sd, weak=row.weak),
            WITHHELD if row.withheld else number(row.value_at_risk, weak=row.weak),
            estimated(_figures(row)[0]),
            _change(row, usual),
        )
        for row in table.itertuples()
    ]
    at = percentage(level)
    headers = ("Input", "Rank", "Moved", "Mean", "SD", f"{at} VaR", f"{at} ES", "Change in ES")
    return ReportTable.of(f'"{output}" under the stress of each input', headers, rows)


def _cautions(table: Any) -> Iterator[str]:
    if len(weak := table.index[table["weak"]]):
        yield f"The figures for {listing(weak, 5)} rest on few scenarios or a long tail."
    if len(noted := table[(table["note"] != "") & ~table["weak"]]):
        yield (
            f"Not every move could be made for {listing(noted.index, 5)}. "
            f'"{noted.index[0]}": {noted["note"].iloc[0]}'
        )
