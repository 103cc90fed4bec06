"""The verdicts and the figures behind them, for the lake."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence

from data_contracts.lake.results import AMOUNT, Result
from stresslib.regulatory import NodeBacktest
from stresslib.regulatory.verdicts import WORST_FIRST, Verdict
from tasks.analyses._stability import stability_rows
from tasks.analyses._tornado import tornado_rows
from tasks.analyses.validation.compute import ValidationFindings
from tasks.analyses.validation.dependence import BoundsFindings, PairFindings
from tasks.analyses.validation.experience import JudgedScenario
from tasks.analyses.validation.judging import NoData
from tasks.findings import Context, weak_if

_SCORES: dict[Verdict, int] = {"passed": 1, "inconclusive": 0, "failed": -1}


def rows(found: ValidationFindings, context: Context) -> Iterator[Result]:
    for verdict in WORST_FIRST:
        yield Result("", f"tests_{verdict}", len(found.having(verdict)), unit="tests")
    yield Result("", "tests_without_data", len(found.without_data), unit="tests")
    for key, verdict in found.verdicts.items():
        yield Result("", "verdict", _SCORES[verdict], point=key)
    if not isinstance(found.pairs, NoData):
        yield from _of_pairs(found.pairs)
    if not isinstance(found.capital, NoData):
        yield from _of_capital(found.capital)
    if not isinstance(found.series, NoData):
        for node in found.series.test.nodes.values():
            yield from _of_node(node, found.series.test.level, context.unit(node.name))
    if not isinstance(found.scenarios, NoData):
        yield from _of_scenarios(found.scenarios)
    if not isinstance(found.stability, NoData):
        yield from stability_rows(found.stability.stability, context)
    if not isinstance(found.tornado, NoData):
        yield from tornado_rows(found.tornado.tornado, context.roles.total)
        for name, verdict in found.tornado.directions.items():
            yield Result(name, "node_verdict", _SCORES[verdict], point="tornado")


def _of_pairs(found: PairFindings) -> Iterator[Result]:
    for one in found.pairs:
        pair = one.row
        row = functools.partial(Result, pair.first, level=pair.level, other_variable=pair.second)
        yield Result.of(
            pair.first, "joint_exceedance", pair.modelled, pair.level, other_variable=pair.second
        )
        yield row("joint_if_independent", pair.independent.value)
        yield row("joint_if_gaussian", pair.gaussian.value)
        yield row("pair_verdict", _SCORES[one.independent], point="joint_exceedance")
        yield row("pair_verdict", _SCORES[one.gaussian], point="tail_dependence")


def _of_capital(found: BoundsFindings) -> Iterator[Result]:
    bounds = found.bounds
    figures = {
        "capital_as_modelled": bounds.modelled,
        "capital_if_independent": bounds.independent,
        "capital_if_fully_dependent": bounds.full,
        "capital_over_independent": bounds.over_independent,
        "root_sum_of_squares": bounds.root_sum_of_squares.root,
        "capital_over_root": bounds.root_sum_of_squares.gap,
    }
    for measure, figure in figures.items():
        yield Result.of(bounds.total, measure, figure, bounds.basis.confidence, unit=AMOUNT)


def _of_node(node: NodeBacktest, level: float, unit: str) -> Iterator[Result]:
    row = functools.partial(Result, node.name)
    for one in node.years:
        point, (low, high) = str(one.year), one.interval
        yield row("actual", one.actual, unit=unit, point=point)
        yield row("percentile", one.percentile, point=point, status=weak_if(bool(one.beyond)))
        yield row("probability", one.probability, lower=low, upper=high, point=point)
        yield row("exceeded", one.exceeded, level, point=point)
        yield row("against_published", one.published, point=point)
    yield row("years", len(node.years), unit="years")
    yield row("exceedances", node.exceedances, level, unit="years")
    yield row("expected_exceedances", node.expected, level, unit="years")
    yield row("critical_exceedances", node.critical, level, unit="years")
    yield row("power", node.power, level)
    yield row("detectable_probability", node.detectable, level)
    for point, p_value, (low, high), verdict in (
        ("exceedances", node.p_value, node.p_interval, node.exceedance_verdict),
        ("worst_year", node.worst_p_value, node.worst_interval, node.worst_verdict),
    ):
        yield row("p_value", p_value, lower=low, upper=high, point=point)
        yield row("node_verdict", _SCORES[verdict], point=point)


def _of_scenarios(found: Sequence[JudgedScenario]) -> Iterator[Result]:
    for one in found:
        row = functools.partial(Result, one.name)
        period, (shortest, longest) = one.period, one.period.interval
        upper = longest if math.isfinite(longest) else None
        status = weak_if(longest > 2 * shortest)
        yield row(
            "return_period", period.years, lower=shortest, upper=upper, unit="years", status=status
        )
        yield row("expected_return_period", period.expected, unit="years")
        yield row("scenario_verdict", _SCORES[period.verdict])
