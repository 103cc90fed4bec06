"""Finding one published run, and how it stands, without a look at the whole lake."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass

from tasks.operations.standing import RunStanding
from tasks.runtime.faults import explained
from tasks.storage.history import BookHistory
from tasks.storage.lake import Lake
from tasks.storage.records import Commit


@dataclass(frozen=True)
class ServedRun:
    """A run as it stands now. ``current`` is its quarter's current run, if one can be told."""

    commit: Commit
    standing: RunStanding
    current: Commit | None = None


class PublishedRuns:
    """A commit never changes, so it is remembered. A standing does, so it never is."""

    def __init__(self, lake: Lake) -> None:
        self._lake = lake
        self._commits: dict[str, Commit] = {}

    def commit(self, run_id: str) -> Commit | None:
        if run_id not in self._commits:
            for book in self._lake.books():
                with contextlib.suppress(PermissionError):
                    found = BookHistory.read(self._lake.root, book).commits
                    self._commits.update({one.run_id: one for one in found})
                if run_id in self._commits:
                    break
        return self._commits.get(run_id)

    def served(self, commit: Commit) -> ServedRun:
        """It reads the run's own book. What cannot be read is never taken for good news."""
        try:
            history = BookHistory.read(self._lake.root, commit.book)
            if history.run(commit.run_id) == commit:
                standing = RunStanding.of(self._lake, commit, history)
                is_told = commit.as_of not in history.doubt
                return ServedRun(
                    commit, standing, history.current(commit.as_of) if is_told else None
                )
            self._commits.pop(commit.run_id, None)
            doubt = "It is no longer among the lake's results."
        except Exception as error:
            doubt = explained(error)
        return ServedRun(commit, RunStanding("unknown", doubt=doubt))
