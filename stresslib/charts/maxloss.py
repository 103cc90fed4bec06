"""Charts of MaxLoss."""

from __future__ import annotations

import itertools

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from stresslib._lazy import pd
from stresslib.charts import style
from stresslib.maxloss import WorstPoint

__all__ = ["against_radius", "worst_moves"]

_DASHES = ("-", "--", "-.", ":")


def against_radius(curves: pd.DataFrame, quantity: str, *, percent: bool = False) -> Figure:
    """Worst cases against the radius of plausibility.

    Args:
        curves: A column for each curve, indexed by radius.
        quantity: The label of their axis.
        percent: Whether they are shares, to be shown in per cent.

    Returns:
        A line for each curve that is finite throughout.
    """
    figure, axes = style.new_figure()
    finite = curves.loc[:, np.isfinite(curves).all()]
    for (name, curve), dashes in zip(finite.items(), itertools.cycle(_DASHES)):
        axes.plot(curve.index, curve, dashes, label=style.label(name))
    axes.set(xlabel="Radius k (a KL budget of k²/2)", ylabel=style.label(quantity, 48))
    axes.margins(x=0)
    if percent:
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    else:
        style.amounts(axes.yaxis)
    style.legend(figure)
    return figure


def worst_moves(point: WorstPoint, most: int = 15) -> Figure:
    """How far the factors move to the worst point, and what each move costs.

    Args:
        point: The result of ``maxloss.worst_point``.
        most: How many factors to show, the largest cost first.

    Returns:
        A panel of moves, and one of costs.
    """
    order = np.argsort(-point.factors["contribution"].abs().to_numpy(), kind="stable")
    table = point.factors.iloc[order[:most]]
    figure, (moves, costs) = style.new_figure(1, 2, height=0.9 + 0.27 * len(table), sharey=True)
    rows = np.arange(len(table))
    moves.barh(rows, table["move"], 0.6, color=style.BLUE)
    costs.barh(rows, table["contribution"], 0.6, color=style.STRESSED)
    style.name_rows(moves, table.index, margin=None)
    moves.set_xlabel("Move, in standard deviations")
    style.amounts(costs.xaxis, "Contribution to the extra loss")
    costs.grid(visible=False, axis="y")
    return figure
