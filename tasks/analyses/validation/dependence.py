"""The tests of dependence: joint exceedance, and capital beside that of independent nodes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from data_contracts.analyses.validation import ValidationThresholds
from stresslib import InvalidInput
from stresslib.dependence import DependenceBounds, PairExceedance, PairTable, bounds, pairs
from stresslib.regulatory.chances import Chance
from stresslib.regulatory.verdicts import Verdict, judged
from tasks.analyses.validation.judging import NoData, no_less_than
from tasks.findings import Context


@dataclass(frozen=True)
class JudgedPair:
    """A pair at one level, with its verdict against each benchmark."""

    row: PairExceedance
    independent: Verdict
    gaussian: Verdict


@dataclass(frozen=True)
class PairFindings:
    table: PairTable
    pairs: tuple[JudgedPair, ...]


@dataclass(frozen=True)
class BoundsFindings:
    """``shapes_explain``: capital is below the root, but not below that of independent nodes."""

    bounds: DependenceBounds
    independent: Verdict
    root: Verdict
    shapes_explain: bool


def joint_tests(
    varying: Sequence[str], wanted: ValidationThresholds, context: Context
) -> PairFindings:
    table = pairs(context.book, varying, levels=wanted.joint_levels, most=wanted.most_nodes)
    among = 2 * len(table.rows)
    found = (
        JudgedPair(
            row,
            _as_often(row, wanted.of_independence * row.independent.value, among),
            _as_often(row, wanted.of_gaussian * row.gaussian.value, among),
        )
        for row in table.rows
    )
    return PairFindings(table, tuple(found))


def _as_often(row: PairExceedance, least: float, among: int) -> Verdict:
    """A weak comparison can fail, since the interval of a count holds for few years too."""
    found = row.modelled
    if math.isnan(least + found.value + found.upper):
        return "inconclusive"
    # With no joint year, the interval's upper end is 1 − 0.025 ** (1 / draws).
    draws = row.joint_years / found.value if found.value else _draws_with_none(found.upper)
    widened = Chance(found.value, draws).interval(among)
    verdict = judged((found.lower, found.upper), at_least=least, widened=widened)
    return "inconclusive" if verdict == "passed" and row.status != "ok" else verdict


def _draws_with_none(upper: float) -> float:
    return math.log(0.025) / math.log1p(-min(upper, 0.975))


def capital_tests(
    nodes: Sequence[str], wanted: ValidationThresholds, context: Context
) -> BoundsFindings | NoData:
    basis, total = context.plan.capital.basis, context.roles.total
    try:
        found = bounds(context.book, total, parts=nodes, basis=basis)
    except InvalidInput as error:
        return NoData(str(error))
    test, share = found.root_sum_of_squares, wanted.capital_shortfall
    if test.independent.value <= 0:
        return NoData("Independent nodes would need no more capital than their mean.")
    independent = no_less_than(-share * test.independent.value, found.over_independent, context)
    root = no_less_than(-share * test.root.value, test.gap, context)
    shapes_explain = root == "failed" and independent != "failed"
    root = "inconclusive" if shapes_explain else root
    return BoundsFindings(found, independent, root, shapes_explain)
