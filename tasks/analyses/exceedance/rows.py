"""The curves' rows in the lake. The whole loss, net, is the one with no point."""

from __future__ import annotations

from collections.abc import Iterator

from data_contracts.lake.results import Result
from stresslib.events.curves import Exceedance, level_of
from stresslib.events.tail_events import TailPart
from stresslib.scenarios.nodes import BASIS, GROSS
from tasks.findings import Context


def rows(found: Exceedance, context: Context) -> Iterator[Result]:
    unit = context.unit(found.curves[0].loss.variable)
    yield from _of_side(found, "", unit)
    if found.gross is not None:
        yield from _of_side(found.gross, f"{BASIS}={GROSS}", unit)


def _of_side(found: Exceedance, basis: str, unit: str) -> Iterator[Result]:
    def at(point: str) -> str:
        return "/".join(filter(None, (point, basis)))

    def of_tail(x: str, point: str, part: TailPart) -> Iterator[Result]:
        level = found.level
        yield Result.of(x, "tail_contribution", part.contribution, level, unit=unit, point=point)
        yield Result.of(x, "tail_share", part.share, level, point=point)

    for loss, figures in found.curves:
        for (measure, period), figure in figures.items():
            level = None if period is None else level_of(period)
            yield Result.of(loss.variable, measure, figure, level, unit=unit, point=at(loss.point))
    whole, *slices = (one.loss for one in found.curves)
    for loss, part in zip(slices, found.tail_labels, strict=False):
        yield from of_tail(loss.variable, at(loss.point), part)
    for event in found.tail_events:
        yield from of_tail(whole.variable, at(f"event={event.name}"), event)
