"""Charts of rankings: by stressed ES, and by forward sensitivity both ways."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from stresslib._lazy import pd
from stresslib.charts import style
from stresslib.errors import InvalidInput
from stresslib.estimates.influences import Z95

__all__ = ["both_ways", "shortfall_changes"]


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
