"""What Prefect's page of a run shows: its progress, its validation and its headline figures."""

from __future__ import annotations

import contextlib
import re
import time
from collections.abc import Iterator, Sequence

from prefect import artifacts, get_run_logger

from data_contracts.lake.manifest import Identity
from data_contracts.lake.records import Validation
from tasks.findings import ReportTable
from tasks.report.headlines import brief_table
from tasks.runtime.faults import explained
from tasks.steps.publish import Summary

_SECONDS_BETWEEN_UPDATES = 2


class ProgressBar:
    """An observer that gives each step an equal share of one bar."""

    def __init__(self, steps: Sequence[str]) -> None:
        self._steps, self._share, self._shown_at = list(steps), 0.0, time.monotonic()
        self._id = None
        with _optional():
            self._id = artifacts.create_progress_artifact(0.0, description="Starting")

    def __call__(self, what: str, done: int, total: int) -> None:
        step = what.partition(": ")[0]
        if self._id is None or step not in self._steps:
            return
        reached = (self._steps.index(step) + done / max(total, 1)) / len(self._steps)
        self._share = max(self._share, reached)
        # A step's start is always shown, for it may then be silent for a long time.
        recent = time.monotonic() - self._shown_at < _SECONDS_BETWEEN_UPDATES
        if recent and done and self._share < 1:
            return
        self._shown_at = time.monotonic()
        doing = "Published" if self._share == 1 else _text(what)
        with _optional():
            artifacts.update_progress_artifact(self._id, 100 * self._share, description=doing)  # type: ignore[arg-type]


def show_summary(summary: Summary) -> None:
    manifest = summary.manifest
    parts = [_markdown(brief_table(manifest))]
    if manifest.limits:
        rows = [[one.limit, one.figure, one.outcome] for one in manifest.limits]
        parts.append(_markdown(ReportTable.of("Limits", ["Limit", "Figure", "Verdict"], rows)))
    if manifest.failures:
        table = ReportTable.of("Failed analyses", ["Analysis", "Reason"], manifest.failures.items())
        parts.append(_markdown(table))
    parts.append(_text(f"Run {summary.run_id}, {summary.status}. Report: {summary.report}"))
    _show(manifest, "headlines", "\n\n".join(parts))
    if manifest.drop is not None:
        show_validation(manifest, manifest.validation)


def show_validation(run: Identity, validation: Validation, reasons: Sequence[str] = ()) -> None:
    """``reasons`` are those of a drop that was refused before any check could run."""
    checks = sorted(validation.checks, key=lambda check: check.outcome == "passed")
    rows: list[list[str]] = [[check.check, check.outcome, check.detail] for check in checks]
    rows = rows or [["The file can be read", "refused", reason] for reason in reasons]
    table = ReportTable.of(
        f"Validation of {run.drop_name}", ["Check", "Outcome", "What was seen"], rows
    )
    _show(run, "validation", _markdown(table))


def _show(run: Identity, topic: str, markdown: str) -> None:
    key = re.sub("[^a-z0-9]", "-", f"{run.book}-{run.as_of}-{topic}".lower())
    with _optional():
        artifacts.create_markdown_artifact(markdown, key=key, description=topic.capitalize())


def _markdown(table: ReportTable) -> str:
    rows = [table.headers, ["---"] * len(table.headers), *table.as_text()]
    grid = "\n".join(f"| {' | '.join(map(_text, row))} |" for row in rows)
    return f"### {_text(table.title)}\n\n{grid}\n\n{_text(table.note)}".strip()


def _text(text: str) -> str:
    """A user's names stay text: no link, picture, tag or new cell."""
    return re.sub(r"[\\`*_\[\]<>|&~$]", r"\\\g<0>", " ".join(text.split()))


@contextlib.contextmanager
def _optional() -> Iterator[None]:
    """The lake is the record. A run is not lost for want of an artifact."""
    try:
        yield
    except Exception as error:
        get_run_logger().warning("An artifact could not be written. %s", explained(error))
