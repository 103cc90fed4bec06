"""Charts of any stresses and shocks: how they move a distribution, and which columns drive one."""

from __future__ import annotations

import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stresslib._arrays import Floats
from stresslib._lazy import pd
from stresslib.charts import style
from stresslib.diagnostics import rests_on_one
from stresslib.scenarios import Scenarios
from stresslib.sensitivity.sides import BASELINE, Compared, sides_of

_BINS = 40
_PERIODS = (2, 5, 10, 20, 50, 100, 200, 500, 1000)
_POINTS = 400


def histogram(scenarios: Compared, x: str, baseline: Scenarios | None = None) -> pd.DataFrame:
    """The probability of each of equal bins. The outer 0.1% and 0.5% are left off."""
    laws = {side: book.distribution(x) for side, book in sides_of(scenarios, baseline).items()}
    low = min(float(law.quantile(0.001)) for law in laws.values())
    high = max(float(law.quantile(0.995)) for law in laws.values())
    if high - low <= 1e-12 * abs(low):
        low, high = low - (abs(low) or 1) / 2, high + (abs(low) or 1) / 2
    edges = np.linspace(low, high, _BINS + 1)
    masses = {
        side: np.histogram(law.values, edges, weights=law.masses)[0] for side, law in laws.items()
    }
    return _beside({"from": edges[:-1], "to": edges[1:]}, masses)


def _beside(axis: dict[str, Floats], curves: dict[str, Floats]) -> pd.DataFrame:
    """A stress may have the name of an axis, so the columns are read by their places."""
    return pd.concat([pd.DataFrame(axis), pd.DataFrame(curves)], axis=1)


def distribution(
    scenarios: Compared,
    x: str,
    *,
    baseline: Scenarios | None = None,
    unit: str = "",
    width: float = style.WIDTH,
) -> Figure:
    """A histogram: under a stress, beside its baseline's.

    Args:
        scenarios: A book, stressed or not. Or up to six stresses and shocks, in a list or by name.
        x: A column or an expression.
        baseline: What to compare it with: by default a stress's own baseline, or for several
            that start apart, the simulation that they go back to.
        unit: The unit of ``x``.
        width: The figure's, in inches.

    Returns:
        40 equal bins. The lowest 0.1% and the highest 0.5% are left off.

    Raises:
        InvalidInput: If there are too many, or they come from different simulations.
        UnknownColumn: If the scenarios lack a column.
    """
    bins = histogram(scenarios, x, baseline)
    others = bins.iloc[:, 3:]
    figure, panel = style.new_figure(height=style.height_for(others.shape[1]), width=width)
    edges = np.append(bins.iloc[:, 0], bins.iloc[-1, 1])
    panel.stairs(bins[BASELINE], edges, fill=True, color=style.BASELINE_FILL, label=BASELINE)
    for (name, masses), look in zip(others.items(), style.looks(others.shape[1]), strict=True):
        look |= {"linestyle": "-"} if others.shape[1] == 1 else {}
        panel.stairs(masses, edges, linewidth=1.4, label=style.label(name), **look)
    if others.shape[1]:
        style.legend(figure, style.legend_columns(bins.columns[2:], width))
    panel.set(xlabel=style.variable_label(x, unit), ylabel="Share of years")
    style.amounts(panel.xaxis)
    style.percentages(panel.yaxis)
    return figure


def return_periods(scenarios: Compared, x: str, baseline: Scenarios | None = None) -> pd.DataFrame:
    """The VaR from 1 year in 2 out to 1 in 1,000, or to where only five scenarios lie beyond.

    A stress's curve ends at the last round period before its tail rests on about one scenario.
    """
    sides = sides_of(scenarios, baseline)
    longest = float(np.clip(sides[BASELINE].effective_sample_size / 5, 4, 1000))
    periods = np.geomspace(2, longest, 120)
    curves = {side: book.distribution(x).quantile(1 - 1 / periods) for side, book in sides.items()}
    for side in list(sides)[1:]:
        curves[side] = np.where(periods <= _last_period(sides[side], x), curves[side], np.nan)
    return _beside({"return_period": periods}, curves)


def _last_period(book: Scenarios, x: str) -> float:
    pairs = itertools.pairwise(_PERIODS)
    return next((last for last, period in pairs if rests_on_one(book, x, 1 - 1 / period)), np.inf)


def exceedance(
    scenarios: Compared,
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
        InvalidInput, UnknownColumn: As for ``distribution``.
    """
    curves = return_periods(scenarios, x, baseline)
    figure, panel = _lines(curves, width)
    return_period_axes(panel, curves.iloc[-1, 0], x, unit)
    return figure


def cdf_points(scenarios: Compared, x: str, baseline: Scenarios | None = None) -> pd.DataFrame:
    """Each distribution function, from the lowest 0.1% quantile to the highest 99.9%."""
    laws = {side: book.distribution(x) for side, book in sides_of(scenarios, baseline).items()}
    # Quantiles put a point on every heavy atom, and one just under it keeps the step upright.
    marks = np.unique([law.quantile(np.linspace(0.001, 0.999, 50)) for law in laws.values()])
    even = np.linspace(marks[0], marks[-1], _POINTS)
    points = np.unique(np.concatenate([even, marks, np.nextafter(marks, -np.inf)]))
    return _beside({"value": points}, {side: law.cdf(points) for side, law in laws.items()})


def cumulative(
    scenarios: Compared,
    x: str,
    *,
    baseline: Scenarios | None = None,
    unit: str = "",
    width: float = style.WIDTH,
) -> Figure:
    """The distribution function: under a stress, beside its baseline's.

    Args:
        scenarios, x, baseline, unit, width: As for ``distribution``.

    Returns:
        A curve for each. One that lies wholly to the right of another is larger in first order.

    Raises:
        InvalidInput, UnknownColumn: As for ``distribution``.
    """
    figure, panel = _lines(cdf_points(scenarios, x, baseline), width)
    panel.set_ylabel("Share of years at or below")
    style.amounts(panel.xaxis, style.variable_label(x, unit))
    style.percentages(panel.yaxis)
    return figure


def quantile_points(scenarios: Compared, x: str, baseline: Scenarios | None = None) -> pd.DataFrame:
    """Each VaR from 0.5% to 99.5%, or to where a stress's ``return_periods`` end."""
    levels, curves = np.linspace(0.005, 0.995, 199), {}
    for side, book in sides_of(scenarios, baseline).items():
        last = 1.0 if side == BASELINE else 1 - 1 / _last_period(book, x)
        curves[side] = np.where(levels <= last, book.distribution(x).quantile(levels), np.nan)
    return _beside({"level": levels}, curves)


def quantiles(
    scenarios: Compared,
    x: str,
    *,
    baseline: Scenarios | None = None,
    unit: str = "",
    width: float = style.WIDTH,
) -> Figure:
    """The VaR against its level: under a stress, beside its baseline's.

    Args:
        scenarios, x, baseline, unit, width: As for ``distribution``.

    Returns:
        Curves from 0.5% to 99.5%, or as far as a stress's scenarios support.

    Raises:
        InvalidInput, UnknownColumn: As for ``distribution``.
    """
    figure, panel = _lines(quantile_points(scenarios, x, baseline), width)
    panel.set_xlabel("Level")
    style.percentages(panel.xaxis)
    style.amounts(panel.yaxis, style.variable_label(x, unit))
    return figure


def _lines(curves: pd.DataFrame, width: float) -> tuple[Figure, Axes]:
    """The baseline's curve and each other, against the first column."""
    sides = curves.iloc[:, 1:]
    figure, panel = style.new_figure(height=style.height_for(sides.shape[1] - 1), width=width)
    looks = [{"color": style.BASELINE, "linestyle": "-"}, *style.looks(sides.shape[1] - 1)]
    for (name, curve), look in zip(sides.items(), looks, strict=True):
        panel.plot(curves.iloc[:, 0], curve, linewidth=1.6, label=style.label(name), **look)
    if len(looks) > 1:
        style.legend(figure, style.legend_columns(sides.columns, width))
    return figure, panel


def return_period_axes(panel: Axes, longest: float, x: str, unit: str) -> None:
    style.log_x(panel, [t for t in (2, 5, 10, 20, 50, 200, 1000) if t <= longest * 1.001])
    panel.set_xlabel("Exceeded once in this many years")
    style.amounts(panel.yaxis, style.variable_label(x, unit))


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
