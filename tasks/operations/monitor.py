"""The state of a whole lake: each book's current runs, and what still needs attention."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal, TypeVar, cast

from data_contracts.lake.manifest import Manifest, Notice, Refusal
from data_contracts.lake.results import BASELINE
from tasks.findings.figures import Figures
from tasks.findings.run_figures import RunFigures
from tasks.operations.notices import NoticeLog
from tasks.report.headlines import headline
from tasks.runtime.faults import explained
from tasks.storage import lake as storage
from tasks.storage.folder import Entry, Folder
from tasks.storage.lake import Commit, Lake, UnreadableLake, read_record

_Read = TypeVar("_Read")


@dataclass(frozen=True)
class OpenProblem:
    """It stays open until its quarter is published again, or it is dismissed."""

    kind: Literal["refused", "failed", "late"]
    book: str
    as_of: str
    at: datetime
    reason: str


@dataclass(frozen=True)
class BookRuns:
    """``quarters`` holds the current run of each quarter, oldest first."""

    name: str
    published: int
    quarters: tuple[Manifest, ...]

    @property
    def latest(self) -> Manifest:
        return self.quarters[-1]


@dataclass(frozen=True)
class Overview:
    """``damage`` says which files of the lake could not be read."""

    commits: tuple[Commit, ...] = ()
    books: tuple[BookRuns, ...] = ()
    problems: tuple[OpenProblem, ...] = ()
    damage: tuple[str, ...] = ()


def shown_manifest(lake: Lake, commit: Commit) -> Manifest:
    """A run's manifest. The earliest kept no errors, so the baseline's come from its results."""
    manifest = lake.manifest(commit)
    if manifest.revision > 1:
        return manifest
    figures = Figures(lake.baseline_results(commit, manifest.scenarios.total))
    baseline = headline(RunFigures(manifest, manifest, figures), BASELINE)
    return manifest.model_copy(update={"headlines": (baseline, *manifest.headlines[1:])})


class LakeMonitor:
    """Looks at a lake again and again, and reads a file only if it is new or has changed."""

    def __init__(self, lake: Lake) -> None:
        self.lake = lake
        self._read: dict[tuple[str, Entry], Any] = {}
        self._manifest = functools.cache(functools.partial(shown_manifest, lake))

    def look(self) -> Overview:
        damage: list[str] = []
        commits = self._all("results", storage.is_results_file, storage.read_commit, damage)
        commits.sort(key=lambda one: (one.book, one.as_of, one.published_at, one.run_id))
        current = {(one.book, one.as_of): one for one in commits}
        manifests = self.manifests(current.values(), damage)
        books = [
            BookRuns(
                name,
                sum(one.book == name for one in commits),
                tuple(one for one in manifests if one.book == name),
            )
            for name in dict.fromkeys(one.book for one in manifests)
        ]
        problems = self._open_problems(current, damage)
        return Overview(tuple(commits), tuple(books), tuple(problems), tuple(damage))

    def manifests(self, commits: Iterable[Commit], damage: list[str]) -> list[Manifest]:
        """Those that can be read. Why any other cannot is added to ``damage``."""
        found = []
        for commit in commits:
            try:
                found.append(self._manifest(commit))
            except UnreadableLake as error:
                damage.append(explained(error))
        return found

    def _open_problems(
        self, current: dict[tuple[str, str], Commit], damage: list[str]
    ) -> list[OpenProblem]:
        refusals = self._all("quarantine", storage.is_refusal_file, _read_refusal, damage)
        notices = self._all("notices", lambda name: name.endswith(".json"), _read_notice, damage)
        # A quarter's latest trouble stands for it: a refused drop is no longer a late one.
        found = sorted(filter(None, [*refusals, *notices]), key=lambda one: one.at)
        board, still_open = NoticeLog(self.lake), []
        for (book, as_of), problem in {(one.book, one.as_of): one for one in found}.items():
            # A run that failed before it knew its quarter is mended by any later one of its book.
            mended = [c for (b, q), c in current.items() if b == book and as_of in (q, "")]
            if any(commit.published_at >= problem.at for commit in mended):
                continue
            if (closed := board.closed_at(book, as_of)) is None or closed < problem.at:
                still_open.append(problem)
        return sorted(still_open, key=lambda one: (one.book, one.as_of))

    def _all(
        self,
        top: str,
        wanted: Callable[[str], bool],
        read: Callable[[Folder, str], _Read],
        damage: list[str],
    ) -> list[_Read]:
        folder, found = self.lake.root / top, []
        for entry in folder.entries():
            if not wanted(entry.name):
                continue
            try:
                if (top, entry) not in self._read:
                    self._read[top, entry] = read(folder, entry.name)
                found.append(cast(_Read, self._read[top, entry]))
            except UnreadableLake as error:
                damage.append(explained(error))
        return found


def _read_refusal(folder: Folder, name: str) -> OpenProblem:
    one = read_record(folder, name, Refusal)
    return OpenProblem("refused", one.book, one.as_of, one.refused_at, "\n".join(one.reasons))


def _read_notice(folder: Folder, name: str) -> OpenProblem | None:
    one = read_record(folder, name, Notice)
    if one.kind not in ("refused", "failed", "late"):
        return None
    return OpenProblem(one.kind, one.book, one.as_of, one.at, one.reason)
