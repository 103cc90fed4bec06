"""The chart of a ranking by stressed ES."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from stresslib._lazy import pd
from stresslib.charts import style

__all__ = ["shortfall_changes"]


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
