"""Charts of any stress: how it moves a distribution, its tail, and which columns drive it."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stresslib._lazy import pd
from stresslib.charts import style
from stresslib.diagnostics import rests_on_one
from stresslib.scenarios import Scenarios
from stresslib.scenarios.altered import Altered

_BINS = 40
_PERIODS = (2, 5, 10, 20, 50, 100, 200, 500, 1000)
_LOOKS: dict[str, dict[str, Any]] = {
    "Baseline": {"color": style.BASELINE, "linestyle": "-"},
    "Stressed": {"color": style.STRESSED, "linestyle": (0, (4, 1.2))},
}


def _sides(scenarios: Scenarios, baseline: Scenarios | None) -> dict[str, Scenarios]:
    if baseline is None and isinstance(scenarios, Altered):
        baseline = scenarios.baseline
    if baseline is None:
        return {"Baseline": scenarios}
    return {"Baseline": baseline, "Stressed": scenarios}


def histogram(scenarios: Scenarios, x: str, baseline: Scenarios | None = None) -> pd.DataFrame:
    """The probability of each of equal bins. The outer 0.1% and 0.5% are left off."""
    laws = {side: book.distribution(x) for side, book in _sides(scenarios, baseline).items()}
    low = min(float(law.quantile(0.001)) for law in laws.values())
    high = max(float(law.quantile(0.995)) for law in laws.values())
    if high - low <= 1e-12 * abs(low):
        low, high = low - (abs(low) or 1) / 2, high + (abs(low) or 1) / 2
    edges = np.linspace(low, high, _BINS + 1)
    masses = {
        side: np.histogram(law.values, edges, weights=law.masses)[0] for side, law in laws.items()
    }
    return pd.DataFrame({"from": edges[:-1], "to": edges[1:], **masses})


def distribution(
    scenarios: Scenarios,
    x: str,
    *,
    baseline: Scenarios | None = None,
    unit: str = "",
    width: float = style.WIDTH,
) -> Figure:
    """A histogram: under a stress, beside its baseline's.

    Args:
        scenarios: A book, stressed or not.
        x: A column or an expression.
        baseline: What to compare it with: by default a stress's own baseline.
        unit: The unit of ``x``.
        width: The figure's, in inches.

    Returns:
        40 equal bins. The lowest 0.1% and the highest 0.5% are left off.

    Raises:
        UnknownColumn: If the scenarios lack a column.
    """
    bins = histogram(scenarios, x, baseline)
    figure, panel = style.new_figure(height=2.6, width=width)
    edges = np.append(bins["from"], bins["to"].iloc[-1])
    panel.stairs(bins["Baseline"], edges, fill=True, color=style.BASELINE_FILL, label="Baseline")
    if "Stressed" in bins:
        panel.stairs(bins["Stressed"], edges, color=style.STRESSED, linewidth=1.4, label="Stressed")
        style.legend(figure)
    panel.set(xlabel=style.with_unit(style.label(x, 22), unit, 18), ylabel="Share of years")
    style.amounts(panel.xaxis)
    style.percentages(panel.yaxis)
    return figure


def return_periods(scenarios: Scenarios, x: str, baseline: Scenarios | None = None) -> pd.DataFrame:
    """The VaR from 1 year in 2 out to 1 in 1,000, or to where only five scenarios lie beyond.

    A stress's curve ends at the last round period before its tail rests on about one scenario.
    """
    sides = _sides(scenarios, baseline)
    longest = float(np.clip(sides["Baseline"].effective_sample_size / 5, 4, 1000))
    periods = np.geomspace(2, longest, 120)
    curves = {side: book.distribution(x).quantile(1 - 1 / periods) for side, book in sides.items()}
    for last, period in itertools.pairwise(_PERIODS):
        if "Stressed" in curves and rests_on_one(scenarios, x, 1 - 1 / period):
            curves["Stressed"] = np.where(periods <= last, curves["Stressed"], np.nan)
            break
    return pd.DataFrame({"return_period": periods, **curves})


def exceedance(
    scenarios: Scenarios,
    x: str,
    *,
    baseline: Scenarios | None = None,
    unit: str = "",
    width: float = style.WIDTH,
) -> Figure:
    """The loss against its return period: under a stress, beside its baseline's.

    Args:
        scenarios, x, baseline, unit, width: As for ``distribution``.

    Returns:
        Curves from 1 year in 2 to 1 in 1,000, or as far as the scenarios support.

    Raises:
        UnknownColumn: If the scenarios lack a column.
    """
    curves = return_periods(scenarios, x, baseline).set_index("return_period")
    figure, panel = style.new_figure(height=2.6, width=width)
    for side, curve in curves.items():
        panel.plot(curves.index, curve, linewidth=1.6, label=side, **_LOOKS[side])
    return_period_axes(panel, curves.index[-1], x, unit)
    if "Stressed" in curves:
        style.legend(figure)
    return figure


def return_period_axes(panel: Axes, longest: float, x: str, unit: str) -> None:
    style.log_x(panel, [t for t in (2, 5, 10, 20, 50, 200, 1000) if t <= longest * 1.001])
    panel.set_xlabel("Exceeded once in this many years")
    style.amounts(panel.yaxis, style.with_unit(style.label(x, 22), unit, 18))


def drivers(sensitivities: pd.DataFrame, *, most: int = 10) -> Figure:
    """The columns that drive a stress.

    Args:
        sensitivities: The result of ``reverse_forward``, or any table whose first column ranks it.
        most: How many rows to show, the strongest first.

    Returns:
        Bars of the first column, with 95% intervals if it has its own ``_std_error`` column.
    """
    measure = sensitivities.columns[0]
    top = sensitivities.loc[sensitivities[measure].abs().sort_values(ascending=False).index[:most]]
    figure, panel = style.new_figure(height=0.95 + 0.24 * len(top))
    places = np.arange(len(top))
    std_errors = top.get(f"{measure}_std_error")
    panel.barh(
        places,
        top[measure],
        xerr=None if std_errors is None else 1.96 * std_errors.fillna(0),
        height=0.62,
        color=style.BLUE,
        error_kw={"ecolor": style.INK, "linewidth": 1},
        label=style.label(measure).capitalize(),
    )
    if "forward" in top and measure != "forward":
        marks = {"marker": "D", "s": 18, "color": style.ORANGE, "edgecolor": style.INK}
        panel.scatter(top["forward"], places, linewidth=0.5, zorder=3, label="Forward", **marks)
    panel.axvline(0, color=style.GREY, linewidth=0.8)
    style.name_rows(panel, top.index, margin=0.6)
    panel.set_xlabel("Sensitivity (1 is the most that the stress allows)")
    style.legend(figure)
    return figure
