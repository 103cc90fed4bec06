"""A curve of estimates, with the band of their 95% intervals."""

from __future__ import annotations

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stresslib._lazy import pd
from stresslib.charts import style

_HOLLOW: dict[str, Any] = {"marker": "o", "ms": 4.5, "markerfacecolor": "white", "ls": "none"}


def banded(panel: Axes, points: pd.DataFrame, label: str, **look: Any) -> None:
    """Draw ``points``, which are indexed by x and have a value, its ends and ``weak``.

    A value that is NaN leaves a gap.
    """
    x, colour = points.index.to_numpy(float), look["color"]
    value, lower, upper = (points[one].to_numpy(float) for one in ("value", "lower", "upper"))
    panel.fill_between(x, lower, upper, color=colour, alpha=0.15, linewidth=0)
    panel.plot(x, value, linewidth=1.6, marker="o", markersize=3.5, label=label, **look)
    weak = points["weak"].to_numpy(bool) & points["value"].notna().to_numpy()
    if weak.any():
        panel.plot(x[weak], value[weak], color=colour, **_HOLLOW)


def banded_legend(figure: Figure) -> None:
    """The legend of such curves, which ends with the hollow point if there is one."""
    lines = [line for panel in figure.axes for line in panel.lines]
    if any(line.get_markerfacecolor() == _HOLLOW["markerfacecolor"] for line in lines):
        figure.axes[-1].plot([], [], color=style.GREY, label="Weak figure", **_HOLLOW)
    names = [name for panel in figure.axes for name in panel.get_legend_handles_labels()[1]]
    style.legend(figure, style.legend_columns(names))
