"""The chart of the weights of stresses against a variable."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from stresslib._arrays import Floats, Indices
from stresslib._lazy import pd
from stresslib.charts import style
from stresslib.errors import InvalidInput
from stresslib.scenarios import Scenarios
from stresslib.sensitivity.sides import BASELINE, Compared, sides_of
from stresslib.sensitivity.weight_bands import mean_weights, require_weights

_DOTS = 1200
_EXTREMES = 5
# Weights that pass this many times the baseline's would flatten all others on a plain axis.
_STEEP = 30


def weights(
    stresses: Compared,
    x: str,
    *,
    baseline: Scenarios | None = None,
    unit: str = "",
    width: float = style.WIDTH,
) -> Figure:
    """The weight of each scenario against its value of any variable, under one stress or several.

    Args:
        stresses: A stress, or up to six in a list or by name.
        x: A column or an expression.
        baseline, unit, width: As for ``distribution``.

    Returns:
        A curve for weights that follow from ``x`` alone. For others, dots for a sample of the
        scenarios, with the largest weights and both ends of ``x`` among them, and a line through
        the ``mean_weights`` with their 95% intervals. If a weight is over 30, the axis is
        logarithmic from 1 up.

    Raises:
        InvalidInput: One is a shock or a plain book, which has no weights, or they are too many.
        UnknownColumn: If the scenarios lack a column.
    """
    sides = sides_of(stresses, baseline)
    book = sides.pop(BASELINE)
    if not sides:
        raise InvalidInput("A book that is not stressed has no weights to draw. Give a stress.")
    figure, panel = style.new_figure(height=style.height_for(len(sides)) + 0.2, width=width)
    largest = 0.0
    for (name, side), look in zip(sides.items(), style.looks(len(sides)), strict=True):
        stressed = require_weights(side, "It" if side is stresses else f'"{name}"')
        bands = mean_weights(stressed, x, baseline=book)
        values, ratios = _in_order(stressed, book, x)
        shown, largest = _sample(values, ratios, _DOTS // len(sides)), max(largest, ratios.max())
        look |= {"linestyle": "-"} if len(sides) == 1 else {}
        if _is_curve(values, ratios):
            panel.plot(values[shown], ratios[shown], linewidth=1.6, label=style.label(name), **look)
            continue
        panel.scatter(values[shown], ratios[shown], 5, look["color"], alpha=0.3, linewidth=0)
        panel.vlines(bands["centre"], bands["lower"], bands["upper"], look["color"], linewidth=1)
        words = f"{style.label(name)}: mean" if len(sides) > 1 else "Mean weight (dots are years)"
        marks = {"marker": "o", "markersize": 3.5, "markeredgecolor": style.INK, "linewidth": 1.6}
        panel.plot(bands["centre"], bands["weight"], label=words, **marks, **look)
    panel.axhline(1, color=style.BASELINE, linewidth=1, label=BASELINE, zorder=1)
    if largest > _STEEP:
        panel.set_yscale("symlog", linthresh=1, linscale=0.5)
    panel.set_ylim(0, largest * (1.5 if largest > _STEEP else 1.08))
    style.amounts(panel.yaxis, "Weight (times as likely)")
    style.amounts(panel.xaxis, style.variable_label(x, unit))
    style.legend(figure, style.legend_columns(panel.get_legend_handles_labels()[1], width))
    return figure


def weights_by_band(stresses: Compared, x: str, baseline: Scenarios | None = None) -> pd.DataFrame:
    """The ``mean_weights`` of each stress, one under another."""
    sides = sides_of(stresses, baseline)
    book = sides.pop(BASELINE)
    tables = {
        name: mean_weights(require_weights(side, f'"{name}"'), x, baseline=book)
        for name, side in sides.items()
    }
    return pd.concat(tables, names=["stress"])


def _in_order(stressed: Scenarios, book: Scenarios, x: str) -> tuple[Floats, Floats]:
    """The values of the scenarios that can happen, ascending, and their weights."""
    rows = np.flatnonzero(book.probabilities)
    rows = rows[np.argsort(stressed[x][rows], kind="stable")]
    return stressed[x][rows], stressed.probabilities[rows] / book.probabilities[rows]


def _is_curve(values: Floats, ratios: Floats) -> bool:
    """Whether equal values have equal weights, and the weights turn only a few times."""
    steps = np.diff(ratios)
    moves = np.abs(steps) > 1e-9 * ratios.max()
    turns = np.count_nonzero(np.diff(np.sign(steps[moves])))
    return bool(turns <= 8 and not (moves & (np.diff(values) == 0)).any())


def _sample(values: Floats, ratios: Floats, size: int) -> Indices:
    """Places evenly spread in rank and in value, the largest weights, and the largest jumps."""
    by_rank = np.linspace(0, len(values) - 1, size).astype(int)
    by_value = np.searchsorted(values, np.linspace(values[0], values[-1], size // 10))
    jumps = np.argsort(np.abs(np.diff(ratios)))[-_EXTREMES:]
    places = np.concatenate([by_rank, by_value, np.argsort(ratios)[-_EXTREMES:], jumps, jumps + 1])
    return np.unique(np.minimum(places, len(values) - 1))
