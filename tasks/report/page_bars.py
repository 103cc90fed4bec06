"""A committee's chart laid out for the page, as rows of text whose names wrap on any screen."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

from tasks.findings.quantities import MILLION, exactly
from tasks.report.committee.paper import PaperBar, PaperChart
from tasks.report.page_tables import written


@dataclass(frozen=True)
class PageBar:
    """``left`` and ``width`` are in per cent of the track, and ``look`` is its classes."""

    label: str
    text: str
    margin: str
    note: str
    look: str
    left: float
    width: float


@dataclass(frozen=True)
class PageMark:
    label: str
    at: float


@dataclass(frozen=True)
class PageChart:
    """``zero`` is where the axis has it, if it does."""

    title: str
    kind: str
    bars: list[PageBar]
    marks: list[PageMark]
    zero: float | None


def lay_out_bars(chart: PaperChart, in_millions: bool) -> PageChart:
    ends = _ends(chart)
    reached = [*itertools.chain(*filter(None, ends)), *chart.marks.values()]
    low, high = chart.span or (min(reached, default=0), max(reached, default=0))
    # A waterfall's totals are points, so its axis need not reach zero.
    room = 0.02 * (high - low) or 1.0
    low -= room * (chart.kind == "waterfall")
    high += room * (chart.span is None or high <= low or high in reached)
    is_large = in_millions and any(abs(x.figure.value or 0) >= MILLION for x in chart.bars)

    def place(value: float) -> float:
        return round(100 * (min(max(value, low), high) - low) / (high - low), 2)

    def laid_out(bar: PaperBar, pair: tuple[float, float] | None) -> PageBar:
        left, right = sorted(map(place, pair or (0, 0)))
        value, cell = bar.figure.value or 0, written(bar.figure, is_large, MILLION / 100)
        is_cut = chart.span is not None and not low <= value <= high
        looks = {
            "total": bar.is_total,
            "alert": bar.alert,
            "noise": bar.is_noise,
            "negative": value < 0,
            "cut": is_cut,
            "empty": pair is None,
        }
        note = ", ".join(filter(None, [bar.note, "off the scale" * is_cut]))
        look = " ".join(name for name, applies in looks.items() if applies)
        return PageBar(bar.label, cell.text, cell.margin, note, look, left, round(right - left, 2))

    is_share = any(bar.figure.percent for bar in chart.bars)
    return PageChart(
        title=f"{chart.title}, in {chart.unit}" if chart.unit else chart.title,
        kind=chart.kind,
        bars=list(map(laid_out, chart.bars, ends)),
        marks=[
            PageMark(f"{name}: {exactly(at, percent=is_share)}", place(at))
            for name, at in sorted(chart.marks.items(), key=lambda mark: mark[1])
        ],
        zero=place(0) if chart.kind == "bars" else None,
    )


def _ends(chart: PaperChart) -> list[tuple[float, float] | None]:
    found: list[tuple[float, float] | None] = []
    reached = 0.0
    for bar in chart.bars:
        if (value := bar.figure.value) is None:
            found.append(None)
        elif chart.kind == "bars":
            found.append((0.0, value))
        else:
            start = bar.figure.rounded if bar.is_total else reached
            reached = start if bar.is_total else start + bar.figure.rounded
            found.append((start, reached))
    return found
