"""The analysis of change as rows for the lake."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from data_contracts.lake.results import AMOUNT, CHANGE, Result
from stresslib.capital import CapitalChange, Cause
from tasks.change.compute import Explanation
from tasks.findings import weak_if

_MEASURES = {"part": "move", "mean": "move_from_mean", "spread": "move_from_spread"}


def rows(found: Explanation) -> list[Result]:
    assert found.after.scenarios is not None
    return [replace(row, analysis=CHANGE) for row in _rows(found, found.after.scenarios.total)]


def point_of(level: CapitalChange) -> str:
    return f"by {' and '.join(level.rolled_by) or 'part'}"


def _rows(found: Explanation, total: str) -> Iterator[Result]:
    moved, status = found.moved, weak_if(found.moved.weak)

    def row(x: str, measure: str, piece: Cause, point: str = "", unit: str = AMOUNT) -> Result:
        own = "ok" if piece.kind == "mean" else status
        return Result(
            x, measure, piece.value, None, piece.std_error, unit=unit, status=own, point=point
        )

    yield row(total, "move", moved.whole)
    yield from (row(total, f"move_from_{kind}", one) for kind, one in moved.other_steps.items())
    for kind, one in moved.coverage.items():
        yield row(
            total, "coverage_move" + ("" if kind == "total" else f"_from_{kind}"), one, unit=""
        )
    yield Result("", "noise_threshold", moved.threshold)
    for level in found.levels:
        for name, part in level.parts.items():
            yield from (row(name, _MEASURES[one.kind], one, point_of(level)) for one in part)
