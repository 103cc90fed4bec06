"""The dashboard's one page. Like a report it has no script, and loads nothing from elsewhere."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from datetime import UTC, datetime

import jinja2

from data_contracts.lake.manifest import Manifest
from flows.inbox.watcher import InboxStatus
from flows.web.templates import templates_of
from stresslib._format import counted
from stresslib.charts import style
from tasks.findings import Chart
from tasks.findings.figures import measure_words
from tasks.findings.quantities import number, share
from tasks.operations.monitor import BookRuns, Overview
from tasks.operations.notices import breaches
from tasks.report.headlines import headline_figure
from tasks.storage.folder import Folder
from tasks.storage.lake import Lake
from tasks.storage.sections import draw

_QUARTERS_DRAWN = 12
_MOST_LINES = 4
_TONES = {"breached": "bad", "too close to call": "doubt", "unknown": "doubt", "passed": "good"}


@dataclass(frozen=True)
class _Item:
    """Something that needs attention. ``tone`` is a class of the report's style sheet."""

    heading: str
    tone: str
    where: str
    lines: list[str]
    at: datetime | None = None
    run_id: str | None = None


def render(overview: Overview, watch: InboxStatus, lake: Lake, prefect_ui: str | None) -> str:
    kinds = [problem.kind for problem in overview.problems]
    published = {book.name for book in overview.books}
    tiles = {
        "Breached limits": sum(
            len(breaches(run)) for book in overview.books for run in book.raised
        ),
        "Late drops": kinds.count("late"),
        "Refused drops": kinds.count("refused"),
        "Failed runs": kinds.count("failed"),
    }
    page = _templates().get_template("dashboard.html")
    return page.render(
        lake=str(lake.root),
        now=datetime.now(UTC),
        books=overview.books,
        standings=overview.standings,
        unpublished=[name for name in watch.books if name not in published],
        tiles=tiles,
        items=_attention(overview, watch),
        watch=watch,
        prefect_ui=prefect_ui,
    )


def _attention(overview: Overview, watch: InboxStatus) -> list[_Item]:
    items = [_Item("Fault", "bad", "", [fault]) for fault in (*overview.damage, *watch.faults)]
    doubts: list[_Item] = []
    for run in (run for book in overview.books for run in reversed(book.raised)):
        about = functools.partial(
            _Item, where=f"{run.book} {run.as_of}", at=run.published_at, run_id=run.run_id
        )
        if breached := breaches(run):
            items.append(about("Breached", "bad", lines=breached))
        unsure = [one for one in run.limits if one.outcome not in ("passed", "breached")]
        if lines := [f'The limit "{one.limit}" is {one.outcome}.' for one in unsure]:
            doubts.append(about("In doubt", "doubt", lines=lines))
        if lines := [f'"{name}" failed. {why}' for name, why in run.failures.items()]:
            doubts.append(about("Incomplete", "doubt", lines=lines))
        if lines := list(run.validation.warnings):
            doubts.append(about("Warned", "doubt", lines=lines))
    for one in overview.problems:
        tone, among = ("doubt", doubts) if one.kind in ("held", "stale") else ("bad", items)
        where = f"{one.book} {one.as_of}"
        among.append(_Item(one.kind.capitalize(), tone, where, one.reason.splitlines(), one.at))
    strays = [_Item("Not run", "doubt", "", list(watch.strays))] if watch.strays else []
    return [*items, *doubts, *strays]


def _limits(run: Manifest) -> tuple[str, str]:
    """The worst outcome among the run's limits, in words and as a class."""
    for outcome, tone in _TONES.items():
        if count := sum(verdict.outcome == outcome for verdict in run.limits):
            return f"{count} {outcome}", tone
    return "", ""


def _basis(run: Manifest) -> str:
    measure = measure_words(run.capital_measure, run.capital_level, run.capital_less_mean)
    return f"{measure}, in {run.unit}" if run.unit else measure


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.1f} s" if seconds < 10 else f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def _capital_chart(book: BookRuns) -> str:
    """Only quarters in the latest one's unit and measure can share its axis."""
    alike = [run for run in book.quarters if _basis(run) == _basis(book.latest)]
    points = [
        (run.as_of, run.headlines[0].requirement, run.headlines[0].own_funds, run.scr)
        for run in alike[-_QUARTERS_DRAWN:]
    ]
    return _drawn(book.name, tuple(points)) if len(points) > 1 else ""


@functools.lru_cache(maxsize=256)
def _drawn(
    book: str, points: tuple[tuple[str, float | None, float | None, float | None], ...]
) -> str:
    quarters, *series = zip(*points, strict=True)
    # A quarter with no run leaves a gap.
    places = [4 * int(quarter[:4]) + int(quarter[-1]) for quarter in quarters]
    figure, panel = style.new_figure(height=2.1, width=style.HALF_WIDTH * 1.25)
    looks = (
        ("Requirement", style.BLUE, "o"),
        ("Own funds", style.GREEN, "s"),
        ("Standard formula", style.ORANGE, "^"),
    )
    for values, (name, colour, marker) in zip(series, looks, strict=True):
        if any(value is not None for value in values):
            known = [math.nan if value is None else value for value in values]
            panel.plot(places, known, marker=marker, markersize=4, color=colour, label=name)
    labelled = range(places[-1], places[0] - 1, -math.ceil((places[-1] - places[0] + 1) / 5))
    panel.set_xticks(labelled, [f"{(p - 1) // 4}Q{(p - 1) % 4 + 1}" for p in labelled])
    low, high = panel.dataLim.intervaly
    panel.set(xlim=(places[0] - 0.4, places[-1] + 0.4))
    panel.set_ylim(min(0, 1.1 * low), max(0, 1.1 * high) or 1)
    panel.grid(axis="x", visible=False)
    style.amounts(panel.yaxis)
    style.legend(figure)
    return draw(Chart("Capital", figure), Folder(book), "capital").svg


@functools.cache
def _templates() -> jinja2.Environment:
    return templates_of(
        "flows.dashboard",
        number=number,
        headline_figure=headline_figure,
        share=share,
        counted=counted,
        limits=_limits,
        basis=_basis,
        duration=_duration,
        capital_chart=_capital_chart,
        most_lines=_MOST_LINES,
        when=lambda time: f"{time.astimezone(UTC):%Y-%m-%d %H:%M}",
    )
