"""A shock's own rows. Its statistics and its capital are those that every stress gets."""

from __future__ import annotations

from collections.abc import Iterator

from data_contracts.lake.results import AMOUNT, Result
from tasks.analyses.shock.compute import ShockFindings
from tasks.findings import Context


def rows(found: ShockFindings, context: Context) -> Iterator[Result]:
    for place, (loss, amount) in enumerate(found.losses.items(), 1):
        yield Result.of(loss.x or "", "loss", amount, unit=AMOUNT, point=f"loss {place}")
    for place, step in enumerate(found.steps, 1):
        point = f"step {place}" if step.shock else "following"
        for x, move in step.moved.items():
            yield Result.of(x, "mean_change", move, unit=context.unit(x), point=point)
    for one in found.fits:
        for target, slope in one.slopes.items():
            yield Result.of(one.x, "slope", slope, other_variable=target)
        yield Result(one.x, "r_squared", one.r_squared)
    for pair in found.reordered:
        yield Result.of(pair.x, "spearman", pair.before, point="before", other_variable=pair.y)
        for measure, value in (("asked", pair.asked), ("achieved", pair.achieved)):
            yield Result(pair.x, measure, value, point="reorder", other_variable=pair.y)
