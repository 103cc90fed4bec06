"""Kind ``shortfall_ranking``."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from data_contracts.analyses.shortfall_ranking import ShortfallRankingSpec
from data_contracts.lake.results import Result
from stresslib import InfeasibleStress, InvalidInput
from stresslib._format import listing, percentage, written
from stresslib.charts.ranking import shortfall_changes
from stresslib.estimates.intervals import Estimate
from stresslib.sensitivity import shortfall_ranking
from tasks.analyses import analysis
from tasks.analyses._ranking_curves import figures, is_close, with_curves
from tasks.findings import Chart, Context, Outcome, ReportTable, paragraph, weak_if
from tasks.findings.drivers import is_clear
from tasks.findings.measures import estimate
from tasks.findings.moves import move, reversed_in
from tasks.findings.quantities import WITHHELD, Quantity, difference, estimated, number, share
from tasks.findings.stress import divergence_name

_MOVED = {"up": "raised", "down": "lowered", "both": "raised or lowered"}


@dataclass(frozen=True)
class RankingFindings:
    """``table`` has every input, and ``ranked`` those that move. ``usual`` is the baseline's ES."""

    output: str
    table: pd.DataFrame
    ranked: pd.DataFrame
    usual: Estimate


@analysis(ShortfallRankingSpec)
def perform(spec: ShortfallRankingSpec, context: Context) -> Outcome:
    found = _compute(spec, context)
    subject = f'the {percentage(spec.level)} ES of "{found.output}"'
    outcome = Outcome(
        _question(subject, spec),
        _answer(found, spec, context),
        results=list(_rows(found, spec, context)),
        tables=[_table(found, spec)],
        charts=list(_charts(found, subject)),
        cautions=list(_cautions(found.table)),
        method=_method(spec),
    )
    return with_curves(outcome, spec, context, list(found.table.index))


def _compute(spec: ShortfallRankingSpec, context: Context) -> RankingFindings:
    output = context.column(spec.output)
    others = [x for x in context.roles.drivers if x != output]
    inputs = list(dict.fromkeys(map(str, spec.columns or others)))
    if not inputs:
        raise InvalidInput(f'There is nothing to rank: "{output}" has no parts or risk factors.')
    options = spec.model_dump(include={"budget", "by", "level", "divergence", "direction"})
    table = shortfall_ranking(context.book, output, inputs, **options)
    ranked = table.dropna(subset="rank")
    if ranked.empty:
        raise InfeasibleStress(
            f'No input can be moved. "{table.index[0]}": {table["note"].iloc[0]}'
        )
    usual = estimate(context.book, output, "expected_shortfall", spec.level)
    return RankingFindings(output, table, ranked, usual)


def _rows(found: RankingFindings, spec: ShortfallRankingSpec, context: Context) -> Iterator[Result]:
    output, unit, level = found.output, context.unit(found.output), spec.level
    for one in found.ranked.itertuples():
        x, (es, change) = one.Index, figures(one)
        row = functools.partial(Result, point=x, status=weak_if(one.weak))
        yield Result.of(output, "expected_shortfall", es, level, unit=unit, point=x)
        yield Result.of(output, "expected_shortfall_change", change, level, unit=unit, point=x)
        yield row(output, "mean", one.mean, unit=unit)
        yield row(output, "sd", one.sd, unit=unit)
        yield row(output, "value_at_risk", one.value_at_risk, level, unit=unit, status=es.status)
        yield row(x, "rank", one.rank, status=es.status)
        yield row(x, "direction", 1 if one.direction == "up" else -1)
        yield row("", "divergence", one.divergence, unit=spec.divergence)
        yield row("", "effective_sample_size", one.effective_sample_size, unit="scenarios")


def _question(subject: str, spec: ShortfallRankingSpec) -> str:
    size = (
        f"by {share(spec.by)}" if spec.by else f"within a divergence of {written(spec.budget or 0)}"
    )
    return f"Which input moves {subject} most when its mean is {_MOVED[spec.direction]} {size}?"


def _answer(found: RankingFindings, spec: ShortfallRankingSpec, context: Context) -> str:
    ranked, output, usual, said = found.ranked, found.output, estimated(found.usual), []
    if len(withheld := ranked.index[ranked["withheld"]]):
        said.append(f"The sample cannot rank {listing(withheld, 5)}, which may well matter most.")
    rows = [row for row in ranked.itertuples() if not row.withheld]
    clear = [row for row in rows if is_clear(figures(row)[1], len(rows))]
    if not clear:
        none = f"No {'other ' if said else ''}input moves the ES by more than sampling error."
        return " ".join([*said, none] if rows else said)
    first, *rest = clear[:3]
    if ahead := [row.Index for row in rows if row.rank < first.rank]:
        said.append(
            f"The sample puts {listing(ahead, 5)} first, but the change is within sampling error."
        )
    moved = move(context, output, usual, estimated(figures(first)[0]))
    leads = "Of the others, " if said else ""
    said.append(
        f'{leads}"{first.Index}" matters most: when it is {_MOVED[first.direction]}, the ES {moved}'
    )
    following = [f'"{row.Index}" ({context.amount(output, _change(row, usual))})' for row in rest]
    if rest:
        said.append(f"Then {'come' if rest[1:] else 'comes'} {' and '.join(following)}.")
        if is_close(spec, context, first, rest[0]):
            said.append("The first two are close enough for sampling error to swap them.")
    return paragraph(*said, reversed_in(context, *(row.Index for row in (first, *rest))))


def _change(row: Any, usual: Quantity) -> Quantity:
    return difference(usual, *map(estimated, figures(row)))


def _table(found: RankingFindings, spec: ShortfallRankingSpec) -> ReportTable:
    rows = [
        (
            row.Index,
            int(row.rank) if row.direction and not row.withheld else None,
            _MOVED.get(row.direction, "cannot move"),
            number(row.mean, weak=row.weak),
            number(row.sd, weak=row.weak),
            WITHHELD if row.withheld else number(row.value_at_risk, weak=row.weak),
            estimated(figures(row)[0]),
            _change(row, estimated(found.usual)),
        )
        for row in found.table.itertuples()
    ]
    at = percentage(spec.level)
    headers = ("Input", "Rank", "Moved", "Mean", "SD", f"{at} VaR", f"{at} ES", "Change in ES")
    return ReportTable.of(f'"{found.output}" under the stress of each input', headers, rows)


def _charts(found: RankingFindings, subject: str) -> Iterator[Chart]:
    if len(shown := found.ranked[~found.ranked["withheld"]]):
        yield Chart(f"The change in {subject}, by input", shortfall_changes(shown), shown)


def _cautions(table: pd.DataFrame) -> Iterator[str]:
    if len(weak := table.index[table["weak"]]):
        yield f"The figures for {listing(weak, 5)} rest on few scenarios or a long tail."
    if len(noted := table[(table["note"] != "") & ~table["weak"]]):
        yield (
            f"Not every move could be made for {listing(noted.index, 5)}. "
            f'"{noted.index[0]}": {noted["note"].iloc[0]}'
        )


def _method(spec: ShortfallRankingSpec) -> str:
    both = " Both directions are tried, and the worse counts." if spec.direction == "both" else ""
    return (
        f"Each input is stressed alone, under the {divergence_name(spec.divergence)}. The others "
        f"follow as far as they depend on it (Makam, 2023, section 4.5).{both}"
    )
