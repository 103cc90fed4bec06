"""The chart of coverage against the severity of a scenario."""

from __future__ import annotations

import itertools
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
_LIMIT_COLOURS = (style.GREEN, style.PURPLE, style.ORANGE, style.GREY)
_DASHED: dict[str, Any] = {"linestyle": "--", "linewidth": 1.1}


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
        down, across, height=0.9 + 2.4 * down, squeeze=False, sharey=not covered.empty
    )
    for panel in panels.flat[len(shown) :]:
        panel.set_visible(False)
    limits = dict.fromkeys(_name(one) for one in curve.crossings if one.limit != FULL)
    colours = dict(zip(limits, itertools.cycle(_LIMIT_COLOURS))) | {FULL: style.VERMILION}
    for panel, x in zip(panels.flat, shown, strict=False):
        own = table[(table["variable"] == x) & (table["measure"] == measure)]
        _draw(panel, own, [one for one in curve.crossings if one.x == x], colours)
        if len(shown) > 1:
            style.title(panel, style.label((names or {}).get(x, x)))
        if covered.empty:
            style.amounts(panel.yaxis, style.with_unit("Requirement", unit))
        else:
            style.percentages(panel.yaxis)
    if not covered.empty:
        for panel in panels[:, 0]:
            panel.set_ylabel("Coverage")
    if curve.crossings:
        style.legend(figure, 3)
    return figure


def _name(one: Crossing) -> str:
    return (
        FULL if one.limit == FULL else f"{style.label(one.limit, 24)}, {percentage(one.coverage)}"
    )


def _draw(
    panel: Axes, rows: pd.DataFrame, crossings: list[Crossing], colours: Mapping[str, str]
) -> None:
    last = rows["severity"].max()
    # A crossing is a point of the curve too, unless it is so far out as to squeeze the rest.
    marks = [one for one in crossings if 0 < one.severity.supported().value <= 2.5 * last]
    points = dict(zip(rows["severity"], rows["value"], strict=True))
    points |= {one.severity.value: one.coverage for one in marks}
    band: dict[str, Any] = {"color": style.SKY, "alpha": 0.3, "linewidth": 0}
    panel.fill_between(rows["severity"], rows["lower"], rows["upper"], **band)
    panel.plot(*zip(*sorted(points.items()), strict=True), color=style.BLUE)
    panel.plot(rows["severity"], rows["value"], "o", markersize=3.5, color=style.BLUE)
    for one in crossings:
        panel.axhline(one.coverage, label=_name(one), color=colours[_name(one)], **_DASHED)
    for one in marks:
        at = (one.severity.value, one.coverage)
        panel.plot(*at, "D", markersize=5, color=style.INK)
        panel.annotate(f"{at[0]:.3g}", at, (3, 5), textcoords="offset points", fontsize=8)
    panel.set_xlabel("Severity (1 is as written)")
    panel.margins(x=0.1, y=0.12)
    panel.set_xlim(left=0)
