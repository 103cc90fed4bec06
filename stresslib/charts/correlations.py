"""Correlation matrices as pictures."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from stresslib._lazy import pd
from stresslib.charts import style

__all__ = ["correlation_matrices"]

_MOST_NAMED = 25


def correlation_matrices(matrices: Mapping[str, pd.DataFrame]) -> Figure:
    """Correlation matrices side by side, on one scale of colour.

    Args:
        matrices: Matrices over the same columns, by title.

    Returns:
        A heat map for each. Small ones have their numbers written in.
    """
    size = len(next(iter(matrices.values())))
    figure, axes = style.new_figure(
        1, len(matrices), height=min(1.9 + 0.2 * size, 3.9), squeeze=False, sharey=True
    )
    signs = LinearSegmentedColormap.from_list("sign", [style.BLUE, "white", style.VERMILION])
    colours = signs.with_extremes(bad=style.GRID)
    for panel, (title, matrix) in zip(axes[0], matrices.items(), strict=True):
        values = matrix.to_numpy()
        edges = np.arange(size + 1) - 0.5
        mesh = panel.pcolormesh(edges, edges, values, cmap=colours, vmin=-1, vmax=1)
        ticks = range(0, size, -(-size // _MOST_NAMED))
        _name_sides(figure, panel, {i: str(matrix.index[i]) for i in ticks})
        panel.set_ylim(size - 0.5, -0.5)
        style.title(panel, style.label(title))
        panel.tick_params(length=0, labelsize=style.FONT_SIZE - (1 if size <= 12 else 3))
        panel.grid(visible=False)
        panel.spines[:].set_visible(False)
        if size * len(matrices) <= 16:
            for (row, column), value in np.ndenumerate(values):
                text = "–" if np.isnan(value) else f"{round(value, 2) + 0:.2f}".replace("-", "−")
                panel.text(column, row, text, ha="center", va="center", fontsize=7)
    scale = figure.colorbar(mesh, ax=axes[0], ticks=[-1, -0.5, 0, 0.5, 1], aspect=30)
    scale.ax.tick_params(labelsize=style.FONT_SIZE - 1, length=0)
    scale.ax.spines[:].set_visible(False)
    return figure


def _name_sides(figure: Figure, panel: Axes, names: Mapping[int, str]) -> None:
    """Names too long to slant under the columns are numbered, and given beside the rows alone."""
    ticks, short = list(names), [style.label(name, 24) for name in names.values()]
    if not any("\n" in name for name in short):
        panel.set_xticks(ticks, short, rotation=45, ha="right", rotation_mode="anchor")
        panel.set_yticks(ticks, short)
        return
    rows = [style.label(f"{name} ({at + 1})", 40) for at, name in names.items()]
    panel.set_xticks(ticks, [str(at + 1) for at in ticks])
    panel.set_yticks(ticks, rows)
    lines = max(row.count("\n") for row in rows) + 1
    figure.set_figheight(max(figure.get_figheight(), 0.8 + len(rows) * (0.14 * lines + 0.05)))
