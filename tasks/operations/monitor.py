"""The state of a whole lake: each book's current runs, and what still needs attention."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Literal, TypeVar, cast, get_args

from data_contracts.lake.manifest import Manifest, Notice, ProblemKind, Refusal
from data_contracts.lake.results import BASELINE
from tasks.findings.figures import Figures
from tasks.findings.run_figures import RunFigures
from tasks.operations.notices import NoticeLog
from tasks.operations.progress import runs_under_way
from tasks.operations.refusals import RefusedDrop, refused_drops
from tasks.operations.standing import RunStanding, stale_advice
from tasks.report.headlines import headline
from tasks.runtime.faults import explained
from tasks.runtime.quarters import quarters_ahead
from tasks.storage.folder import Entry
from tasks.storage.history import BookHistory, foreign_file
from tasks.storage.lake import Lake, is_refusal_file
from tasks.storage.records import Commit, UnreadableLake, is_results_file, read_record

_Told = TypeVar("_Told", Refusal, Notice)


@dataclass(frozen=True)
class OpenProblem:
    """It stays open until its quarter is published again, or it is dismissed."""

    kind: Literal[ProblemKind, "stale"]
    book: str
    as_of: str
    at: datetime
    reason: str
    drop: RefusedDrop | None = None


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
    """``standings`` are by run. ``damage`` says which files of the lake could not be read.

    ``problems`` has a quarter's latest trouble only, and ``refused`` every drop ever turned away.
    """

    commits: tuple[Commit, ...] = ()
    books: tuple[BookRuns, ...] = ()
    problems: tuple[OpenProblem, ...] = ()
    damage: tuple[str, ...] = ()
    standings: Mapping[str, RunStanding] = field(default_factory=dict)
    refused: tuple[RefusedDrop, ...] = ()

    def current(self, book: str, as_of: str) -> Commit | None:
        runs = (one for one in self.commits if (one.book, one.as_of) == (book, as_of))
        return next((x for x in runs if self.standings[x.run_id].state == "current"), None)

    def open_problems(self) -> list[OpenProblem]:
        """The ``problems``, but with one for each refused drop that is open."""
        refused = [_as_problem(one) for one in self.refused if one.is_open]
        places = {(one.book, one.as_of) for one in refused}
        others = [
            x for x in self.problems if x.kind != "refused" or (x.book, x.as_of) not in places
        ]
        return sorted([*others, *refused], key=lambda one: (one.book, one.as_of, one.at))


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
        self._read: dict[tuple[str, Entry], Refusal | Notice] = {}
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
        troubles, refused = self._told(damage)
        # A quarter's latest trouble stands for it: a refused drop is no longer a late one.
        latest = {(one.book, one.as_of, one.kind == "held"): one for one in troubles}
        # But another file's refusal does not make up for a run that failed.
        failed = {(one.book, one.as_of): one for one in troubles if one.kind == "failed"}
        told = dict.fromkeys([*failed.values(), *latest.values()])
        problems = [
            *(one for one in told if self._is_open(one, histories)),
            *(one for history in histories.values() for one in self._stale(history, standings)),
        ]
        return Overview(
            tuple(run for history in histories.values() for run in history.commits),
            tuple(filter(None, books)),
            tuple(sorted(problems, key=lambda one: (one.book, one.as_of))),
            tuple(damage),
            standings,
            tuple(replace(x, is_open=self._is_open(_as_problem(x), histories)) for x in refused),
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

    def _is_open(self, problem: OpenProblem, histories: Mapping[str, BookHistory]) -> bool:
        is_mended = _is_mended(problem, histories.get(problem.book))
        return not (is_mended or self._board.is_closed(problem.book, problem.as_of, problem.at))

    def _records(
        self, top: str, entries: Iterable[Entry], kind: type[_Told], damage: list[str]
    ) -> dict[str, _Told]:
        """By the file's name."""
        found = {}
        for entry in entries:
            try:
                if (top, entry) not in self._read:
                    self._read[top, entry] = read_record(self.lake.root / top, entry.name, kind)
                found[entry.name] = cast(_Told, self._read[top, entry])
            except UnreadableLake as error:
                damage.append(explained(error))
        return found

    def _told(self, damage: list[str]) -> tuple[list[OpenProblem], list[RefusedDrop]]:
        """Every trouble that the lake has on record, whether or not it is still open."""
        kept = (self.lake.root / "quarantine").entries()
        reasons = (one for one in kept if is_refusal_file(one.name))
        posted = (x for x in (self.lake.root / "notices").entries() if x.name.endswith(".json"))
        refusals = self._records("quarantine", reasons, Refusal, damage)
        notices = list(self._records("notices", posted, Notice, damage).values())
        refused = refused_drops(self.lake, refusals, [one.name for one in kept], notices)
        troubles = [
            *map(_as_problem, refused),
            *(
                OpenProblem(cast(ProblemKind, x.kind), x.book, x.as_of, x.at, x.reason)
                for x in notices
                if x.kind in get_args(ProblemKind)
            ),
            # A run on a server of its own dies with nobody there to post a notice.
            *(
                OpenProblem("failed", one.book, one.as_of, one.started_at, one.obituary(cause))
                for one, cause in runs_under_way(self.lake)
                if cause
            ),
        ]
        return sorted(troubles, key=lambda one: one.at), refused


def _as_problem(drop: RefusedDrop) -> OpenProblem:
    return OpenProblem("refused", drop.book, drop.as_of, drop.at, "\n".join(drop.reasons), drop)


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
