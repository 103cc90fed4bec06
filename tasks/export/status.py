"""What slides and charts say of their run's standing, since they travel without the lake."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from tasks.operations.standing import RunStanding
from tasks.steps.finished_runs import FinishedRun

_STATES = {
    "current": "Published",
    "superseded": "Superseded: not the current run",
    "withdrawn": "Withdrawn: must not be used",
    "unknown": "Standing unknown",
}


@dataclass(frozen=True)
class RunStatus:
    """The ``badge`` goes on every slide and chart. ``warnings`` and ``remarks`` are sentences."""

    badge: str
    warnings: tuple[str, ...]
    remarks: tuple[str, ...]

    @classmethod
    def of(cls, run: FinishedRun, now: datetime, remarks: Sequence[str] = ()) -> RunStatus:
        if run.lake is None or run.commit is None:
            said = "This is a preview. It is not published, and nobody has signed it."
            return cls("Preview: not published", (said,), tuple(remarks))
        history = run.lake.book(run.commit.book)
        standing = RunStanding.of(run.lake, run.commit, history)
        warnings = [*standing.warnings(), *(f"Void: {one}." for one in standing.voided())]
        if standing.state == "superseded" and (current := history.current(run.commit.as_of)):
            warnings.insert(0, f"It is superseded by run {current.run_id}.")
        marks = standing.marks
        if standing.approvals and standing.state != "current":
            marks[marks.index("approved")] = "approved earlier"
        if standing.state == "current" and not standing.approvals:
            marks.append("not approved")
        when = f"Exported on {now.astimezone(UTC):%Y-%m-%d at %H:%M} UTC, as the run then stood."
        return cls(
            " · ".join([_STATES[standing.state], *marks]),
            tuple(warnings),
            (*standing.sign_offs(), when, *remarks),
        )
