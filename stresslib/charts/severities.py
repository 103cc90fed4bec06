"""The chart of coverage against the severity of a scenario."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stresslib._format import percentage
from stresslib._lazy import pd
from stresslib.charts import style
from stresslib.firm.severities import FULL, Crossing, SeverityCurve

_MOST_PANELS = 6
_ACROSS = 3


def coverage_by_severity(
    curve: SeverityCurve, *, names: Mapping[str, str] | None = None, unit: str = ""
) -> Figure:
    """Coverage against severity, with the limits drawn on it and each crossing marked.

    Args:
        curve: The result of ``firm.severity_curve``.
        names: What to call the group and the entities, if not by their variables.
        unit: That of the requirement, which is shown where no own funds are known.

    Returns:
        A panel for the group and one for each entity, each with its 95% interval.
    """
    table = curve.to_frame().dropna(subset="value")
    covered = table[(table["measure"] == "coverage_ratio") & (table["severity"] > 0)]
    measure = "capital_requirement" if covered.empty else "coverage_ratio"
    shown = list(dict.fromkeys((table if covered.empty else covered)["variable"]))[:_MOST_PANELS]
    down, across = math.ceil(len(shown) / _ACROSS), min(len(shown), _ACROSS)
    figure, panels = style.new_figure(
        down, across, height=0.6 + 2.4 * down, squeeze=False, sharey=not covered.empty
    )
    for panel in panels.flat[len(shown) :]:
        panel.set_visible(False)
    for panel, x in zip(panels.flat, shown, strict=False):
        own = table[(table["variable"] == x) & (table["measure"] == measure)]
        _draw(panel, own, [one for one in curve.crossings if one.x == x])
        if len(shown) > 1:
            style.title(panel, style.label((names or {}).get(x, x)))
        if covered.empty:
            style.amounts(panel.yaxis, style.with_unit("Requirement", unit))
        else:
            style.percentages(panel.yaxis)
    if not covered.empty:
        for panel in panels[:, 0]:
            panel.set_ylabel("Coverage")
    return figure


def _draw(panel: Axes, rows: pd.DataFrame, crossings: list[Crossing]) -> None:
    last = rows["severity"].max()
    # A crossing is a point of the curve too, unless it is so far out as to squeeze the rest.
    marks = [one for one in crossings if 0 < one.severity.supported().value <= 2.5 * last]
    points = dict(zip(rows["severity"], rows["value"], strict=True))
    points |= {one.severity.value: one.coverage for one in marks}
    band: dict[str, Any] = {"color": style.SKY, "alpha": 0.3, "linewidth": 0}
    panel.fill_between(rows["severity"], rows["lower"], rows["upper"], **band)
    panel.plot(*zip(*sorted(points.items()), strict=True), color=style.BLUE)
    panel.plot(rows["severity"], rows["value"], "o", markersize=3.5, color=style.BLUE)
    for level in dict.fromkeys(one.coverage for one in crossings):
        named = [one.limit for one in crossings if one.coverage == level and one.limit != FULL]
        colour = style.VERMILION if level == 1 else style.GREY
        panel.axhline(level, color=colour, linestyle="--", linewidth=1.1)
        text = f"{style.label(named[0], 22)}, {percentage(level)}" if named else percentage(level)
        place: dict[str, Any] = {
            "xycoords": ("axes fraction", "data"),
            "textcoords": "offset points",
        }
        panel.annotate(text, (0, level), (3, -9), fontsize=7.5, color=colour, **place)
    for one in marks:
        at = (one.severity.value, one.coverage)
        panel.plot(*at, "D", markersize=5, color=style.INK)
        panel.annotate(f"{at[0]:.3g}", at, (3, 5), textcoords="offset points", fontsize=8)
    panel.set_xlabel("Severity (1 is as written)")
    panel.margins(x=0.1, y=0.12)
    panel.set_xlim(left=0)
