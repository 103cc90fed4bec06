"""The one look of all charts. Figures are built without pyplot, so they hold no global state."""

from __future__ import annotations

import io
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, FuncFormatter, MaxNLocator

from stresslib._checks import ABBREVIATIONS, canonical_measure
from stresslib.charts.wrapping import breadth, wrapped

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = PALETTE = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
)
INK, GREY, GRID = "#1f2933", "#6b7785", "#e3e7eb"
BASELINE, STRESSED = GREY, VERMILION
BASELINE_FILL = "#b9c1ca"
SEQUENTIAL = "viridis"
FONT_SIZE = 9
WIDTH = 6.8
HALF_WIDTH = 3.35
# In inches: a line of text, an average letter, and a legend's key with the gaps beside it.
_LINE, _LETTER, _KEY = 0.15, 0.068, 0.7
_WIDEST_NAME = 44


class _NotebookFigure(Figure):
    """A notebook draws plain figures only once pyplot has been used, and this one always."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def new_figure(
    rows: int = 1, columns: int = 1, *, height: float = 3.0, width: float = WIDTH, **subplots: Any
) -> tuple[Figure, Any]:
    """A figure as wide as the report's text, and its axes as ``Figure.subplots`` returns them."""
    figure = _NotebookFigure(figsize=(width, height), layout="constrained")
    axes = figure.subplots(rows, columns, **subplots)
    for panel in figure.axes:
        panel.set_prop_cycle(cycler(color=PALETTE))
        panel.spines[["top", "right"]].set_visible(False)
        panel.spines[["left", "bottom"]].set_color(GREY)
        panel.tick_params(color=GREY, labelcolor=INK, labelsize=FONT_SIZE, which="both")
        panel.grid(color=GRID, linewidth=0.7)
        panel.set_axisbelow(True)
        for axis in (panel.xaxis, panel.yaxis):
            axis.label.set(color=INK, fontsize=FONT_SIZE)
    return figure, axes


def label(text: object, most: int = 32) -> str:
    """A user's text made safe for a chart: never read as mathematics, in lines of ``most``."""
    plain = "\n".join(wrapped(str(text), most))
    # A legend leaves out any entry that starts with an underscore.
    return (" " if plain.startswith("_") else "") + plain.replace("$", r"\$")


def _lines(text: str) -> int:
    return text.count("\n") + 1


def _widest(texts: Iterable[str]) -> int:
    return max((breadth(line) for text in texts for line in text.split("\n")), default=0)


def measure_label(measure: str) -> str:
    """``VaR`` or ``ES`` for any of their names. Other words are a label as they stand."""
    return ABBREVIATIONS.get(canonical_measure(measure)) or label(measure)


def with_unit(text: str, unit: str, most: int = 32) -> str:
    return f"{text} ({label(unit, most)})" if unit else text


def variable_label(x: str, unit: str) -> str:
    """A variable and its unit, in lines that fit the axis of a half-width chart."""
    name = label(x, 34)
    if unit and breadth(name.rpartition("\n")[2]) + breadth(unit) > 40:
        return f"{name}\n({label(unit, 34)})"
    return with_unit(name, unit, 34)


def title(axes: Axes, text: str) -> None:
    axes.set_title(text, fontsize=FONT_SIZE, color=INK)


def _figure_of(axes: Axes) -> Figure:
    assert isinstance(axes.figure, Figure)
    return axes.figure


def name_rows(
    axes: Axes, names: Iterable[object], *, most: int = 32, margin: float | None = 0.5
) -> None:
    """Name the rows 0, 1, … from the top, with ``margin`` rows of room, or else matplotlib's.

    The figure grows until names of several lines have room.
    """
    names = list(names)
    labels = [label(name, most) for name in names]
    if max(map(_lines, labels), default=1) > 2:
        labels = [label(name, max(most, _WIDEST_NAME)) for name in names]
    if (lines := max(map(_lines, labels), default=1)) > 1:
        figure, place = _figure_of(axes), axes.get_subplotspec()
        down = place.get_geometry()[0] if place else 1
        needed = 0.5 + down * (0.7 + len(labels) * (lines * _LINE + 0.08))
        figure.set_figheight(max(figure.get_figheight(), needed))
    axes.set_yticks(range(len(labels)), labels)
    axes.grid(visible=False, axis="y")
    if margin is None:
        axes.invert_yaxis()
    else:
        axes.set_ylim(max(len(labels), 1) - 1 + margin, -margin)


def point_names(figure: Figure, names: Iterable[str], most: int = 26) -> dict[str, str]:
    """What to write beside each point: its name, or if any is long a number, with a key below."""
    labels = {name: label(name, most) for name in names}
    if not any("\n" in text for text in labels.values()):
        return labels
    numbers = {name: str(number) for number, name in enumerate(labels, 1)}
    key = "\n".join(label(f"{number}: {name}", 100) for name, number in numbers.items())
    figure.supxlabel(key, x=0.01, ha="left", fontsize=FONT_SIZE - 1, color=INK)
    figure.set_figheight(figure.get_figheight() + _LINE * _lines(key))
    return numbers


def log_x(axes: Axes, ticks: Sequence[int]) -> None:
    """A logarithmic x axis with these ticks alone, written in full."""
    axes.set_xscale("log")
    axes.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
    axes.minorticks_off()


def looks(count: int) -> list[dict[str, Any]]:
    """A colour and a dash for each of up to six stresses, which tell them apart in print too."""
    colours = (STRESSED, BLUE, GREEN, ORANGE, PURPLE, SKY)
    dashes = ((4, 1.2), (1, 1), (6, 1.2, 1, 1.2), (2.5, 2.5), (9, 1.5), (3, 1, 1, 1, 1, 1))
    return [{"color": colours[k], "linestyle": (0, dashes[k])} for k in range(count)]


def height_for(count: int) -> float:
    """That of a chart of so many stresses. Several need room to part, and for their legend."""
    return 2.6 if count < 2 else 3.2 + 0.1 * count


def legend_columns(names: Iterable[object], width: float = WIDTH) -> int:
    """How many of these names fit across a figure, up to four."""
    return max(min(int(width / (_KEY + _LETTER * _widest(map(label, names)))), 4), 1)


def legend(figure: Figure, columns: int = 4) -> None:
    """One legend above the panels, where it hides no data. Long names take fewer ``columns``."""
    entries: dict[str, Any] = {}
    for panel in figure.axes:
        handles, names = panel.get_legend_handles_labels()
        entries |= dict(zip(names, handles, strict=True))
    asked, names = math.ceil(len(entries) / columns), list(entries)
    while columns > 1 and _legend_size(names, columns)[0] > figure.get_figwidth():
        columns -= 1
    more = max(_legend_size(names, columns)[1] - max(asked, 1), 0)
    figure.set_figheight(figure.get_figheight() + 1.2 * _LINE * more)
    figure.legend(
        entries.values(),
        entries.keys(),
        loc="outside upper left",
        ncols=columns,
        frameon=False,
        fontsize=FONT_SIZE,
    )


def _legend_size(names: Sequence[str], columns: int) -> tuple[float, int]:
    """Its width in inches, and its lines. The entries run down each column in turn."""
    split = np.array_split(np.array(names, dtype=object), columns)
    filled = [column for column in split if len(column)]
    width = sum(_KEY + _LETTER * _widest(column) for column in filled) - _KEY / 3
    return width, max((sum(map(_lines, column)) for column in filled), default=0)


class _AmountFormatter(Formatter):
    def __init__(self) -> None:
        self.scale, self.suffix = 1.0, ""

    def set_locs(self, locs: Any) -> None:
        largest = max((abs(loc) for loc in locs), default=0.0)
        units = ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1.0, ""))
        self.scale, self.suffix = next((u for u in units if largest >= 3 * u[0]), units[-1])

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x / self.scale + 0:,.10g}{self.suffix if x else ''}".replace("-", "−")


def amounts(axis: Axis, name: str = "") -> None:
    """Write an axis of money as 2,500 or 1.5m, never with an offset or an exponent aside."""
    if name:
        axis.set_label_text(name)
    axis.set_major_formatter(_AmountFormatter())
    if axis.get_scale() == "linear":
        axis.set_major_locator(MaxNLocator(nbins=5, steps=[1, 2, 2.5, 5, 10]))


def percentages(axis: Axis) -> None:
    """Write an axis of shares in per cent."""
    axis.set_major_formatter(FuncFormatter(lambda x, _: f"{100 * x + 0:,.6g}%".replace("-", "−")))
