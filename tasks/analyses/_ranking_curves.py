"""The ranking by stressed ES, over α and over the size of the stress."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from data_contracts.analyses.shortfall_ranking import ShortfallRankingSpec
from data_contracts.lake.results import Result
from stresslib._format import listing, percentage, written
from stresslib.charts.ranking import shortfall_lines
from stresslib.divergences import Alpha
from stresslib.estimates.influences import Z95
from stresslib.estimates.intervals import Estimate, Status
from stresslib.sensitivity import shortfall_curves, shortfall_lead
from stresslib.sensitivity.sides import MOST_COMPARED
from tasks.findings import Cell, Chart, Context, Outcome, ReportTable, paragraph, weak_if
from tasks.findings.drivers import is_clear
from tasks.findings.quantities import estimated


@dataclass(frozen=True)
class RankingCurve:
    """A result of ``shortfall_curves``, read ``along`` alpha or along its ``size``."""

    table: pd.DataFrame
    along: str
    size: str

    @property
    def noun(self) -> str:
        return {"alpha": "α", "budget": "budget", "by": "move"}[self.along]

    def place(self, value: float) -> str:
        return percentage(value) if self.along == "by" else written(value)


def figures(row: Any) -> tuple[Estimate, Estimate]:
    """The ES under an input's stress, and its change."""
    status: Status = "withheld" if row.withheld else weak_if(row.weak)
    return (
        Estimate(row.expected_shortfall, row.std_error, row.lower, row.upper, status),
        Estimate(row.change, row.change_std_error, row.change_lower, row.change_upper, status),
    )


def with_curves(
    outcome: Outcome, spec: ShortfallRankingSpec, context: Context, inputs: Sequence[str]
) -> Outcome:
    """The outcome with the curves that are asked for, of the ``inputs`` in their order."""
    size, written = ("by", spec.by) if spec.budget is None else ("budget", spec.budget)
    output, sizes = context.column(spec.output), sorted({written or 0.0, *spec.sizes})
    options: dict[str, Any] = {"level": spec.level, "direction": spec.direction, size: sizes}
    ranked = functools.partial(shortfall_curves, context.book, output, inputs, **options)
    curves = [RankingCurve(ranked(divergence=spec.divergence), size, size)] if spec.sizes else []
    curves += [RankingCurve(ranked(alphas=spec.alphas), "alpha", size)] if spec.alphas else []
    subject = f'The change in the {percentage(spec.level)} ES of "{output}"'
    unit = context.shown_unit(output)
    for curve in curves:
        # The words and the table over α are for the size as written. The chart has every size.
        is_told = (curve.table[size] == written) | (curve.along == size)
        told, title = replace(curve, table=curve.table[is_told]), f"{subject}, by {curve.noun}"
        outcome = replace(
            outcome,
            answer=paragraph(
                outcome.answer, _answer(told, functools.partial(is_close, spec, context))
            ),
            results=[*outcome.results, *_rows(curve, output, spec.level, context)],
            tables=[*outcome.tables, _table(told, title, inputs)],
            charts=[*outcome.charts, *_charts(curve, title, inputs, unit)],
            cautions=[*outcome.cautions, *_cautions(curve)],
        )
    return outcome


def _rows(curve: RankingCurve, output: str, level: float, context: Context) -> Iterator[Result]:
    for one in curve.table.dropna(subset="rank").itertuples():
        alpha = "" if math.isnan(one.alpha) else f"alpha {one.alpha:.12g}, "
        point, (es, change) = f"{alpha}{curve.size} {getattr(one, curve.size):.12g}", figures(one)
        keys = {"unit": context.unit(output), "point": point, "other_variable": one.Index}
        yield Result.of(output, "expected_shortfall", es, level, **keys)
        yield Result.of(output, "expected_shortfall_change", change, level, **keys)
        yield Result(one.Index, "rank", one.rank, status=es.status, point=point)
        yield Result(one.Index, "direction", 1 if one.direction == "up" else -1, point=point)


def _leader(ranking: pd.DataFrame, are_close: Callable[[Any, Any], bool]) -> str:
    """Who is first at one point, as the start of a clause."""
    rows = list(ranking.dropna(subset="rank").itertuples())
    if not rows or any(row.withheld for row in rows):
        return "the sample cannot rank the inputs"
    first, *rest = rows
    clear = [is_clear(figures(row)[1], len(rows)) for row in rows]
    if not any(clear):
        return "no input stands out from sampling error"
    if not clear[0]:
        return f'"{first.Index}" seems first, though its figure is too uncertain to be sure'
    among = "" if len(rows) == len(ranking) else " of those that can move so far"
    if rest and are_close(first, rest[0]):
        one, other = sorted([first.Index, rest[0].Index])
        return f'"{one}" and "{other}" are too close to call for first place{among}'
    return f'"{first.Index}" is first{among}'


def is_close(spec: ShortfallRankingSpec, context: Context, first: Any, second: Any) -> bool:
    """Whether sampling error could swap two rows of a ranking, or of a point on its curves."""
    alpha = getattr(first, "alpha", math.nan)
    lead = shortfall_lead(
        context.book,
        context.column(spec.output),
        first.Index,
        second.Index,
        budget=getattr(first, "budget", spec.budget),
        by=getattr(first, "by", spec.by),
        level=spec.level,
        divergence=spec.divergence if math.isnan(alpha) else Alpha(alpha),
        direction=spec.direction,
    )
    # A skewed interval may be short on the side of zero.
    return not (lead.lower > 0 and lead.value > Z95 * lead.std_error)


def _answer(curve: RankingCurve, are_close: Callable[[Any, Any], bool]) -> str:
    # An input that moves nowhere on the curve has its own caution.
    table = curve.table[curve.table["rank"].notna().groupby(level=0).transform("any")]
    leaders = [(curve.place(at), _leader(one, are_close)) for at, one in table.groupby(curve.along)]
    if not leaders:
        return ""
    stretches = []
    for leader, run in itertools.groupby(leaders, key=lambda pair: pair[1]):
        first, *rest = (place for place, _ in run)
        stretches.append(f"{f'from {first} to {rest[-1]}' if rest else f'at {first}'}, {leader}")
    subject = "α" if curve.along == "alpha" else f"the {curve.noun}"
    if len(stretches) == 1:
        return f"With {subject} {stretches[0]}."
    return f"As {subject} varies: {'; '.join(stretches)}."


def _table(curve: RankingCurve, title: str, inputs: Sequence[str]) -> ReportTable:
    places = sorted(set(curve.table[curve.along]))
    changes = {
        (one.Index, getattr(one, curve.along)): estimated(figures(one)[1])
        for one in curve.table.itertuples()
    }
    rows: list[list[Cell]] = [[x, *(changes[x, at] for at in places)] for x in inputs]
    note = ""
    if curve.along == "alpha":
        note = "The larger α is, the less a stress leans on the most extreme years."
        if curve.size == "budget":
            note += " One budget is not one severity under different α, so compare the ranks."
    return ReportTable.of(title, ["Input", *map(curve.place, places)], rows, note)


def _charts(curve: RankingCurve, title: str, inputs: Sequence[str], unit: str) -> Iterator[Chart]:
    if len(shown := curve.table[~curve.table["withheld"]].dropna(subset="change")):
        figure = shortfall_lines(
            curve.table, inputs[:MOST_COMPARED], against=curve.along, unit=unit
        )
        yield Chart(f"{title}, with 95% intervals", figure, shown)


def _cautions(curve: RankingCurve) -> Iterator[str]:
    table = curve.table
    moves = table["rank"].notna()
    gaps = table[(~moves & moves.groupby(level=0).transform("any")) | table["withheld"]]
    if len(gaps):
        yield (
            f"The curves by {curve.noun} have gaps for {listing(gaps.index.unique(), 5)}. "
            f'"{gaps.index[0]}": {gaps["note"].iloc[0]}'
        )
