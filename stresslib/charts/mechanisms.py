"""Charts of a stress in ranks, where every column has the same scale."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, PercentFormatter

from stresslib._arrays import Floats
from stresslib._lazy import pd
from stresslib.charts import style
from stresslib.mechanisms import MarketStress
from stresslib.scenarios import Scenarios
from stresslib.stressed import Stressed

__all__ = ["across_books", "joint_ranks", "weights_by_rank"]

_EDGES = np.array([0, 0.01, 0.025, *np.linspace(0.05, 0.95, 19), 0.975, 0.99, 1])
_DASHES = ("-", "--", "-.", ":", (0, (6, 1)), (0, (3, 1, 1, 1, 1, 1)))
_BANDS = 10
_TIMES = "{x:g}×"


def mean_weights(stressed: Stressed, columns: Iterable[str]) -> pd.DataFrame:
    """The mean weight in each band of each column's baseline ranks."""
    bands = {}
    for x in stressed.chosen(columns):
        ordering = stressed.ordering(x)
        before, after = (
            np.append(0, np.cumsum(ordering.totals(book.probabilities)))
            for book in (stressed.baseline, stressed)
        )
        bands[x] = np.diff(np.interp(_EDGES, before, after)) / np.diff(_EDGES)
    return pd.DataFrame(bands, index=pd.Index(_EDGES[1:], name="rank up to"))


def weights_by_rank(stressed: Stressed, columns: Iterable[str]) -> Figure:
    """How much likelier each band of baseline ranks becomes.

    Args:
        stressed: Any stress of scenarios.
        columns: The first six are shown.

    Returns:
        A line of steps for each column.

    Raises:
        UnknownColumn: If the scenarios lack a column.
    """
    table = mean_weights(stressed, stressed.chosen(columns)[: len(_DASHES)])
    figure, axes = style.new_figure()
    for x, colour, dashes in zip(table, style.PALETTE, _DASHES, strict=False):
        look = {"color": colour, "linestyle": dashes, "linewidth": 1.5, "label": style.label(x, 20)}
        axes.stairs(table[x].to_numpy(), _EDGES, baseline=None, **look)
    axes.axhline(1, color=style.BASELINE, linewidth=0.8)
    axes.set(xlabel="Rank in the baseline", ylabel="Times as likely", xlim=(0, 1))
    if table.max(axis=None) > 10 and table.min(axis=None) > 1e-3:
        axes.set_yscale("log")
        axes.yaxis.set(major_formatter=_TIMES, minor_formatter=NullFormatter())
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    style.legend(figure, columns=3 if len(table.columns) > 5 else 5)
    return figure


def joint_ranks(stressed: Stressed, x: str, y: str) -> Figure:
    """The probability of each pair of baseline deciles, against what independence gives.

    Args:
        stressed: Any stress of scenarios.
        x, y: The columns across and up.

    Returns:
        A heat map of the baseline, and one of the stress.

    Raises:
        UnknownColumn: If the scenarios lack a column.
    """
    book = stressed.baseline
    across, up = _deciles(book, x), _deciles(book, y)
    grids = [(up * side.probabilities) @ across.T * _BANDS**2 for side in (book, stressed)]
    top = max(float(np.max(grids)), 2.0)
    norm = LogNorm(min(max(float(np.min(grids)), 0.1), 0.5), top, clip=True)
    figure, panels = style.new_figure(1, 2, sharey=True)
    edges = np.linspace(0, 1, _BANDS + 1)
    for panel, title, grid in zip(panels, ("Baseline", "Stressed"), grids, strict=True):
        shown = np.maximum(grid, 1e-3)
        mesh = panel.pcolormesh(edges, edges, shown, cmap=style.SEQUENTIAL, norm=norm)
        style.title(panel, title)
        panel.set_xlabel(f"Baseline rank of {style.label(x, 20)}")
        panel.xaxis.set_major_formatter(PercentFormatter(1))
        panel.yaxis.set_major_formatter(PercentFormatter(1))
    panels[0].set_ylabel(f"Baseline rank of {style.label(y, 20)}")
    bar = figure.colorbar(mesh, ax=panels, ticks=LogLocator(subs=(1, 2, 5)), format=_TIMES)
    bar.ax.yaxis.set_minor_formatter(NullFormatter())
    bar.ax.tick_params(labelsize=style.FONT_SIZE)
    bar.set_label("Against independence", fontsize=style.FONT_SIZE, color=style.INK)
    return figure


def across_books(result: MarketStress) -> Figure:
    """How far one mechanism raises each book's capital requirement, as a share of it.

    Args:
        result: The result of ``mechanisms.across``.

    Returns:
        A bar for each book, with its 95% interval if that is known. Weak figures are hatched.
    """
    rises = {name: one.rise for name, one in result.books.items()}
    figure, axes = style.new_figure(height=1.0 + 0.32 * len(rises))
    for row, (value, _, lower, upper, status) in enumerate(rises.values()):
        if np.isnan(value):
            words = " withheld" if status == "withheld" else " no requirement"
            axes.text(0, row, words, va="center", fontsize=style.FONT_SIZE, color=style.INK)
            continue
        weak = {"hatch": "////", "label": "Weakly supported"} if status == "weak" else {}
        axes.barh(row, value, 0.6, color=style.STRESSED, edgecolor="white", **weak)
        axes.plot([lower, upper], [row, row], color=style.INK, linewidth=1.2)
    axes.axvline(0, color=style.BASELINE, linewidth=0.8)
    style.name_rows(axes, rises)
    axes.set_xlabel("Rise in the capital requirement")
    style.percentages(axes.xaxis)
    if any(one.status == "weak" and not np.isnan(one.value) for one in rises.values()):
        style.legend(figure)
    return figure


def _deciles(book: Scenarios, x: str) -> Floats:
    """Each scenario's share in each decile. A tie is spread over the deciles that it spans."""
    ordering = book.ordering(x)
    masses = ordering.totals(book.probabilities)
    under, edges = np.cumsum(masses) - masses, np.linspace(0, 1, _BANDS + 1)[1:-1, None]
    below = np.clip((edges - under) / np.maximum(masses, 1e-300), 0, 1)
    return np.array([ordering.to_rows(row) for row in np.diff(below, axis=0, prepend=0, append=1)])
