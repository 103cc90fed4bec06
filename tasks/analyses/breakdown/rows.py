"""A breakdown's rows in the lake."""

from __future__ import annotations

from collections.abc import Iterator

from data_contracts.lake.results import AMOUNT, Result
from stresslib.allocation import Breakdown
from stresslib.allocation.node_capital import Subtotal
from tasks.analyses.breakdown.compute import Breakdowns


def rows(found: Breakdowns) -> Iterator[Result]:
    """The extra breakdown by risk has a point, so that its nodes are not summed with the others."""
    for one in filter(None, (found.asked, found.asked.gross)):
        yield from _of_nodes(one, "")
    if (by_risk := found.by_risk) is not None:
        for one in filter(None, (by_risk, by_risk.gross)):
            yield from _of_nodes(one, _point(one, 1))
    yield Result("", "effective_sample_size", found.asked.effective_scenarios, unit="scenarios")


def _of_nodes(found: Breakdown, point: str) -> Iterator[Result]:
    level, (total, *nodes) = found.basis.confidence, found.nodes
    for node in nodes if point else found.nodes:
        for measure, figure in node.estimates().items():
            if measure != "mean":
                yield Result.of(node.name, measure, figure, level, unit=AMOUNT, point=point)
            elif not found.basis.less_mean:
                yield Result.of(node.name, measure, figure, unit=AMOUNT, point=point)
    for depth, summed in enumerate(found.totals, 1):
        yield from _of_subtotal(total.name, summed, level, _point(found, depth))
    for node in nodes:
        if node.subtotal:
            within = _point(found, len(node.labels) + 1)
            yield from _of_subtotal(node.name, node.subtotal, level, within)


def _of_subtotal(x: str, summed: Subtotal, level: float, point: str) -> Iterator[Result]:
    figures = {
        "stand_alone_in_all": summed.stand_alone,
        "diversification_in_all": summed.diversification,
        "diversification_within": summed.within,
    }
    for measure, figure in figures.items():
        yield Result.of(x, measure, figure, level, unit=AMOUNT, point=point)


def _point(found: Breakdown, depth: int) -> str:
    return f"by {', '.join(found.by[:depth]) or 'part'}"
