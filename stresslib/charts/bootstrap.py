"""Charts of parameter uncertainty."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure

from stresslib.bootstrap.comparison import Comparison
from stresslib.bootstrap.uncertainty import MEASURES, SensitivityName, Uncertainty
from stresslib.charts import style

__all__ = ["box_plots", "rank_stability", "sweep", "variants"]

_MARKERS = "osD^vP<>X"


def box_plots(result: Uncertainty, *, most: int = 15) -> Figure:
    """The reverse and the forward sensitivities over the replicates.

    Args:
        result: A bootstrap.
        most: How many variables to show, the most important first.

    Returns:
        A panel for each sensitivity, with the model's own value marked.
    """
    names = list(result.summary().index[:most])
    figure, panels = style.new_figure(1, 2, height=1.2 + 0.27 * len(names), sharey=True)
    rows = np.arange(len(names))
    for axes, measure in zip(panels, MEASURES, strict=True):
        values = result.sensitivities(measure)
        axes.boxplot(
            [values[name] for name in names],
            positions=rows,
            orientation="horizontal",
            widths=0.6,
            manage_ticks=False,
            patch_artist=True,
            boxprops={"facecolor": "#cfe5f3", "edgecolor": style.BLUE},
            medianprops={"color": style.BLUE, "linewidth": 1.6},
            whiskerprops={"color": style.BLUE},
            capprops={"color": style.BLUE},
            flierprops={"marker": ".", "markersize": 3, "markeredgecolor": style.GREY},
            label="Replicates: median, quartiles, whiskers",
        )
        own = result.reference.loc[names, measure]
        axes.plot(own, rows, "D", color=style.VERMILION, ms=3.5, zorder=3, label="Model as given")
        axes.set_xlabel(f"{measure.capitalize()} sensitivity")
        axes.grid(visible=False, axis="y")
    style.name_rows(panels[0], names)
    style.legend(figure)
    return figure


def rank_stability(
    result: Uncertainty, measure: SensitivityName = "reverse", *, most: int = 15
) -> Figure:
    """How often each variable takes each rank. A stable ranking is a dark diagonal.

    Args:
        result: A bootstrap.
        measure: Which sensitivity to use.
        most: How many variables to show, the most important first.

    Returns:
        A heat map, in per cent of the replicates.
    """
    table = result.rank_frequencies(measure)
    shares, ranks = table.to_numpy()[:most], [str(rank) for rank in table.columns[:most]]
    if table.shape[1] > most:
        shares = np.column_stack([shares[:, :most], shares[:, most:].sum(axis=1)])
        ranks.append(f"{most + 1}+")
    figure, axes = style.new_figure(height=0.9 + 0.27 * len(shares))
    axes.grid(visible=False)
    across, down = np.arange(len(ranks) + 1) - 0.5, np.arange(len(shares) + 1) - 0.5
    shown = np.ma.masked_equal(shares, 0)
    axes.pcolormesh(across, down, shown, cmap="Blues", vmin=-0.1, vmax=1, ec="white", lw=1)
    for row, column in np.argwhere(shares > 0):
        share = shares[row, column]
        text = "<1" if share < 0.005 else f"{100 * share:.0f}"
        colour = "white" if share > 0.6 else style.INK
        axes.text(column, row, text, ha="center", va="center", size=style.FONT_SIZE - 1, c=colour)
    axes.set_xticks(range(len(ranks)), ranks)
    axes.set_xlabel(f"Rank by {measure.lower()} sensitivity (cells: per cent of replicates)")
    style.name_rows(axes, table.index[:most])
    return figure


def sweep(
    sweeps: Comparison | Mapping[str, Comparison], measure: SensitivityName = "reverse"
) -> Figure:
    """How the ranking settles and the spread shrinks as the sample size m grows.

    Args:
        sweeps: The result of ``bootstrap.sweep``, or several by name.
        measure: Which sensitivity to use.

    Returns:
        The rank correlation and the median coefficient of variation, against m.
    """
    named = {"": sweeps} if isinstance(sweeps, Comparison) else sweeps
    figure, panels = style.new_figure(1, 2, sharex=True)
    for (name, one), marker in zip(named.items(), cycle(_MARKERS)):
        table = one.stability(measure)
        for axes, column in zip(panels, ("rank_correlation", "median_cv"), strict=True):
            axes.plot(table.index, table[column], marker=marker, ms=4, label=style.label(name))
    sizes = sorted({size for one in named.values() for size in one})
    for axes in panels:
        style.log_x(axes, sizes)
        axes.set_xlabel("Sample size m")
    panels[0].set(ylabel="Mean rank correlation", ylim=(min(panels[0].get_ylim()[0], 0.8), 1.01))
    panels[1].set(ylabel="Median coefficient of variation", ylim=(0, None))
    if len(named) > 1:
        style.legend(figure, columns=3)
    return figure


def variants(
    comparison: Comparison, measure: SensitivityName = "reverse", *, most: int = 12
) -> Figure:
    """Each variant's mean sensitivity with its 95% range, and its coefficient of variation.

    Args:
        comparison: The result of ``bootstrap.compare``.
        measure: Which sensitivity to use.
        most: How many variables to show, the most important first.

    Returns:
        Two panels, with a row for each variable.
    """
    names = list(comparison.table("mean", measure).index[:most])
    count = len(comparison)
    height = 1.2 + 0.2 * (count // 3) + max(0.27, 0.075 * count + 0.08) * len(names)
    figure, (left, right) = style.new_figure(1, 2, height=height, sharey=True, width_ratios=(2, 1))
    looks = zip(comparison.items(), cycle(style.PALETTE), cycle(_MARKERS))
    for place, ((name, result), colour, marker) in enumerate(looks):
        table = result.summary(measure).reindex(names)
        rows = np.arange(len(names)) + 0.75 * ((place + 0.5) / count - 0.5)
        left.hlines(rows, table["lower"], table["upper"], color=colour, linewidth=1)
        left.plot(table["mean"], rows, marker, color=colour, ms=3.5, label=style.label(name))
        right.plot(table["cv"], rows, marker, color=colour, ms=3.5)
    for axes in (left, right):
        axes.grid(visible=False, axis="y")
        for row in range(1, len(names)):
            axes.axhline(row - 0.5, color=style.GRID, linewidth=0.7)
    left.set_xlabel(f"{measure.capitalize()} sensitivity: mean and 95% range")
    right.set(xlabel="Coefficient of variation", xlim=(0, None))
    style.name_rows(left, names)
    style.legend(figure, columns=3)
    return figure
