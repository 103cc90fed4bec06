"""The chart of an event loss table's occurrence curve."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from stresslib.charts import style
from stresslib.events.loss_tables.agreement import ExactAndSimulated


def occurrence(curve: Sequence[ExactAndSimulated], *, unit: str = "") -> Figure:
    """The exact OEP as a line, and the simulated one as points with their 95% intervals."""
    periods = [round(one.period or 0) for one in curve]
    found = (one.simulated.supported() for one in curve)
    values, lower, upper = np.array([(x.value, x.lower, x.upper) for x in found]).T
    figure, axes = style.new_figure(height=3.0)
    axes.plot(periods, [one.exact for one in curve], color=style.BLUE, lw=1.5, label="Exact")
    axes.vlines(periods, lower, upper, color=style.VERMILION, lw=1.2, zorder=3)
    label = "Simulated, with its 95% interval"
    axes.plot(periods, values, "o", color=style.VERMILION, ms=3.5, label=label)
    style.log_x(axes, [x for x in periods if x != 250])
    axes.set_xlabel("Return period (years)")
    style.amounts(axes.yaxis, style.with_unit("Largest event of a year", unit))
    style.legend(figure)
    return figure
