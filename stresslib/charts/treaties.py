"""The chart of a loss before reinsurance, and after each of several programmes."""

from __future__ import annotations

import itertools
from collections.abc import Mapping

from matplotlib.figure import Figure

from stresslib._lazy import pd
from stresslib.charts import style
from stresslib.charts.stresses import return_period_axes, return_periods
from stresslib.scenarios import Scenarios


def net_return_periods(gross: Scenarios, nets: Mapping[str, Scenarios], x: str) -> pd.DataFrame:
    """The VaR of ``x`` by return period: ``gross``, and in a column ``net: name`` for each."""
    curves = return_periods(gross, x).rename(columns={"Baseline": "gross"})
    levels = 1 - 1 / curves["return_period"].to_numpy()
    return curves.assign(
        **{f"net: {name}": book.quantile(x, levels) for name, book in nets.items()}
    )


def net_curves(
    gross: Scenarios, nets: Mapping[str, Scenarios], x: str, *, unit: str = ""
) -> Figure:
    """The year's loss against its return period, before and after reinsurance.

    Args:
        gross: The book before the treaties.
        nets: The book after each programme, by its name.
        x: The loss.
        unit: Its currency and unit.

    Returns:
        Curves from 1 year in 2 to 1 in 1,000, or as far as the scenarios support.
    """
    curves = net_return_periods(gross, nets, x).set_index("return_period")
    figure, panel = style.new_figure(height=3.0)
    panel.plot(curves["gross"], color=style.BASELINE, linestyle="--", label="Before reinsurance")
    for name, dashes in zip(nets, itertools.cycle(["-"] * len(style.PALETTE) + [":"] * 6)):
        panel.plot(curves[f"net: {name}"], linewidth=1.6, linestyle=dashes, label=style.label(name))
    return_period_axes(panel, curves.index[-1], x, unit)
    style.legend(figure, 3)
    return figure
