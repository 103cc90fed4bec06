"""A book's capital, coverage and limits over the quarters, as charts."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from data_contracts.lake.manifest import LimitVerdict, Manifest
from flows.dashboard.figures import LeadFigures, basis
from stresslib._format import joined
from stresslib.charts import style
from tasks.findings import Chart
from tasks.findings.quantities import Quantity
from tasks.report.limits import bound_words, gravest_first, verdict_figure
from tasks.storage.folder import Folder
from tasks.storage.sections import draw

_QUARTERS_DRAWN = 12
_LIMITS_DRAWN = 6
_LOOKS = ((style.BLUE, "o"), (style.GREEN, "s"), (style.ORANGE, "^"))
_Line = tuple[str, tuple[Quantity | None, ...]]
_Bounds = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Trend:
    """A user's words are in its ``title`` and ``note``, where they wrap, and not in the picture."""

    title: str
    svg: str
    note: str = ""


def trends(quarters: Sequence[Manifest]) -> list[Trend]:
    """Of the current runs that share the latest one's basis, if there are several."""
    runs = [run for run in quarters if basis(run) == basis(quarters[-1])][-_QUARTERS_DRAWN:]
    if len(runs) < 2:
        return []
    labels, leads = tuple(run.as_of for run in runs), [LeadFigures.of(run) for run in runs]
    latest, (requirement, coverage) = runs[-1], leads[-1].names
    capital = (
        ("Requirement" if latest.scr is None else "SCR", tuple(x.requirement for x in leads)),
        ("Own funds", tuple(x.own_funds for x in leads)),
        ("Model", tuple(x.model for x in leads)),
    )
    covered = ((coverage, tuple(x.coverage for x in leads)),)
    on_coverage = [_on_coverage(run) for run in runs]
    named = [f"“{one.limit}”, {bound_words(one)}" for one in on_coverage[-1]]
    found = [
        Trend(
            f"{requirement} and own funds",
            _drawn("capital", labels, capital),
            f"In {latest.unit}." if latest.unit else "",
        ),
        Trend(
            coverage + (" against its limits" if any(on_coverage) else ""),
            _drawn("coverage", labels, covered, tuple(map(_bounds, on_coverage))),
            f"{joined(named)}." if named else "",
        ),
    ]
    others = [one for one in gravest_first(latest.limits) if one not in on_coverage[-1]]
    found += [_of_limit(one, at, runs) for at, one in enumerate(others[:_LIMITS_DRAWN])]
    return [one for one in found if one.svg]


def _on_coverage(run: Manifest) -> list[LimitVerdict]:
    """The limits on the coverage that it leads with. A verdict names its figure only in words."""
    if (coverage := LeadFigures.of(run).coverage.value) is None:
        return []
    shares = (one for one in run.limits if one.is_share)
    return [x for x in shares if x.value is not None and math.isclose(x.value, coverage)]


def _of_limit(limit: LimitVerdict, place: int, runs: Sequence[Manifest]) -> Trend:
    """A quarter in which its name stood for another figure is left out."""
    same = [
        [x for x in run.limits if (x.limit, x.figure) == (limit.limit, limit.figure)]
        for run in runs
    ]
    line = ("Figure", tuple(verdict_figure(one[0]) if one else None for one in same))
    labels, bounds = tuple(run.as_of for run in runs), tuple(map(_bounds, same))
    svg = _drawn(f"limit-{place}", labels, (line,), bounds)
    return Trend(f"“{limit.limit}”", svg, f"{limit.figure}, {bound_words(limit)}.")


def _bounds(limits: Sequence[LimitVerdict]) -> tuple[float, ...]:
    return tuple({x for one in limits for x in (one.at_least, one.at_most) if x is not None})


@functools.lru_cache(maxsize=256)
def _drawn(
    name: str, quarters: tuple[str, ...], lines: tuple[_Line, ...], bounds: _Bounds = ()
) -> str:
    """Empty if no figure is known. ``bounds`` are each quarter's own, for a limit may be moved."""
    known = [one for _, figures in lines for one in figures if one and math.isfinite(_value(one))]
    if not known:
        return ""
    # A quarter with no run leaves a gap.
    places = [4 * int(quarter[:4]) + int(quarter[-1]) for quarter in quarters]
    figure, panel = style.new_figure(height=2.3, width=style.HALF_WIDTH * 1.15)
    for line, look in zip(lines, _LOOKS, strict=False):
        _plot(panel, places, line, *look)
    for place, own in zip(places, bounds, strict=False):
        for bound in own:
            ends = (place - 0.5, place + 0.5)
            panel.plot(ends, (bound, bound), "--", color=style.VERMILION, lw=1.3, label="Limit")
    labelled = range(places[-1], places[0] - 1, -math.ceil((places[-1] - places[0] + 1) / 4))
    panel.set_xticks(labelled, [f"{(p - 1) // 4}Q{(p - 1) % 4 + 1}" for p in labelled])
    panel.set(xlim=(places[0] - 0.5, places[-1] + 0.5))
    if any(bounds):
        # What matters is the distance to the limit, which an axis from zero would flatten.
        panel.margins(y=0.15)
    else:
        low, high = panel.dataLim.intervaly
        panel.set_ylim(min(0, 1.1 * low), max(0, 1.1 * high) or 1)
    panel.grid(axis="x", visible=False)
    (style.percentages if known[0].percent else style.amounts)(panel.yaxis)
    style.legend(figure)
    return draw(Chart(name, figure), Folder("book"), name).svg


def _plot(panel: Any, places: Sequence[int], line: _Line, colour: str, marker: str) -> None:
    name, figures = line
    values = [_value(one) for one in figures]
    if all(map(math.isnan, values)):
        return
    panel.plot(places, values, marker=marker, markersize=4.5, color=colour, label=name)
    for place, value, one in zip(places, values, figures, strict=True):
        if one is not None and one.interval:
            panel.plot((place, place), one.interval, color=colour, lw=1, marker="_", markersize=7)
        if one is not None and one.warning:
            panel.plot(place, value, marker=marker, markersize=5, color=colour, mfc="white")


def _value(figure: Quantity | None) -> float:
    value = None if figure is None else figure.value
    return value if value is not None and math.isfinite(value) else math.nan
