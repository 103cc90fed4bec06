"""What is running and what is waiting. Only a run that says so itself, and lives, is running."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from flows.inbox.watcher import InboxStatus, PendingDrop
from tasks.operations.monitor import Overview
from tasks.operations.progress import RunProgress, runs_under_way
from tasks.runtime.versions import digest
from tasks.storage.lake import Lake

STARTERS = {
    "hand": "by hand",
    "inbox": "from the inbox",
    "schedule": "by the schedule",
    "refresh": "to replace a stale run",
}
_FOR_A_WORKER = "For a worker to start it."
_WAITS = {
    "arriving": "The file is taken once it has stopped changing.",
    "queued": "For its turn. A book runs one file at a time.",
    "sent": _FOR_A_WORKER,
}


@dataclass(frozen=True)
class Activity:
    """``share`` of the steps are done, if it is running. ``book`` is None for the close of all."""

    key: str
    state: Literal["Running", "Silent", "Waiting", "Arriving"]
    book: str | None
    as_of: str
    name: str
    doing: str
    since: datetime
    share: float | None = None


def activities(overview: Overview, watch: InboxStatus, lake: Lake) -> list[Activity]:
    """A dead run is not among them. It needs attention, as a failed one."""
    begun: list[tuple[RunProgress, str | None]] = []
    # A lake that is out of reach is named among the faults.
    with contextlib.suppress(Exception):
        begun = sorted(runs_under_way(lake), key=lambda one: one[0].started_at)
    found = [_of_run(run) for run, death in begun if death is None]
    tickets = {run.ticket for run, _ in begun if run.ticket}
    for drop in watch.waiting:
        if drop.ticket not in tickets and not _has_ended(drop, overview):
            key = digest(drop.book, drop.as_of, drop.name)[:12]
            about = (drop.book, drop.as_of, drop.name, _WAITS[drop.doing], drop.since)
            found.append(
                Activity(key, "Arriving" if drop.doing == "arriving" else "Waiting", *about)
            )
    for run in watch.queued:
        # The server was last asked a few seconds ago.
        if not any(_is_start_of(one, run.book, run.as_of, run.since) for one, _ in begun):
            name = "" if run.book else "The quarter's close"
            about_run = (run.book, run.as_of, name, _FOR_A_WORKER, run.since)
            found.append(Activity(run.id, "Waiting", *about_run))
    return found


def _is_start_of(run: RunProgress, book: str | None, as_of: str, due: datetime) -> bool:
    return (run.book, run.as_of, run.ticket) == (book, as_of, None) and run.started_at >= due


def _of_run(run: RunProgress) -> Activity:
    starter = f"by {run.started_by}" if run.trigger == "hand" else STARTERS[run.trigger]
    name = f"{run.drop_name}, started {starter}" if run.drop_name else f"Started {starter}"
    if run.is_silent:
        doing = f"No sign of life since {run.beat:%H:%M:%S}, at “{run.doing}”. It may have died."
        return Activity(run.id, "Silent", run.book, run.as_of, name, doing, run.started_at)
    doing, share = run.doing, 0.0
    if run.total > 1:
        doing += f", {run.done:,} of {run.total:,} done"
    if run.step in run.steps:
        place = run.steps.index(run.step)
        doing = f"Step {place + 1} of {len(run.steps)}: {doing}"
        share = (place + run.done / max(run.total, 1)) / len(run.steps)
    return Activity(run.id, "Running", run.book, run.as_of, name, doing, run.started_at, share)


def _has_ended(drop: PendingDrop, overview: Overview) -> bool:
    """The lake knows of a run's end before the watcher's next look."""
    ends = [(x.book, x.as_of, x.published_at) for x in overview.commits if x.trigger != "hand"]
    ends += [(x.book, x.as_of, x.at) for x in overview.problems if x.kind in ("refused", "failed")]
    return drop.doing == "sent" and any(
        (book, as_of) == (drop.book, drop.as_of) and at >= drop.since for book, as_of, at in ends
    )
