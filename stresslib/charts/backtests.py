"""The chart of a back-test on a series."""

from __future__ import annotations

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from stresslib._format import percentage
from stresslib.charts import style
from stresslib.regulatory.series import SeriesBacktest

__all__ = ["percentiles"]

_MARKERS = "osD^v"


def percentiles(result: SeriesBacktest) -> Figure:
    """Each year's percentile. A right model scatters them evenly.

    Args:
        result: The result of ``regulatory.backtest_series``.

    Returns:
        A mark for each year of up to five nodes: those that the model explains least.

    Example:
        >>> book = sl.Scenarios({"loss": np.arange(100)})
        >>> found = sl.regulatory.backtest_series(book, {2025: {"loss": 79.5}})
        >>> percentiles(found).axes[0].lines[0].get_ydata().round(6).tolist()
        [0.8]
    """
    nodes = list(result.nodes.values())
    if len(nodes) > len(_MARKERS):
        nodes = sorted(nodes, key=lambda one: min(one.p_value, one.worst_p_value))[: len(_MARKERS)]
    figure, axes = style.new_figure(height=2.6)
    for place, (node, marker) in enumerate(zip(nodes, _MARKERS, strict=False)):
        years = [one.year + 0.08 * (place - (len(nodes) - 1) / 2) for one in node.years]
        shares = [one.percentile for one in node.years]
        axes.plot(years, shares, marker, markersize=5, clip_on=False, label=style.label(node.name))
    line = f"{percentage(result.level)} VaR"
    axes.axhline(result.level, color=style.INK, linewidth=0.9, linestyle="--", label=line)
    every = [one.year for node in nodes for one in node.years]
    some = f"Year ({len(nodes)} of {len(result.nodes):,} nodes)"
    axes.set(xlim=(min(every) - 0.5, max(every) + 0.5), ylim=(0, 1))
    axes.set(xlabel=some if len(nodes) < len(result.nodes) else "Year")
    axes.set(ylabel="Percentile (high is bad)")
    axes.xaxis.set_major_locator(MaxNLocator(nbins=12, integer=True, min_n_ticks=1))
    axes.xaxis.set_major_formatter("{x:.0f}")
    style.percentages(axes.yaxis)
    style.legend(figure)
    return figure
