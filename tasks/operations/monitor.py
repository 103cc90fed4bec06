"""The state of a whole lake: each book's current runs, and what still needs attention."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal, cast, get_args

from data_contracts.lake.manifest import Manifest, Notice, ProblemKind, Refusal
from data_contracts.lake.results import BASELINE
from tasks.findings.figures import Figures
from tasks.findings.run_figures import RunFigures
from tasks.operations.notices import NoticeLog
from tasks.operations.standing import RunStanding, stale_advice
from tasks.report.headlines import headline
from tasks.runtime.faults import explained
from tasks.runtime.quarters import quarters_ahead
from tasks.storage.folder import Entry, Folder
from tasks.storage.history import BookHistory, foreign_file
from tasks.storage.lake import Lake, is_refusal_file
from tasks.storage.records import Commit, UnreadableLake, is_results_file, read_record


@dataclass(frozen=True)
class OpenProblem:
    """It stays open until its quarter is published again, or it is dismissed."""

    kind: Literal[ProblemKind, "stale"]
    book: str
    as_of: str
    at: datetime
    reason: str


@dataclass(frozen=True)
class BookRuns:
    """``quarters`` holds the current run of each quarter, oldest first.

    The breaches and warnings of those that are ``raised`` need attention. ``restated`` are the
    earlier quarters among them, which can be dismissed.
    """

    name: str
    published: int
    quarters: tuple[Manifest, ...]
    raised: tuple[Manifest, ...]
    restated: tuple[Manifest, ...]

    @property
    def latest(self) -> Manifest:
        return self.quarters[-1]


@dataclass(frozen=True)
class Overview:
    """``standings`` are by run. ``damage`` says which files of the lake could not be read."""

    commits: tuple[Commit, ...] = ()
    books: tuple[BookRuns, ...] = ()
    problems: tuple[OpenProblem, ...] = ()
    damage: tuple[str, ...] = ()
    standings: Mapping[str, RunStanding] = field(default_factory=dict)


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
        self.lake, self._board = lake, NoticeLog(lake)
        self._read: dict[tuple[str, Entry], OpenProblem | None] = {}
        self._manifest = functools.cache(functools.partial(shown_manifest, lake))

    def look(self) -> Overview:
        damage: list[str] = []
        histories = {one.book: one for one in self._histories(damage)}
        standings = {
            run.run_id: RunStanding.of(self.lake, run, history)
            for history in histories.values()
            for run in history.commits
        }
        damage += [f"A sign-off is void: {x}." for one in standings.values() for x in one.voided()]
        books = [self._book(history, damage) for history in histories.values()]
        told = (one for one in self._told(damage) if not _is_mended(one, histories.get(one.book)))
        problems = [
            *(one for one in told if not self._board.is_closed(one.book, one.as_of, one.at)),
            *(one for history in histories.values() for one in self._stale(history, standings)),
        ]
        return Overview(
            tuple(run for history in histories.values() for run in history.commits),
            tuple(filter(None, books)),
            tuple(sorted(problems, key=lambda one: (one.book, one.as_of))),
            tuple(damage),
            standings,
        )

    def manifests(self, commits: Iterable[Commit], damage: list[str]) -> list[Manifest]:
        """Those that can be read. Why any other cannot is added to ``damage``."""
        found = []
        for commit in commits:
            try:
                found.append(self._manifest(commit))
            except UnreadableLake as error:
                damage.append(explained(error))
        return found

    def _histories(self, damage: list[str]) -> Iterator[BookHistory]:
        results = self.lake.root / "results"
        for name in results.names():
            try:
                if name.startswith("book="):
                    history = BookHistory.read(self.lake.root, name.removeprefix("book="))
                    damage += map(explained, history.faults)
                    yield history
                elif not name.startswith("."):
                    inside = [f"{name}/{entry.name}" for entry in (results / name).entries()]
                    strays = filter(is_results_file, inside or [name])
                    damage += [str(foreign_file(f"{results}/{one}")) for one in strays]
            except PermissionError as error:
                damage.append(explained(error))

    def _book(self, history: BookHistory, damage: list[str]) -> BookRuns | None:
        quarters = self.manifests(history.currents(), damage)
        if not quarters:
            return None
        # A quarter that has not begun is a projection or a slip, and hides no real one.
        begun = [run for run in quarters if quarters_ahead(run.as_of) <= 0]
        leading = (begun or quarters)[-1]
        opened = history.runs(leading.as_of)[0].published_at
        restated = [
            run
            for run in quarters
            if run.as_of < leading.as_of
            and (since := _current_since(history, run)) > opened
            and not self._board.is_dismissed(run.book, run.as_of, since)
        ]
        raised = (*restated, *(run for run in quarters if run.as_of >= leading.as_of))
        return BookRuns(
            history.book, len(history.commits), tuple(quarters), raised, tuple(restated)
        )

    def _stale(
        self, history: BookHistory, standings: Mapping[str, RunStanding]
    ) -> Iterator[OpenProblem]:
        for run in history.currents():
            stale = standings[run.run_id].stale
            if stale and not self._board.is_dismissed(run.book, run.as_of, stale.since):
                advice = stale_advice(self.lake, history, run, stale)
                yield OpenProblem("stale", run.book, run.as_of, stale.since, advice)

    def _told(self, damage: list[str]) -> list[OpenProblem]:
        """A quarter's latest trouble stands for it: a refused drop is no longer a late one."""
        found = [
            *self._all("quarantine", is_refusal_file, _read_refusal, damage),
            *self._all("notices", lambda name: name.endswith(".json"), _read_notice, damage),
        ]
        found.sort(key=lambda one: one.at)
        return list({(x.book, x.as_of, x.kind == "held"): x for x in found}.values())

    def _all(
        self,
        top: str,
        wanted: Callable[[str], bool],
        read: Callable[[Folder, str], OpenProblem | None],
        damage: list[str],
    ) -> list[OpenProblem]:
        folder, found = self.lake.root / top, []
        for entry in folder.entries():
            if not wanted(entry.name):
                continue
            try:
                if (top, entry) not in self._read:
                    self._read[top, entry] = read(folder, entry.name)
                found.append(self._read[top, entry])
            except UnreadableLake as error:
                damage.append(explained(error))
        return list(filter(None, found))


def _current_since(history: BookHistory, run: Manifest) -> datetime:
    """When it was published, or when the last run after it was withdrawn."""
    later = [one for one in history.runs(run.as_of) if one.published_at > run.published_at]
    return max([run.published_at, *(history.withdrawals[one.run_id].at for one in later)])


def _is_mended(problem: OpenProblem, history: BookHistory | None) -> bool:
    if history is None:
        return False
    # A run that failed before it knew its quarter is mended by any later one of its book.
    runs = [one for one in history.commits if problem.as_of in (one.as_of, "")]
    if problem.kind == "late":
        runs = [one for one in runs if one.run_id not in history.withdrawals]
    if problem.kind != "failed":
        # The old drop, published afresh, is no answer to a correction that was turned away.
        runs = [one for one in runs if one.trigger != "refresh"]
    return any(one.published_at >= problem.at for one in runs)


def _read_refusal(folder: Folder, name: str) -> OpenProblem:
    one = read_record(folder, name, Refusal)
    return OpenProblem("refused", one.book, one.as_of, one.refused_at, "\n".join(one.reasons))


def _read_notice(folder: Folder, name: str) -> OpenProblem | None:
    one = read_record(folder, name, Notice)
    if one.kind not in get_args(ProblemKind):
        return None
    return OpenProblem(cast(ProblemKind, one.kind), one.book, one.as_of, one.at, one.reason)
