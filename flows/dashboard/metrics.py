"""The dashboard's facts for Prometheus. They are read from the lake, so a restart loses none."""

from __future__ import annotations

from collections.abc import Callable
from datetime import UTC, datetime

from prometheus_client import CollectorRegistry, Gauge, generate_latest

from flows.inbox.watcher import InboxStatus
from tasks.operations.monitor import BookRuns, Overview

_QUARTER = ("book", "as_of")
_GAUGES = {
    "published_runs": ("Runs in the lake, superseded and withdrawn ones included.", ("book",)),
    "latest_run_info": ("The current run of the latest quarter.", (*_QUARTER, "run_id")),
    "latest_run_timestamp_seconds": ("When that run was published.", ("book",)),
    "step_duration_seconds": ("How long each of its steps took.", ("book", "step")),
    "failed_analyses": ("Analyses that failed, in the latest or a corrected quarter.", _QUARTER),
    "validation_warnings": ("Checks that warned, in those quarters.", _QUARTER),
    "limit": ("1 for the outcome of each of their limits.", (*_QUARTER, "limit", "outcome")),
    "run_approved": ("1 if a quarter's current run is approved, else 0.", _QUARTER),
    "capital_requirement": ("In the plan's unit.", (*_QUARTER, "analysis")),
    "coverage_ratio": ("Own funds over the requirement.", (*_QUARTER, "analysis")),
    "standard_formula_scr": ("For premium and reserve risk, in the plan's unit.", _QUARTER),
    "standard_formula_coverage_ratio": ("Own funds over that SCR.", _QUARTER),
    "drop_late": ("1 while a quarter's drop is late.", _QUARTER),
    "drop_refused": ("1 while a quarter's last drop stands refused.", _QUARTER),
    "run_failed": ("1 while a quarter's last run stands failed.", _QUARTER),
    "run_held": ("1 while a quarter's run waits for a person to ask for it.", _QUARTER),
    "run_stale": ("1 while a quarter's run is compared with what no longer stands.", _QUARTER),
    "drop_waiting_seconds": ("The longest wait of a drop that has no outcome yet.", ("book",)),
    "inbox_stray_files": ("Files in the inbox that will not be run.", ()),
    "inbox_scan_timestamp_seconds": ("When the inbox was last looked at.", ()),
    "faults": ("Plans, inboxes, servers and files of the lake that cannot be used.", ()),
}
_PROBLEMS = {
    "late": "drop_late",
    "refused": "drop_refused",
    "failed": "run_failed",
    "held": "run_held",
    "stale": "run_stale",
}


def exposition(overview: Overview, watch: InboxStatus) -> bytes:
    registry = CollectorRegistry()
    gauges = {
        name: Gauge(f"stresslib_{name}", meaning, labels, registry=registry)
        for name, (meaning, labels) in _GAUGES.items()
    }

    def put(name: str, value: float | None, *labels: str) -> None:
        if value is not None:
            (gauges[name].labels(*labels) if labels else gauges[name]).set(value)

    now = datetime.now(UTC)
    for name in watch.books:
        waits = [(now - one.since).total_seconds() for one in watch.waiting if one.book == name]
        put("drop_waiting_seconds", max(waits, default=0), name)
        put("published_runs", 0, name)
    for book in overview.books:
        _put_book(put, book)
        for run in book.quarters:
            approvals = overview.standings[run.run_id].approvals
            put("run_approved", bool(approvals), book.name, run.as_of)
    for problem in overview.problems:
        put(_PROBLEMS[problem.kind], 1, problem.book, problem.as_of)
    put("inbox_stray_files", len(watch.strays))
    put("inbox_scan_timestamp_seconds", watch.at.timestamp() if watch.at else None)
    put("faults", len(watch.faults) + len(overview.damage))
    return generate_latest(registry)


def _put_book(put: Callable[..., None], book: BookRuns) -> None:
    latest, raised = book.latest, {run.as_of for run in book.raised}
    put("published_runs", book.published, book.name)
    put("latest_run_info", 1, book.name, latest.as_of, latest.run_id)
    put("latest_run_timestamp_seconds", latest.published_at.timestamp(), book.name)
    for step, seconds in latest.seconds.items():
        put("step_duration_seconds", seconds, book.name, step)
    for run in book.raised:
        put("failed_analyses", len(run.failures), book.name, run.as_of)
        put("validation_warnings", len(run.validation.warnings), book.name, run.as_of)
        for verdict in run.limits:
            put("limit", 1, book.name, run.as_of, verdict.limit, verdict.outcome)
    for run in book.quarters:
        put("standard_formula_scr", run.scr, book.name, run.as_of)
        put("standard_formula_coverage_ratio", run.scr_coverage_ratio, book.name, run.as_of)
        # Earlier quarters keep their baseline only, so that the series do not grow without end.
        for line in run.headlines if run.as_of in raised else run.headlines[:1]:
            put("capital_requirement", line.requirement, book.name, run.as_of, line.analysis)
            put("coverage_ratio", line.coverage_ratio, book.name, run.as_of, line.analysis)
