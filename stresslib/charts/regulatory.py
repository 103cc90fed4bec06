"""Charts of scenario aggregation and of back-tests."""

from __future__ import annotations

import itertools
from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from stresslib._lazy import pd
from stresslib.charts import style
from stresslib.regulatory.swiss import ShiftedMixture
from stresslib.scenarios import Scenarios

__all__ = ["losses_by_return_period", "return_period_curves"]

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
