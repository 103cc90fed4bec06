"""An export, from the run's files to the user's folder."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import UTC, datetime

from tasks.export.chart_files import chart_files
from tasks.export.deck import slides
from tasks.export.destination import CHARTS, SLIDES, check_destination, replace_export
from tasks.export.source import ExportSource
from tasks.export.status import RunStatus
from tasks.steps.finished_runs import FinishedRun
from tasks.storage.folder import Folder


@dataclass(frozen=True)
class Exported:
    """``foreign_letters`` are those of the charts that our own fonts lack."""

    origin: str
    status: RunStatus
    slides: int
    charts: int
    foreign_letters: str


def export_run(run: FinishedRun, out: Folder, lake: Folder) -> Exported:
    """All is made before anything is written. ``lake`` is kept clear of, even for a preview."""
    check_destination(out, lake)
    now = datetime.now(UTC)
    source = ExportSource.of(run, now)
    deck, count = slides(source, now)
    charts = chart_files(source)
    files = {f"{CHARTS}/{one.name}.svg": one.svg.encode() for one in charts}
    files |= {f"{CHARTS}/{one.name}.png": one.png() for one in charts}
    replace_export(out, files | {SLIDES: deck}, source.origin, source.status.badge)
    foreign = "".join(sorted({letter for one in charts for letter in one.foreign_letters}))
    return Exported(source.origin, source.status, count, len(charts), foreign)
