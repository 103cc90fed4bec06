"""Charts of the Solvency II standard formula."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from stresslib.charts import style
from stresslib.scenarios import Scenarios
from stresslib.solvency2.formula import StandardFormula
from stresslib.solvency2.regulation import CAPITAL_LEVEL

__all__ = ["contributions", "formula_against_model"]


def contributions(formula: StandardFormula) -> Figure:
    """Each segment's requirement on its own, and what it adds to the SCR once diversified.

    Args:
        formula: The result of ``solvency2.standard_formula``.

    Returns:
        Two bars for each segment, labelled with its share of the SCR.
    """
    table = formula.segments.sort_values("contribution", ascending=False)
    figure, axes = style.new_figure(height=1.1 + 0.27 * len(table))
    rows = np.arange(len(table))
    axes.barh(rows, table["standalone"], 0.75, color=style.GRID, ec=style.GREY, label="On its own")
    axes.barh(rows, table["contribution"], 0.45, color=style.BLUE, label="Contribution to the SCR")
    look = {"textcoords": "offset points", "va": "center", "size": style.FONT_SIZE, "c": style.INK}
    for row, end, share in zip(rows, table["standalone"], table["share"], strict=True):
        axes.annotate(f"{share:.1%}", (end, row), xytext=(4, 0), **look)
    style.name_rows(axes, table.index, margin=None)
    axes.margins(x=0.1)
    style.amounts(axes.xaxis, "Capital requirement (the label is the share of the SCR)")
    style.legend(figure)
    return figure


def formula_against_model(formula: StandardFormula, book: Scenarios, x: str = "total") -> Figure:
    """The model's VaR less its mean at each return period, with the formula's SCR at 1 in 200.

    Args:
        formula: The result of ``solvency2.standard_formula``.
        book, x: The model's scenarios, and their column of the whole loss.

    Returns:
        A curve, with both figures at 1 in 200 marked.

    Raises:
        UnknownColumn: If the scenarios lack a column.
    """
    figure, axes = style.new_figure()
    # Beyond a tenth of the scenarios' count, the curve is noise.
    periods = np.geomspace(2, min(max(len(book) / 10, 250), 10_000), 80)
    mean, period = book.mean(x), 1 / (1 - CAPITAL_LEVEL)
    curve = book.quantile(x, 1 - 1 / periods) - mean
    axes.plot(periods, curve, color=style.BLUE, label="Stochastic model")
    axes.plot(period, book.value_at_risk(x, CAPITAL_LEVEL) - mean, "o", color=style.BLUE)
    axes.plot(period, formula.scr, "D", color=style.VERMILION, label="Standard formula SCR")
    style.log_x(axes, [t for t in (2, 5, 10, 20, 50, 200, 1000, 5000) if t <= periods[-1]])
    axes.set(xlabel="Return period, years", ylabel="Loss above the mean")
    style.amounts(axes.yaxis)
    style.legend(figure)
    return figure
