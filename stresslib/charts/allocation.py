"""Charts of capital allocations, reinsurance what-ifs and the importance of lines."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from stresslib._checks import ABBREVIATIONS
from stresslib._format import percentage, sentence_case
from stresslib._lazy import pd
from stresslib.allocation import Allocation, Importance, Loadings, WhatIf
from stresslib.allocation.capital import name_of
from stresslib.allocation.risk_loads import COMPARED, paired
from stresslib.charts import style

__all__ = [
    "against_euler",
    "allocations",
    "before_and_after",
    "correlation_changes",
    "importance",
    "loadings",
    "mean_excess_ratios",
    "stand_alone",
]

_MOST = 16
_LOOKS = (
    (style.BLUE, ""),
    (style.ORANGE, "////"),
    (style.GREEN, "...."),
    (style.PURPLE, "\\\\\\\\"),
    (style.SKY, "xxxx"),
    (style.VERMILION, "||||"),
    (style.GREY, "----"),
)
_PAIR = ((style.BASELINE, "////"), (style.STRESSED, ""))


def allocations(results: Iterable[Allocation]) -> Figure:
    """The largest lines' capital by each method, side by side.

    Args:
        results: Allocations of the same lines, one for each method.

    Returns:
        Bars for the 16 largest lines.
    """
    columns = {
        style.label(sentence_case(name_of(one.method))): one.table["allocated"] for one in results
    }
    table = _largest(pd.DataFrame(columns))
    figure, axes = style.new_figure(height=1.1 + len(table) * (0.12 + 0.11 * table.shape[1]))
    _bars(axes, table, _LOOKS)
    style.amounts(axes.xaxis, "Allocated capital")
    style.legend(figure)
    return figure


def stand_alone(results: Iterable[Allocation]) -> Figure:
    """Stand-alone beside allocated capital. The difference is the credit or the penalty.

    Args:
        results: Allocations of the same lines, one for each method.

    Returns:
        A panel for each method, with the 16 largest lines.
    """
    names = {"stand_alone": "Stand-alone", "allocated": "Allocated"}
    return _panels({one.method: one.table[list(names)].rename(columns=names) for one in results})


def against_euler(euler: Allocation, others: Iterable[Allocation]) -> Figure:
    """What other methods add to each line's mean, against what Euler's adds.

    Args:
        euler: Euler's allocation.
        others: Allocations of the same lines.

    Returns:
        A point for each line and method. On the diagonal they agree.
    """

    def above_mean(one: Allocation) -> pd.Series:
        return one.table["allocated"] - (0 if one.less_mean else one.table["mean"])

    figure, axes = style.new_figure(height=4.0)
    across, looks = above_mean(euler), itertools.cycle(zip(style.PALETTE, "os^Dv<", strict=True))
    for one, (colour, marker) in zip(others, looks, strict=False):
        name, up = style.label(sentence_case(name_of(one.method))), above_mean(one)[across.index]
        axes.scatter(across, up, s=22, color=colour, marker=marker, label=name)
    axes.axline((0, 0), slope=1, color=style.BASELINE, linewidth=0.8)
    top = axes.secondary_xaxis("top")
    named = _apart(across.sort_values(ascending=False), 0.06)
    names = list(style.point_names(figure, named).values())
    top.set_xticks(across[named], names, rotation=25, ha="left")
    top.tick_params(color=style.GREY, labelcolor=style.INK, labelsize=style.FONT_SIZE - 1)
    top.spines["top"].set_visible(False)
    style.amounts(axes.xaxis, "Above the line's mean, by Euler's allocation")
    style.amounts(axes.yaxis, "Above it, by the mechanism")
    style.legend(figure)
    return figure


def loadings(result: Loadings) -> Figure:
    """Stand-alone capital against volatility, and the aggregation penalty against dependence.

    Args:
        result: The result of ``allocation.loadings``.

    Returns:
        Two panels, each with a point for each line and its 95% intervals.
    """
    figure, panels = style.new_figure(1, 2, height=3.4)
    titles = (
        ("Coefficient of variation", "Stand-alone capital above the mean"),
        ("Average rank correlation with the others", "Penalty (+) or credit (−), in SDs"),
    )
    pairs = [paired(result, *pair) for pair in COMPARED]
    named = [_apart(y["value"].sort_values(ascending=False), 0.2) for _, y in pairs]
    names = style.point_names(figure, itertools.chain(*named))
    for panel, (x, y), lines, (across, up) in zip(panels, pairs, named, titles, strict=True):
        reach = [np.abs(one[["lower", "upper"]].T - one["value"]).fillna(0) for one in (y, x)]
        look = {"fmt": "o", "markersize": 4, "color": style.BLUE, "ecolor": style.SKY}
        panel.errorbar(x["value"], y["value"], *reach, **look)
        panel.set(xlabel=across, ylabel=up)
        panel.margins(0.12)
        panel.locator_params(axis="x", nbins=4)
        for line in lines:
            at = (x.at[line, "value"], y.at[line, "value"])
            side = -1 if at[0] > (x["value"].min() + x["value"].max()) / 2 else 1
            text = {"ha": "left" if side > 0 else "right", "fontsize": style.FONT_SIZE - 2}
            offset = {"xytext": (10 * side, 12), "textcoords": "offset points", "color": style.INK}
            leader = {"arrowstyle": "-", "color": style.GREY, "lw": 0.6, "relpos": (side < 0, 0)}
            panel.annotate(names[line], at, arrowprops=leader, **text, **offset)
        if x.empty:
            style.title(panel, "No line has both figures")
    style.percentages(panels[0].xaxis)
    style.percentages(panels[0].yaxis)
    panels[1].axhline(0, color=style.BASELINE, linewidth=0.8)
    return figure


def before_and_after(what_if: WhatIf) -> Figure:
    """Each method's allocations, gross and net of the treaty.

    Args:
        what_if: The result of ``allocation.reinsurance``.

    Returns:
        A panel for each method, with up to 16 lines, the reinsured one first.
    """
    names = {"before": "Gross", "after": "Net of reinsurance"}
    table = what_if.table[list(names)].rename(columns=names)
    return _panels({method: table.loc[method] for method in what_if.before}, first=what_if.line)


def importance(result: Importance) -> Figure:
    """The output's figure under each line's own stress, against the mixture as the benchmark.

    Args:
        result: The result of ``allocation.importance``.

    Returns:
        Bars from the baseline, for the first 16 lines.
    """
    table = result.table.head(_MOST)
    figure, axes = style.new_figure(height=1.2 + 0.27 * len(table))
    rows, rise = np.arange(len(table)), table["stressed"].to_numpy() - result.baseline
    looks = ((True, "Above the benchmark", style.STRESSED, ""), (False, "Others", style.SKY, "//"))
    for wanted, name, colour, hatch in looks:
        if (chosen := table["important"].to_numpy() == wanted).any():
            look = {"color": colour, "hatch": hatch, "edgecolor": "white", "label": name}
            axes.barh(rows[chosen], rise[chosen], 0.6, left=result.baseline, **look)
    axes.use_sticky_edges = False
    axes.axvline(result.baseline, color=style.BASELINE, label="Baseline")
    axes.axvline(result.benchmark, color=style.INK, linestyle="--", label="Benchmark (mixture)")
    style.name_rows(axes, table.index, most=24)
    measure = f"{percentage(result.level)} {ABBREVIATIONS[result.measure]}"
    axes.set_xlabel(f"{measure} of {style.label(result.output)} under the line's own stress")
    style.amounts(axes.xaxis)
    style.legend(figure)
    return figure


def mean_excess_ratios(result: Importance) -> Figure:
    """How far each line exceeds its baseline VaR, when it does, as a share of that VaR.

    Args:
        result: The result of ``allocation.importance``.

    Returns:
        Bars for the baseline, the mixture and the own stress of up to 16 lines.
    """
    names = {"excess_baseline": "Baseline", "excess_mixture": "Mixture", "excess_own": "Own stress"}
    table = 100 * result.table[list(names)].rename(columns=names).dropna().head(_MOST)
    figure, axes = style.new_figure(height=1.1 + 0.45 * len(table))
    _bars(axes, table, ((style.BASELINE, ""), (style.ORANGE, "////"), (style.STRESSED, "....")))
    axes.set_xlabel(
        f"Mean excess over the line's {percentage(result.level)} VaR, in per cent of it"
    )
    style.legend(figure)
    return figure


def correlation_changes(result: Importance) -> Figure:
    """Each pair's rank correlation under the mixture, against the baseline's.

    Args:
        result: The result of ``allocation.importance``.

    Returns:
        A point for each pair of lines.
    """
    pairs = result.correlations.dropna()
    figure, axes = style.new_figure()
    axes.axhline(0, color=style.BASELINE, linewidth=0.8)
    axes.scatter(pairs["baseline"], pairs["change"], s=18, color=style.STRESSED)
    reach = 1.2 * max([0.05, *pairs["change"].abs()])
    axes.set(xlabel="Spearman's correlation in the baseline", ylabel="Change under the mixture")
    axes.set_ylim(-reach, reach)
    return figure


def _apart(places: pd.Series, share: float) -> list[str]:
    """The names that have room: each at least this ``share`` of the range from those before it."""
    places = places.dropna()
    kept: list[str] = []
    for name, place in places.items():
        if all(abs(place - places[other]) > share * np.ptp(places) for other in kept):
            kept.append(name)
    return kept


def _largest(table: pd.DataFrame, first: str | None = None) -> pd.DataFrame:
    sizes = table.abs().max(axis=1)
    sizes[sizes.index == first] = np.inf
    return table.loc[sizes.nlargest(_MOST).index]


def _panels(tables: Mapping[str, pd.DataFrame], first: str | None = None) -> Figure:
    lines = _largest(pd.concat(tables, axis=1), first).index
    down = math.ceil(len(tables) / 3)
    across, height = math.ceil(len(tables) / down), 0.7 + down * (0.7 + 0.34 * len(lines))
    figure, axes = style.new_figure(
        down, across, height=height, sharex=True, sharey=True, squeeze=False
    )
    for spare in axes.flat[len(tables) :]:
        spare.set_visible(False)
    for panel, (method, table) in zip(axes.flat, tables.items(), strict=False):
        panel.tick_params(labelbottom=True)
        _bars(panel, table.loc[lines], _PAIR)
        style.title(panel, style.label(sentence_case(name_of(method)), 24))
        style.amounts(panel.xaxis, "Capital")
        panel.xaxis.get_major_locator().set_params(nbins=3)
    style.legend(figure)
    return figure


def _bars(axes: Any, table: pd.DataFrame, looks: Iterable[tuple[str, str]]) -> None:
    thickness = 0.78 / table.shape[1]
    for i, (name, (colour, hatch)) in enumerate(zip(table, itertools.cycle(looks))):
        rows = np.arange(len(table)) + (i + 0.5) * thickness - 0.39
        look = {"color": colour, "hatch": hatch, "edgecolor": "white", "linewidth": 0}
        axes.barh(rows, table[name], thickness, label=name, **look)
    style.name_rows(axes, table.index, most=24)
