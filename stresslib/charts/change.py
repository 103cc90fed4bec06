"""The chart of why the requirement moved."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.figure import Figure

from stresslib._lazy import pd
from stresslib.capital import CapitalChange
from stresslib.charts import style
from stresslib.estimates.influences import Z95

__all__ = ["waterfall"]

_MOST = 12
_LEVEL, _RISE, _FALL, _NOISE = "Requirement", "Raises it", "Lowers it", "Could be noise"
_LOOKS = {
    _RISE: {"color": style.VERMILION, "edgecolor": style.VERMILION},
    _FALL: {"color": style.BLUE, "edgecolor": style.BLUE},
    _NOISE: {"color": "white", "edgecolor": style.GREY, "hatch": "////"},
}


def waterfall(
    result: CapitalChange, *, names: tuple[str, str] = ("Before", "After"), unit: str = ""
) -> Figure:
    """From the earlier requirement, piece by piece, to the later.

    Args:
        result: The result of ``capital.change``, or of its ``by``.
        names: What to call the two requirements. They are points, as the axis need not reach zero.
        unit: That of the amounts, for the axis.

    Returns:
        Bars for any change of basis, the 12 largest parts with any others as one, and dependence.
        A line at each bar's end gives its 95% interval.

    Example:
        >>> before = sl.Scenarios({"a": np.arange(1000), "b": np.arange(1000)})
        >>> moved = sl.capital.change(before, sl.shock(before, sl.Scale("b", 2)), ["a", "b"])
        >>> [name.get_text() for name in waterfall(moved).axes[0].get_yticklabels()]
        ['Before', 'b', 'a', 'Dependence', 'After']
    """
    steps = waterfall_steps(result, names)
    figure, axes = style.new_figure(height=1.1 + 0.26 * len(steps))
    ends, rows = (steps["start"] + steps["amount"]).to_numpy(), np.arange(len(steps))
    for kind, look in _LOOKS.items():
        if len(bars := steps[steps["kind"] == kind]):
            axes.barh(bars.index, bars["amount"], 0.6, bars["start"], lw=0.6, label=kind, **look)
    axes.vlines(ends[:-1], rows[:-1], rows[1:], color=style.GREY, linewidth=0.6)
    reach = Z95 * steps["std_error"].to_numpy()
    axes.hlines(rows, ends - reach, ends + reach, color=style.INK, lw=0.9, label="95% interval")
    axes.plot(ends[[0, -1]], rows[[0, -1]], "D", color=style.INK, label=_LEVEL)
    axes.use_sticky_edges = False
    style.name_rows(axes, steps["step"], most=44, margin=0.6)
    style.amounts(axes.xaxis, style.with_unit("Capital requirement", unit))
    style.legend(figure, columns=5)
    return figure


def waterfall_steps(result: CapitalChange, names: tuple[str, str]) -> pd.DataFrame:
    """Each ``step`` that ``waterfall`` draws: its ``kind``, ``start``, ``amount`` and error."""
    parts = sorted(result.parts.values(), key=lambda one: -abs(one.whole.value))
    shown = parts if len(parts) <= _MOST else parts[: _MOST - 1]
    pieces = [(result.label(one.whole.name), one.whole) for one in shown]
    if rest := [one.whole.name for one in parts[len(shown) :]]:
        pieces.append((f"{len(rest):,} others", result.together(rest)))
    if step := result.other_steps.get("basis"):
        pieces.insert(0, ("Change of basis", step))
    pieces.append(("Dependence", result.other_steps["dependence"]))
    rows, reached = [(names[0], _LEVEL, 0.0, result.before, math.nan)], result.before
    for name, piece in pieces:
        kind = _NOISE if not piece.beyond_noise else _RISE if piece.value > 0 else _FALL
        rows.append((name, kind, reached, piece.value, piece.std_error))
        reached += piece.value
    rows.append((names[1], _LEVEL, 0.0, result.after, math.nan))
    return pd.DataFrame(rows, columns=["step", "kind", "start", "amount", "std_error"])
