"""Where the page's bars and curves lie. Its templates draw them, far quicker than matplotlib."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.ticker import MaxNLocator

from stresslib._lazy import pd
from tasks.explorer.answer import ShownFigure
from tasks.findings.quantities import exactly
from tasks.report.page_tables import written

_PERIODS = (2, 10, 50, 200, 1000)


@dataclass(frozen=True)
class Axis:
    """It has round ends, so that it stays still while a slider moves a little."""

    ticks: Sequence[float]

    @classmethod
    def over(cls, values: Sequence[float | None]) -> Axis:
        known = [x for x in values if x is not None and math.isfinite(x)] or [0.0]
        ends = min(known), max(known)
        locator = MaxNLocator(5, steps=[1, 2, 2.5, 5, 10])
        return cls([float(x) for x in locator.tick_values(*locator.nonsingular(*ends))])

    @classmethod
    def of_bars(cls, rows: Sequence[ShownFigure]) -> Axis:
        sides = (x for row in rows for x in (row.now, row.before) if x is not None)
        return cls.over([0, *(x.value for x in sides), *(x for row in rows for x in row.limits)])

    def at(self, value: float) -> float:
        """In per cent of its length."""
        low, high = self.ticks[0], self.ticks[-1]
        return round(100 * min(max((value - low) / (high - low), 0), 1), 2)

    def span(self, one: float, other: float = 0) -> str:
        """The style of a box between two values."""
        left, right = sorted([self.at(one), self.at(other)])
        return f"left:{left}%;width:{right - left:.2f}%"


@dataclass(frozen=True)
class LossCurves:
    """``lines`` are SVG points in a square of 100. Each tick is a place in per cent, and a text."""

    lines: list[str]
    across: list[tuple[float, str]]
    up: list[tuple[float, str]]

    @classmethod
    def of(cls, curve: pd.DataFrame, in_millions: bool) -> LossCurves:
        periods, *sides = curve.to_numpy().T
        axis, ends = Axis.over(np.concatenate(sides).tolist()), np.log(periods[[0, -1]])

        def place(period: float) -> float:
            return round(float(np.interp(math.log(period), ends, [0, 100])), 2)

        lines = [
            " ".join(
                f"{place(period)},{100 - axis.at(loss):.2f}"
                for period, loss in zip(periods, losses, strict=True)
                if not math.isnan(loss)
            )
            for losses in sides
        ]
        across = [(place(x), f"1 in {x:,}") for x in _PERIODS if x <= periods[-1] * 1.001]
        up = [(axis.at(x), written(exactly(x), in_millions, 1e5).text) for x in axis.ticks]
        return cls(lines, across, up)
