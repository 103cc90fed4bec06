"""Charts of joint exceedance, and of capital under other dependence."""

from __future__ import annotations

import math
import re

import numpy as np
from matplotlib.figure import Figure

from stresslib import _format
from stresslib._format import listing, percentage
from stresslib.charts import style
from stresslib.dependence import DependenceBounds, PairTable
from stresslib.errors import InvalidInput

__all__ = ["capital_bounds", "joint_exceedances"]

_MOST = 15


def joint_exceedances(result: PairTable, level: float | None = None) -> Figure:
    """Each pair's joint exceedance with its 95% interval, beside its two benchmarks.

    Args:
        result: The result of ``dependence.pairs``.
        level: One of its levels. By default there is a panel for each, up to the three highest.

    Returns:
        The 15 pairs of the largest nodes. A weak figure is hollow, and a withheld one is left out.

    Raises:
        InvalidInput: The result does not have that level.

    Example:
        >>> book = sl.Scenarios({"a": np.arange(100) * 2, "b": np.arange(100) % 50})
        >>> axes = joint_exceedances(sl.dependence.pairs(book, ["a", "b"]), 0.9).axes[0]
        >>> [name.get_text() for name in axes.get_yticklabels()]
        ['a & b']
    """
    if level is not None and level not in result.levels:
        raise InvalidInput(
            f"The pairs have no level {level!r}. Use one of {listing(result.levels)}, or ask "
            "`pairs` for it."
        )
    levels = result.levels[-3:] if level is None else (level,)
    place = {x: at for at, x in enumerate(result.nodes)}
    every = dict.fromkeys((row.first, row.second) for row in result.rows)
    names = sorted(every, key=lambda pair: (place[pair[1]], place[pair[0]]))[:_MOST]
    rows = {(row.first, row.second, row.level): row for row in result.rows}
    height = 1.4 + 0.26 * len(names)
    figure, panels = style.new_figure(1, len(levels), height=height, sharey=True, squeeze=False)
    for axes, one in zip(panels[0], levels, strict=True):
        shown, at = [rows[x, y, one] for x, y in names], np.arange(len(names))
        values, _, lower, upper = np.array([row.modelled[:4] for row in shown]).T
        is_weak = np.array([row.status == "weak" for row in shown])
        apart = [row.independent.value for row in shown]
        gaussian = [row.gaussian.value for row in shown]
        axes.hlines(at, lower, upper, color=style.BLUE, linewidth=1.2)
        dot = {"color": style.BLUE, "markersize": 5, "zorder": 3, "clip_on": False}
        dot["in_layout"] = False
        axes.plot(values[~is_weak], at[~is_weak], "o", label="Modelled, 95% interval", **dot)
        if is_weak.any():
            axes.plot(values[is_weak], at[is_weak], "o", mfc="white", label="Weak", **dot)
        axes.plot(apart, at, "|", color=style.INK, markersize=13, label="Independent")
        axes.plot(gaussian, at - 0.25, "v", color=style.VERMILION, ms=5, label="Gaussian copula")
        axes.set_xlim(left=0)
        axes.locator_params(axis="x", nbins=9 // len(levels))
        style.percentages(axes.xaxis)
        style.title(axes, f"Both above {percentage(one)} VaR")
    labels = (f"{_short(x)} & {_short(y)}" for x, y in names)
    style.name_rows(panels[0, 0], labels, most=44, margin=0.7)
    for axes in panels[0]:
        axes.grid(visible=False, axis="y")
    more = f" ({len(names)} of {len(every):,} pairs)" if len(every) > len(names) else ""
    figure.supxlabel(f"Share of years{more}", fontsize=style.FONT_SIZE, color=style.INK)
    style.legend(figure)
    return figure


def capital_bounds(result: DependenceBounds, *, unit: str = "") -> Figure:
    """The requirement under independence, as modelled and under full dependence.

    Args:
        result: The result of ``dependence.bounds``.
        unit: That of the amounts, for the axis.

    Returns:
        Three bars, each with its 95% interval and its amount.

    Example:
        >>> book = sl.Scenarios({"a": [1, 2, 9], "b": [4, 1, 1]}).derive({"total": ["a", "b"]})
        >>> axes = capital_bounds(sl.dependence.bounds(book)).axes[0]
        >>> [name.get_text() for name in axes.get_yticklabels()]
        ['Independent', 'As modelled', 'Fully dependent']
    """
    bars = {
        "Independent": (result.independent, style.BASELINE_FILL),
        "As modelled": (result.modelled, style.SKY),
        "Fully dependent": (result.full, style.BASELINE_FILL),
    }
    figure, axes = style.new_figure(height=1.9)
    for at, (found, colour) in enumerate(bars.values()):
        is_known = not math.isnan(found.value)
        if is_known:
            axes.barh(at, found.value, 0.62, color=colour)
            axes.hlines(at, found.lower, found.upper, color=style.INK, linewidth=0.9)
        axes.annotate(
            _format.figure(found.value) if is_known else "withheld",
            (np.nanmax([0.0, found.value, found.upper]), at),
            xytext=(5, 0),
            textcoords="offset points",
            va="center",
            fontsize=style.FONT_SIZE,
            color=style.INK,
        )
    axes.plot([], [], color=style.INK, linewidth=0.9, label="95% interval")
    axes.margins(x=0.12)
    axes.axvline(0, color=style.GREY, linewidth=0.8)
    style.name_rows(axes, bars, margin=0.6)
    style.amounts(axes.xaxis, style.with_unit("Capital requirement", unit))
    style.legend(figure)
    return figure


def _short(node: str) -> str:
    """``DE, Cat`` for ``entity=DE/risk=Cat``."""
    return re.sub(r"/\w+=(?!=)", ", ", re.sub(r"^\w+=(?!=)", "", node))
