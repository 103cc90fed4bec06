"""Charts of a breakdown and of a tornado."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from stresslib._format import figure as written
from stresslib._format import joined, percentage
from stresslib._lazy import pd
from stresslib.allocation import Breakdown, Tornado
from stresslib.charts import style

__all__ = ["tornado", "waterfall"]

_MOST = 16
_ALONE, _CREDIT, _SUM, _REQUIRED = "Stand-alone", "Diversification", "Sum", "Requirement"
_LOOKS = {
    _ALONE: (style.SKY, ""),
    _SUM: (style.BASELINE, ""),
    _CREDIT: (style.GREEN, "////"),
    _REQUIRED: (style.BLUE, ""),
}


def waterfall(result: Breakdown, *, unit: str = "") -> Figure:
    """From each node's stand-alone capital, through each level's diversification, to the total's.

    Args:
        result: The result of ``allocation.breakdown``, or its ``gross``.
        unit: That of the amounts, for the axis.

    Returns:
        Bars for the 16 largest nodes of the last level, with any others as one, and for each step.

    Example:
        >>> book = sl.Scenarios({"a": [1, 2, 9], "b": [4, 1, 1]}).derive({"total": ["a", "b"]})
        >>> axes = waterfall(sl.allocation.breakdown(book, "total")).axes[0]
        >>> [name.get_text() for name in axes.get_yticklabels()]
        ['a', 'b', 'Sum of stand-alone', 'Diversification', 'Requirement']
    """
    steps = waterfall_steps(result)
    figure, axes = style.new_figure(height=0.8 + 0.24 * len(steps))
    for kind, bars in steps.groupby("kind"):
        colour, hatch = _LOOKS[kind]
        look = {"color": colour, "hatch": hatch, "edgecolor": "white", "linewidth": 0}
        axes.barh(bars.index, bars["amount"], 0.7, left=bars["start"], **look)
    ends, rows = (steps["start"] + steps["amount"])[:-1], steps.index[:-1]
    axes.vlines(ends, rows - 0.35, rows + 1.35, color=style.INK, linewidth=0.6)
    axes.use_sticky_edges = False
    axes.axvline(0, color=style.GREY, linewidth=0.8)
    style.name_rows(axes, steps["step"], most=44, margin=0.6)
    style.amounts(axes.xaxis, style.with_unit("Capital", unit))
    return figure


def waterfall_steps(result: Breakdown) -> pd.DataFrame:
    """What ``waterfall`` draws: each ``step`` with its ``kind``, ``start`` and ``amount``."""
    return pd.DataFrame(_steps(result), columns=["step", "kind", "start", "amount"])


def _steps(result: Breakdown) -> Iterator[tuple[str, str, float, float]]:
    depth, reached = len(result.totals), 0.0
    sizes = [(", ".join(node.labels), node.stand_alone.value) for node in result.level(depth)]
    if len(sizes) > _MOST:
        sizes.sort(key=lambda pair: -abs(pair[1]))
        rest = sizes[_MOST - 1 :]
        sizes[_MOST - 1 :] = [(f"{len(rest):,} others", math.fsum(size for _, size in rest))]
    for name, size in sizes:
        yield name, _ALONE, reached, size
        reached += size
    sums = [result.requirement.value, *(level.stand_alone.value for level in result.totals)]
    for at in range(depth, 0, -1):
        if depth == 1:
            names = "Sum of stand-alone", _CREDIT
        else:
            names = f"Sum by {joined(result.by[:at])}", f"{_CREDIT} by {result.by[at - 1]}"
        yield names[0], _SUM, 0.0, sums[at]
        yield names[1], _CREDIT, sums[at], sums[at - 1] - sums[at]
    yield _REQUIRED, _REQUIRED, 0.0, sums[0]


def tornado(result: Tornado, *, unit: str = "") -> Figure:
    """The change in the requirement under each node's shock, with its 95% interval.

    Args:
        result: The result of ``allocation.tornado``.
        unit: That of the amounts, for the axis.

    Returns:
        Bars for the 16 nodes of widest swing, the widest at the top.

    Example:
        >>> book = sl.Scenarios({"a": [1, 2, 9], "b": [4, 1, 1]}).derive({"total": ["a", "b"]})
        >>> axes = tornado(sl.allocation.tornado(book, "total")).axes[0]
        >>> [name.get_text() for name in axes.get_yticklabels()]
        ['a', 'b']
    """
    swings, count = result.swings[:_MOST], len(result.sizes)
    figure, axes = style.new_figure(height=1.1 + 0.34 * len(swings))
    # Side by side, since a shock and its opposite can move the requirement the same way.
    thickness, looks = 0.76 / count, ((style.STRESSED, ""), (style.SKY, "////"))
    for at, (size, (colour, hatch)) in enumerate(zip(result.sizes, looks, strict=False)):
        rows = np.arange(len(swings)) + (at + 0.5) * thickness - 0.38
        values, _, lower, upper = np.array([one.effects[at].change[:4] for one in swings]).T
        look = {"color": colour, "hatch": hatch, "edgecolor": "white", "linewidth": 0}
        axes.barh(rows, values, thickness, label=shock_words(result.kind, size), **look)
        axes.hlines(rows, lower, upper, color=style.INK, linewidth=0.9)
    axes.plot([], [], color=style.INK, linewidth=0.9, label="95% interval")
    axes.axvline(0, color=style.GREY, linewidth=0.8)
    style.name_rows(axes, (one.label for one in swings), margin=0.6)
    style.amounts(axes.xaxis, style.with_unit("Change in the requirement", unit))
    style.legend(figure)
    return figure


def shock_words(kind: str, size: float) -> str:
    """``Spread +10%``, ``Scale −10%`` or ``Add 20``."""
    if kind == "add":
        return f"{'Add' if size > 0 else 'Subtract'} {written(abs(size))}"
    return f"{kind.capitalize()} {'+' if size > 1 else '−'}{percentage(abs(size - 1))}"
