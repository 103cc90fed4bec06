"""Correlation matrices as pictures."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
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
        names = [style.label(matrix.index[i], 18) for i in ticks]
        panel.set_xticks(ticks, names, rotation=45, ha="right", rotation_mode="anchor")
        panel.set_yticks(ticks, names)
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
