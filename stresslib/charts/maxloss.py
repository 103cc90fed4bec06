"""Charts of MaxLoss."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from stresslib._format import written
from stresslib._lazy import pd
from stresslib.charts import style
from stresslib.errors import InvalidInput
from stresslib.maxloss import WorstPoint, correlation_range, volatility_range

__all__ = ["against_radius", "covered_errors", "worst_moves"]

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


def covered_errors(radii: Sequence[float], *, assumed: float = 0.0) -> Figure:
    """The wrong normal models that each radius covers (Breuer and Csiszár, 2009).

    Args:
        radii: One or more. Of more than six, six are drawn, the least and the greatest included.
        assumed: The model's correlation.

    Returns:
        A panel with the outline of the true means and SDs within each radius, and one with the
        band of true correlations against the radius.

    Raises:
        InvalidInput: There is no radius, or a number is out of range.
    """
    if not len(radii):
        raise InvalidInput("Give at least one radius, such as [0.5, 1, 2].")
    ranges = {k: correlation_range(assumed, radius=k) for k in sorted(radii)}
    places = np.unique(np.linspace(0, len(ranges) - 1, len(style.PALETTE)).round().astype(int))
    figure, (left, right) = style.new_figure(1, 2, height=3.1)
    along = np.linspace(0, max(ranges), 101)
    least, most = np.array([correlation_range(assumed, radius=k) for k in along]).T
    right.fill_between(along, least, most, color=style.BASELINE_FILL, alpha=0.5, lw=0)
    for k, colour in zip(np.array(list(ranges))[places], style.PALETTE, strict=False):
        shifts = k * np.sin(np.linspace(-np.pi / 2, np.pi / 2, 121))
        low, high = np.array([volatility_range(radius=k, shift=shift) for shift in shifts]).T
        outline = np.append(shifts, shifts[::-1]), np.append(low, high[::-1])
        left.plot(*outline, color=colour, label=f"Radius {written(k)}")
        right.plot([k, k], ranges[k], "_-", color=colour, clip_on=False)
    left.plot(0, 1, "o", color=style.INK, ms=4, label="The model")
    right.plot(0, assumed, "o", color=style.INK, ms=4, clip_on=False)
    left.set(xlabel="Error in the mean, in SDs", ylabel="True SD, as a share of the model's")
    left.set_ylim(bottom=0)
    style.percentages(left.yaxis)
    right.set(
        xlabel="Radius k (a KL budget of k²/2)", ylabel="True correlation", ylim=(-1.05, 1.05)
    )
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
