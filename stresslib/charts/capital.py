"""Charts of the capital figure: under each stress, and as the sample grows."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from stresslib import _format
from stresslib._arrays import Floats
from stresslib._lazy import pd
from stresslib.charts import style
from stresslib.charts.spans import readable_span


def capital_by_stress(
    table: pd.DataFrame,
    *,
    coverage: bool = False,
    measure: str = "Capital requirement",
    unit: str = "",
) -> Figure:
    """A capital figure in the baseline and under each stress.

    Args:
        table: ``value`` and ``std_error`` by name, the baseline first. Columns ``lower`` and
            ``upper``, if there are any, give the intervals. A column ``remark`` says why a value
            is missing.
        coverage: Whether the values are own funds over the requirement, to be shown in per cent.
        measure, unit: The axis's label, for other values.

    Returns:
        A bar for each row, with its 95% interval. One that would dwarf the rest is cut off at
        the edge, and has its value written on it.
    """
    figure, panel = style.new_figure(height=0.75 + 0.27 * len(table))
    values = table["value"].to_numpy(float)
    sides = np.nan_to_num(_sides(table, "value"), posinf=0)
    low, high = readable_span(values.tolist(), [1.0] if coverage else [])
    is_drawn = (low <= values) & (values <= high)
    panel.barh(
        np.arange(len(table)),
        np.clip(np.nan_to_num(values), low, high),
        xerr=sides * is_drawn,
        height=0.62,
        color=[style.BASELINE] + [style.BLUE] * (len(table) - 1),
        error_kw={"ecolor": style.INK, "linewidth": 1},
    )
    for row in np.flatnonzero(~is_drawn):
        value = values[row]
        if math.isnan(value):
            said = str(table["remark"].iloc[row]) if "remark" in table else "undefined"
        else:
            said = f"{value:,.0%}" if coverage else _format.figure(value)
            said = f"{said}, off the scale".replace("-", "−")
        box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        look = {"va": "center", "size": style.FONT_SIZE - 1, "color": style.INK, "bbox": box}
        panel.annotate(said, (0, row), (5, 0), textcoords="offset points", **look)
    # An interval may be as odd as a value, so it widens the axis only so far.
    room, (left, right) = (high - low) / 4, panel.get_xlim()
    panel.set_xlim(
        low if (values < low).any() else max(left, low - room),
        high if (values > high).any() else min(max(right, high + room / 5), high + room),
    )
    style.name_rows(panel, table.index, margin=0.6)
    if coverage:
        panel.axvline(1, color=style.VERMILION, linestyle="--", linewidth=1.3)
        panel.set_xlabel("Own funds over the requirement (the dashed line is 100%)")
        style.percentages(panel.xaxis)
    else:
        style.amounts(panel.xaxis, style.with_unit(style.measure_label(measure), unit))
    return figure


def convergence(path: pd.DataFrame, *, unit: str = "") -> Figure:
    """How the requirement settles as the sample grows.

    Args:
        path: The ``path`` of ``capital.stability``.
        unit: The label of the requirement's axis.

    Returns:
        The requirement and its 95% interval, against the number of scenarios.
    """
    figure, panel = style.new_figure(height=2.7)
    sizes, values, sides = path["scenarios"], path["requirement"], _sides(path, "requirement")
    band = {"color": style.SKY, "alpha": 0.3, "linewidth": 0}
    panel.fill_between(sizes, values - sides[0], values + sides[1], label="95% interval", **band)
    panel.plot(sizes, values, marker="o", markersize=3.5, color=style.BLUE, label="Requirement")
    panel.errorbar(sizes.iloc[-1], values.iloc[-1], sides[:, -1:], color=style.BLUE, capsize=3)
    panel.axhline(
        values.iloc[-1], color=style.GREY, linestyle="--", linewidth=1, label="All scenarios"
    )
    panel.set(xscale="log", xlabel="Scenarios used", ylabel=style.label(unit) or "Requirement")
    panel.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    panel.xaxis.set_major_formatter("{x:,.0f}")
    panel.xaxis.set_minor_locator(NullLocator())
    style.amounts(panel.yaxis)
    style.legend(figure)
    return figure


def _sides(table: pd.DataFrame, column: str) -> Floats:
    """How far each 95% interval reaches below its figure, and how far above."""
    if "lower" not in table:
        return np.tile(1.96 * table["std_error"].to_numpy(float), (2, 1))
    value, lower, upper = table[[column, "lower", "upper"]].to_numpy(float).T
    return np.maximum([value - lower, upper - value], 0)


def failing_year(
    table: pd.DataFrame, *, unit: str = "", name: str = "A failing year", most: int = 10
) -> Figure:
    """The losses of a failing year, beside those of an average year.

    Args:
        table: The means ``baseline`` and ``failing``, with a row for each part.
        unit: The unit of the losses.
        name: What the legend calls the failing year.
        most: How many rows to show, the largest difference first.

    Returns:
        A pair of bars for each row.
    """
    top = table.loc[(table["failing"] - table["baseline"]).abs().nlargest(most).index]
    figure, panel = style.new_figure(height=0.95 + 0.36 * len(top))
    places = np.arange(len(top))
    panel.barh(
        places - 0.2, top["baseline"], 0.38, color=style.BASELINE_FILL, label="An average year"
    )
    panel.barh(places + 0.2, top["failing"], 0.38, color=style.STRESSED, label=name)
    style.name_rows(panel, top.index, margin=0.6)
    style.amounts(panel.xaxis, style.with_unit("Loss", unit))
    style.legend(figure)
    return figure
