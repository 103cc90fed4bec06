"""The chart of a worst case against its budget."""

from __future__ import annotations

from matplotlib.figure import Figure

from stresslib._format import sentence_case
from stresslib._lazy import pd
from stresslib.charts import style
from stresslib.estimates.influences import Z95

__all__ = ["against_budget"]


def against_budget(
    curve: pd.DataFrame,
    x: str,
    *,
    baseline: float | None = None,
    chosen: float | None = None,
    divergence: str = "divergence",
    measure: str = "mean",
) -> Figure:
    """The worst case against the divergence budget.

    Args:
        curve: The result of ``worst_case_curve``.
        x, divergence, measure: The variable, the divergence and what was pushed, for the labels.
        baseline, chosen: The unstressed figure and a budget, to mark.

    Returns:
        The curve with its 95% interval. Weakly supported points are hollow.
    """
    figure, axes = style.new_figure()
    curve = curve.sort_index()
    means = curve["mean"] if "mean" in curve else curve.iloc[:, 0]
    budgets, reach = curve.index, Z95 * curve["std_error"].fillna(0)
    axes.plot(budgets, means, color=style.STRESSED, label="Worst case")
    band = {"color": style.STRESSED, "alpha": 0.2, "lw": 0}
    axes.fill_between(budgets, means - reach, means + reach, label="95% interval", **band)
    weak = curve["weak"].to_numpy(dtype=bool)
    axes.plot(budgets[~weak], means[~weak], "o", color=style.STRESSED, markersize=4)
    if weak.any():
        hollow = {"color": style.STRESSED, "markerfacecolor": "white", "markersize": 5}
        axes.plot(budgets[weak], means[weak], "o", label="Weak", **hollow)
    if baseline is not None:
        axes.axhline(baseline, color=style.BASELINE, linestyle="--", linewidth=1, label="Baseline")
    if chosen is not None:
        axes.axvline(chosen, color=style.INK, linestyle=":", linewidth=1, label="Budget")
    pushed = f"{sentence_case(style.measure_label(measure))} of {style.label(x)}"
    axes.set(xlabel=f"Budget of {style.label(divergence, 48)}", ylabel=pushed)
    style.amounts(axes.yaxis)
    style.legend(figure, columns=5)
    return figure
