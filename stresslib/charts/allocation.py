"""Charts of capital allocations, reinsurance what-ifs and the importance of lines."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from stresslib._format import percentage, sentence_case
from stresslib._lazy import pd
from stresslib.allocation import Allocation, Importance, WhatIf
from stresslib.allocation.capital import METHODS
from stresslib.allocation.portfolio import MEASURES
from stresslib.charts import style

__all__ = [
    "allocations",
    "before_and_after",
    "correlation_changes",
    "importance",
    "mean_excess_ratios",
    "stand_alone",
]

_MOST = 16
_LOOKS = ((style.BLUE, ""), (style.ORANGE, "////"), (style.GREEN, "...."))
_PAIR = ((style.BASELINE, "////"), (style.STRESSED, ""))


def allocations(results: Iterable[Allocation]) -> Figure:
    """The largest lines' capital by up to three methods, side by side.

    Args:
        results: Allocations of the same lines, one for each method.

    Returns:
        Bars for the 16 largest lines.
    """
    columns = {sentence_case(METHODS[one.method]): one.table["allocated"] for one in results}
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
    measure = f"{percentage(result.level)} {MEASURES[result.measure]}"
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


def _largest(table: pd.DataFrame, first: str | None = None) -> pd.DataFrame:
    sizes = table.abs().max(axis=1)
    sizes[sizes.index == first] = np.inf
    return table.loc[sizes.nlargest(_MOST).index]


def _panels(tables: Mapping[str, pd.DataFrame], first: str | None = None) -> Figure:
    lines = _largest(pd.concat(tables, axis=1), first).index
    height = 1.4 + 0.34 * len(lines)
    figure, axes = style.new_figure(
        1, len(tables), height=height, sharex=True, sharey=True, squeeze=False
    )
    for panel, (method, table) in zip(axes[0], tables.items(), strict=True):
        _bars(panel, table.loc[lines], _PAIR)
        style.title(panel, sentence_case(METHODS[method]))
        style.amounts(panel.xaxis, "Capital")
        panel.xaxis.get_major_locator().set_params(nbins=3)
    style.legend(figure)
    return figure


def _bars(axes: Any, table: pd.DataFrame, looks: Iterable[tuple[str, str]]) -> None:
    thickness = 0.78 / table.shape[1]
    for i, (name, (colour, hatch)) in enumerate(zip(table, looks, strict=False)):
        rows = np.arange(len(table)) + (i + 0.5) * thickness - 0.39
        look = {"color": colour, "hatch": hatch, "edgecolor": "white", "linewidth": 0}
        axes.barh(rows, table[name], thickness, label=name, **look)
    style.name_rows(axes, table.index, most=24)
