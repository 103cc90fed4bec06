"""Charts of the exceedance curves of a book that has events."""

from __future__ import annotations

import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stresslib.charts import style
from stresslib.events.curves import AEP, OEP, Curves, Exceedance

__all__ = ["curves", "curves_by_label"]

_TITLES = {OEP: "OEP: the year's largest event", AEP: "AEP: the year's sum"}
_TICKS = (2, 10, 50, 200, 1000, 10_000, 100_000, 1_000_000)
_DASHES = ("-", "--", "-.")


def curves(result: Exceedance, *, unit: str = "") -> Figure:
    """The OEP beside the AEP, gross and net, each within its 95% interval.

    Args:
        result: The result of ``events.exceedance``.
        unit: That of the amounts, for the axis.

    Returns:
        Two panels, with a point at each return period that is not withheld.

    Example:
        >>> table = {"year": [1, 1, 2, 3], "wind": [10, 30, 5, 35]}
        >>> book = sl.events.from_table(table, scenario="year", scenarios=4, parts="wind")
        >>> curves(sl.events.exceedance(book, return_periods=[2, 4])).axes[0].get_title()
        "OEP: the year's largest event"
    """
    sides = {"Loss": (result, style.BLUE, "-")}
    if result.gross is not None:
        sides = {"Gross": (result.gross, style.VERMILION, "--"), "Net": (result, style.BLUE, "-")}
    figure, panels = _panels(result, unit)
    for (name, (side, colour, dashes)), measure in itertools.product(sides.items(), panels):
        periods, panel = result.return_periods, panels[measure]
        values, lower, upper = _points(side.curves[0], measure, periods)
        panel.plot(periods, values, color=colour, linestyle=dashes, marker=".", label=name)
        panel.fill_between(periods, lower, upper, color=colour, alpha=0.15, linewidth=0)
    panels[AEP].fill_between([], [], color=style.GREY, alpha=0.25, lw=0, label="95% interval")
    style.legend(figure)
    return figure


def curves_by_label(result: Exceedance, *, unit: str = "") -> Figure:
    """The OEP beside the AEP of the six labels that have the largest AAL.

    Args:
        result: The result of ``events.exceedance``, or its ``gross``.
        unit: That of the amounts, for the axis.

    Returns:
        Two panels, with a line for each label.
    """
    figure, panels = _panels(result, unit)
    looks = zip(style.PALETTE, itertools.cycle(_DASHES))
    for one, (colour, dashes) in zip(result.curves[1:], looks, strict=False):
        name = style.label(one.loss.name, 24)
        for measure, panel in panels.items():
            values = _points(one, measure, result.return_periods)[0]
            panel.plot(result.return_periods, values, f".{dashes}", color=colour, label=name)
    style.legend(figure, 4 if len(result.curves) <= 5 else 3)
    return figure


def _panels(result: Exceedance, unit: str) -> tuple[Figure, dict[str, Axes]]:
    figure, axes = style.new_figure(1, 2, height=3.1, sharex=True, sharey=True)
    periods = result.return_periods
    ticks = [tick for tick in _TICKS if periods[0] <= tick <= periods[-1]]
    for panel, title in zip(axes, _TITLES.values(), strict=True):
        style.log_x(panel, ticks if len(ticks) > 2 else sorted({round(x) for x in periods}))
        style.title(panel, title)
        panel.set_xlabel("Return period (years)")
    style.amounts(axes[0].yaxis, style.with_unit("Loss", unit))
    return figure, dict(zip(_TITLES, axes, strict=True))


def _points(one: Curves, measure: str, periods: tuple[float, ...]) -> list[np.ndarray]:
    found = [one.figures[measure, period] for period in periods]
    return list(np.array([(x.value, x.lower, x.upper) for x in found]).T)
