"""Charts of scenario aggregation and of back-tests."""

from __future__ import annotations

import itertools
from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from stresslib._checks import ABBREVIATIONS, checked_choice, checked_measure
from stresslib._lazy import pd
from stresslib.charts import style
from stresslib.charts.bands import banded, banded_legend
from stresslib.regulatory.probability_curves import AGGREGATED, BASELINE, SWISS
from stresslib.regulatory.swiss import ShiftedMixture
from stresslib.scenarios import Scenarios

__all__ = ["against_probability", "losses_by_return_period", "return_period_curves"]

METHODS = {BASELINE: "Baseline", AGGREGATED: "Aggregated", SWISS: "Swiss Solvency Test"}
_LOOKS = ((style.BASELINE, "-"), (style.STRESSED, "--"), (style.BLUE, "-."), (style.GREEN, ":"))


def losses_by_return_period(
    models: Mapping[str, Scenarios | ShiftedMixture], x: str, longest: float = 1000
) -> pd.DataFrame:
    """Each model's VaR at the level 1 − 1 / return period.

    Args:
        models: Scenarios or shifted mixtures, by name.
        x: The column of the scenarios.
        longest: The last return period, in years, raised to at least 10.

    Returns:
        A column for each model, indexed by 60 return periods from 2 years.

    Raises:
        UnknownColumn: If the scenarios lack a column.
    """
    periods = np.geomspace(2, max(longest, 10), 60)
    levels = 1 - 1 / periods
    curves = {
        name: model.quantile(x, levels)
        if isinstance(model, Scenarios)
        else [model.value_at_risk(level) for level in levels]
        for name, model in models.items()
    }
    return pd.DataFrame(curves, index=pd.Index(periods, name="return_period"))


def return_period_curves(
    losses: pd.DataFrame, x: str, *, period: float | None = None, observed: float | None = None
) -> Figure:
    """Losses against their return periods.

    Args:
        losses: The result of ``losses_by_return_period``.
        x: The label of the losses.
        period, observed: A return period and a loss to mark.

    Returns:
        A curve for each model.
    """
    figure, axes = style.new_figure()
    for (name, curve), (colour, dashes) in zip(losses.items(), itertools.cycle(_LOOKS)):
        axes.plot(curve.index, curve, dashes, color=colour, label=style.label(name))
    if observed is not None:
        axes.axhline(observed, color=style.INK, linewidth=1, linestyle=":", label="Observed")
    if period is not None:
        axes.axvline(period, color=style.INK, linewidth=0.7)
    longest = losses.index.max()
    steps = (1, 2, 5) if longest <= 2000 else (1,)
    ticks = [t for power in range(9) for step in steps if 2 <= (t := step * 10**power) <= longest]
    style.log_x(axes, ticks)
    axes.set(xlabel="Return period, years", ylabel=style.label(x, 48))
    style.amounts(axes.yaxis)
    style.legend(figure)
    return figure


def against_probability(
    curves: pd.DataFrame,
    scenario: str | None = None,
    *,
    measures: Mapping[str, str] | None = None,
    label: str = "",
    prescribed: float | None = None,
) -> Figure:
    """Capital against the probability of one scenario, by each method.

    Args:
        curves: The result of ``regulatory.capital_by_probability``.
        scenario: Its name, by default the table's first.
        measures: A title for each measure that is to have a panel. By default the VaR and the ES.
        label: That of the amounts.
        prescribed: A probability to mark.

    Returns:
        A line for each method with its 95% band, over the baseline. Weak points are hollow.

    Raises:
        InvalidInput: The table has no such scenario or measure.
    """
    names = curves.index.unique("scenario")
    table = curves.loc[
        names[0] if scenario is None else checked_choice(scenario, "scenario", names)
    ]
    measures = measures or ABBREVIATIONS
    figure, panels = style.new_figure(1, len(measures), height=3.1, squeeze=False)
    for panel, (name, title) in zip(panels.flat, measures.items(), strict=True):
        measure = checked_measure(name, table.index.unique("measure"))
        for (method, words), (colour, dashes) in zip(METHODS.items(), _LOOKS, strict=False):
            if method not in table.index:
                continue
            points = table.loc[method, measure]
            if method == BASELINE:
                panel.axhline(points["value"].iloc[0], color=colour, linewidth=1.2, label=words)
            else:
                weak = points["status"] == "weak"
                banded(panel, points.assign(weak=weak), words, color=colour, linestyle=dashes)
        if prescribed is not None:
            panel.axvline(prescribed, color=style.INK, linewidth=0.8, ls=":", label="As prescribed")
        style.title(panel, style.label(title))
        panel.set_xlabel("The scenario's probability")
        panel.locator_params(axis="x", nbins=4)
        style.percentages(panel.xaxis)
        (style.percentages if measure == "coverage_ratio" else style.amounts)(panel.yaxis)
    panels[0, 0].set_ylabel(style.label(label, 40))
    banded_legend(figure)
    return figure
