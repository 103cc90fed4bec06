"""Charts of rankings: by stressed ES, and by forward sensitivity both ways."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from stresslib._checks import checked_choice, checked_count
from stresslib._format import percentage, written
from stresslib._lazy import pd
from stresslib.charts import style
from stresslib.charts.bands import banded, banded_legend
from stresslib.errors import InvalidInput
from stresslib.estimates.influences import Z95
from stresslib.sensitivity.sides import MOST_COMPARED

__all__ = ["both_ways", "shortfall_changes", "shortfall_lines"]

_AXES = {"alpha": "α", "budget": "Budget", "by": "Move in the mean"}
_POINT = {"change": "value", "change_lower": "lower", "change_upper": "upper", "weak": "weak"}


def shortfall_changes(ranking: pd.DataFrame, most: int = 15) -> Figure:
    """How far each input's stress moves the output's ES.

    Args:
        ranking: The result of ``sensitivity.shortfall_ranking``.
        most: How many rows to show, from the top.

    Returns:
        Bars, told apart by the input's direction.
    """
    table = ranking.dropna(subset="change").head(most)
    figure, axes = style.new_figure(height=1.1 + 0.27 * len(table))
    rows = np.arange(len(table))
    looks = (("up", "Input raised", style.STRESSED, ""), ("down", "Input lowered", style.SKY, "//"))
    for way, name, colour, hatch in looks:
        if (chosen := (table["direction"] == way).to_numpy()).any():
            changes = table["change"][chosen]
            axes.barh(rows[chosen], changes, 0.6, color=colour, hatch=hatch, label=name)
    style.name_rows(axes, table.index, margin=None)
    style.amounts(axes.xaxis, "Change in the output's ES")
    style.legend(figure)
    return figure


def shortfall_lines(
    curves: pd.DataFrame,
    columns: Sequence[str] | None = None,
    *,
    against: str | None = None,
    unit: str = "",
) -> Figure:
    """How far each input's stress moves the output's ES, as α or the size of the stress varies.

    Args:
        curves: The result of ``sensitivity.shortfall_curves``.
        columns: The inputs to show, up to six. By default those with the best mean rank.
        against: ``"alpha"``, or the table's ``"budget"`` or ``"by"``. By default α if it varies.
        unit: That of the output.

    Returns:
        A line for each input with its 95% band, and a panel for each value of whichever of the two
        is not on the axis. Weak points are hollow, and those that are withheld are left out.

    Raises:
        InvalidInput: The table has no such axis or input, or there are too many inputs.
    """
    keys = [key for key in _AXES if key in curves and curves[key].notna().any()]
    if not keys:
        raise InvalidInput("This draws the result of shortfall_curves. Give that.")
    usual = "alpha" if curves["alpha"].nunique() > 1 else keys[-1]
    against = checked_choice(usual if against is None else against, "axis", keys)
    ranks = curves["rank"].astype(float).groupby(level=0, sort=False).mean().dropna()
    inputs = list(ranks.nsmallest(MOST_COMPARED).index if columns is None else columns)
    checked_count(len(inputs), "The number of inputs to draw", at_most=MOST_COMPARED)
    other = next((key for key in keys if key != against), None)
    groups = [(None, curves)] if other is None else list(curves.groupby(other))
    across = min(len(groups), 3)
    down = -(-len(groups) // across)
    figure, panels = style.new_figure(down, across, height=1.4 + 2.2 * down, squeeze=False)
    for panel in panels.flat[len(groups) :]:
        panel.remove()
    for panel, (value, table) in zip(panels.flat, groups, strict=False):
        for x, look in zip(inputs, style.looks(len(inputs)), strict=True):
            rows = table.loc[[checked_choice(x, "input", curves.index.unique())]].set_index(against)
            points = rows[list(_POINT)].rename(columns=_POINT)
            points.loc[rows["withheld"], ["value", "lower", "upper"]] = np.nan
            banded(panel, points, style.label(x), **look)
        panel.axhline(0, color=style.GREY, linewidth=0.8)
        panel.set_xlabel(_AXES[against])
        if against == "by":
            style.percentages(panel.xaxis)
        if other is not None and value is not None:
            style.title(
                panel,
                f"{_AXES[other]}: {percentage(value) if other == 'by' else written(value)}",
            )
        style.amounts(panel.yaxis)
    for panel in panels[:, 0]:
        panel.set_ylabel(style.with_unit("Change in ES", unit))
    banded_legend(figure)
    return figure


def both_ways(
    sensitivities: pd.DataFrame,
    *,
    most: int = 10,
    names: tuple[str, str] = ("Input pushed the way of the stress", "The opposite way"),
) -> Figure:
    """The forward sensitivity of each input when it is pushed one way, and the other.

    Args:
        sensitivities: The result of ``sensitivity.reverse_forward`` with ``both_ways=True``.
        most: How many rows to show, the strongest first.
        names: What the legend calls the two ways.

    Returns:
        Two bars for each input, with 95% intervals if the table has standard errors.

    Raises:
        InvalidInput: The table has one way only.
    """
    if "forward_largest" not in sensitivities:
        raise InvalidInput("The table has one way only. Give reverse_forward both_ways=True.")
    top = sensitivities.nlargest(most, "forward_largest")
    figure, axes = style.new_figure(height=1.1 + 0.36 * len(top))
    looks = (("forward", -0.19, style.STRESSED, ""), ("forward_opposite", 0.19, style.SKY, "//"))
    for name, (measure, offset, colour, hatch) in zip(names, looks, strict=True):
        std_errors = top.get(f"{measure}_std_error")
        axes.barh(
            np.arange(len(top)) + offset,
            top[measure],
            0.36,
            xerr=None if std_errors is None else Z95 * std_errors.fillna(0),
            color=colour,
            hatch=hatch,
            error_kw={"ecolor": style.INK, "linewidth": 1},
            label=name,
        )
    axes.axvline(0, color=style.GREY, linewidth=0.8)
    style.name_rows(axes, top.index, margin=0.6)
    axes.set_xlabel("Forward sensitivity (1 is the most that the stress allows)")
    style.legend(figure)
    return figure
