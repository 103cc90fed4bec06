"""One book's runs and what was decided about them. This alone says which run is current."""

from __future__ import annotations

import contextlib
import functools
import posixpath
from dataclasses import dataclass, field
from typing import Literal, TypeVar

from data_contracts.lake.decisions import Approval, Decision, Withdrawal
from data_contracts.lake.manifest import Manifest
from tasks.runtime.versions import digest
from tasks.storage.folder import Entry, Folder
from tasks.storage.records import (
    MANIFEST,
    RESULTS,
    WORK,
    Commit,
    NewerFormat,
    UnreadableLake,
    damaged_results,
    is_results_file,
    read_commit,
    read_record,
)

APPROVALS, WITHDRAWALS = "approvals", "withdrawals"
_MOST_REMEMBERED = 50_000
_Decision = TypeVar("_Decision", bound=Decision)


@dataclass
class BookHistory:
    """``commits`` are by quarter and time, and the decisions by run.

    A run whose results file is ``damaged`` keeps its place. In a quarter that is in ``doubt``, the
    current run cannot be told. ``faults`` say all of that, and name any file that is no run.
    """

    book: str
    commits: list[Commit] = field(default_factory=list)
    approvals: dict[str, list[Approval]] = field(default_factory=dict)
    withdrawals: dict[str, Withdrawal] = field(default_factory=dict)
    damaged: dict[str, UnreadableLake] = field(default_factory=dict)
    doubt: dict[str, UnreadableLake] = field(default_factory=dict)
    faults: list[UnreadableLake] = field(default_factory=list)

    @classmethod
    def read(cls, root: Folder, book: str) -> BookHistory:
        """Three listings. A file is read only if it is new to this process, or has changed."""
        history = cls(book)
        results = root / f"results/book={book}"
        for entry in results.entries():
            if is_results_file(entry.name):
                history._add_run(root, results, entry)
        history.commits.sort(key=lambda one: (one.as_of, one.published_at, one.run_id))
        withdrawn = history._decisions(root / WITHDRAWALS, Withdrawal, reason="Not known.")
        history.withdrawals = {one.run_id: one for one in withdrawn}
        for one in history._decisions(root / APPROVALS, Approval, checksum=""):
            history.approvals.setdefault(one.run_id, []).append(one)
        return history

    def quarters(self) -> list[str]:
        return sorted({*(one.as_of for one in self.commits), *self.doubt})

    def runs(self, as_of: str) -> list[Commit]:
        """The quarter's runs, withdrawn or not, oldest first."""
        if as_of in self.doubt:
            raise self.doubt[as_of]
        return [one for one in self.commits if one.as_of == as_of]

    def run(self, run_id: str | None) -> Commit | None:
        return next((one for one in self.commits if one.run_id == run_id), None)

    def last(self, as_of: str) -> Commit | None:
        """The run that the quarter's next one will follow."""
        return next(reversed(self.runs(as_of)), None)

    def current(self, as_of: str) -> Commit | None:
        standing = (one for one in reversed(self.runs(as_of)) if one.run_id not in self.withdrawals)
        return next(standing, None)

    def currents(self) -> list[Commit]:
        """The current run of each quarter in which one can be told, oldest first."""
        return [one for q in self.quarters() if q not in self.doubt and (one := self.current(q))]

    def previous(self, as_of: str) -> Commit | None:
        """The current run of the latest quarter before ``as_of`` that has one."""
        earlier = (self.current(q) for q in reversed(self.quarters()) if q < as_of)
        return next(filter(None, earlier), None)

    def state(self, run: Commit) -> Literal["current", "superseded", "withdrawn", "unknown"]:
        if run.run_id in self.withdrawals:
            return "withdrawn"
        if run.as_of in self.doubt:
            return "unknown"
        return "current" if run == self.current(run.as_of) else "superseded"

    def has(self, decision: Approval | Withdrawal) -> bool:
        made: list[Approval | Withdrawal] = [
            *self.withdrawals.values(),
            *self.approvals.get(decision.run_id, ()),
        ]
        return decision_file(decision) in map(decision_file, made)

    def _add_run(self, root: Folder, results: Folder, entry: Entry) -> None:
        folder, name = posixpath.split(entry.name)
        as_of, run_id = folder.removeprefix("as_of="), name.removesuffix(".parquet")
        place, address = (self.book, as_of, run_id), f"{results}/{entry.name}"
        try:
            commit = _commit(results, entry)
            if (commit.book, commit.as_of, commit.run_id) == place:
                self.commits.append(commit)
                return
        except NewerFormat as newer:
            self.doubt[as_of] = newer
            self.faults.append(newer)
            return
        except (UnreadableLake, PermissionError):
            pass
        sealed = _sealed_attempts(root / "runs", run_id)
        own = [one for one in sealed or () if (one.book, one.as_of, one.run_id) == place]
        if own:
            copy = root.address(f"runs/{run_id}/{own[0].attempt}/{RESULTS}")
            fault = self.damaged[run_id] = damaged_results(address, copy)
            self.commits.append(own[0])
        elif sealed == []:
            fault = self.doubt[as_of] = damaged_results(address)
        else:
            fault = foreign_file(address)
        self.faults.append(fault)

    def _decisions(self, top: Folder, kind: type[_Decision], **unknown: str) -> list[_Decision]:
        """Oldest first. The name of a file that cannot be read still says what was decided."""
        folder, found = top / f"book={self.book}", []
        for entry in folder.entries():
            quarter, name = posixpath.split(entry.name)
            if name.startswith(".") or not name.endswith(".json"):
                continue
            run_id, as_of = name.partition(".")[0], quarter.removeprefix("as_of=")
            about = {"book": self.book, "as_of": as_of, "run_id": run_id}
            try:
                said = _record(folder, entry, kind).model_dump()
            except UnreadableLake as fault:
                self.faults.append(fault)
                said = {"at": entry.modified, "by": "(damaged record)", "account": "", **unknown}
            found.append(kind.model_validate(said | about))
        return sorted(found, key=lambda one: one.at)


def decision_file(decision: Approval | Withdrawal) -> tuple[str, str]:
    """Its top folder and its name, which the same decision made again would have too."""
    if isinstance(decision, Withdrawal):
        return WITHDRAWALS, f"{decision.run_id}.json"
    same = digest(decision.by, decision.role, decision.note, decision.checksum)
    return APPROVALS, f"{decision.run_id}.{same[:12]}.json"


def foreign_file(address: str) -> UnreadableLake:
    return UnreadableLake(
        f"{address} is damaged, or is no run that stresslib put there. Move it out of results/, "
        "where a query would read it."
    )


def _sealed_attempts(runs: Folder, run_id: str) -> list[Commit] | None:
    """What the manifests of that id say, a published one's first. None if the id has no folder."""
    if run_id not in runs.names():
        return None
    folders = [runs / run_id / name for name in (runs / run_id).names()]
    found = []
    for folder in sorted(folders, key=lambda one: WORK in one.names()):
        with contextlib.suppress(UnreadableLake, NotADirectoryError):
            found.append(Commit(**dict(read_record(folder, MANIFEST, Manifest))))
    return found


@functools.lru_cache(maxsize=_MOST_REMEMBERED)
def _commit(folder: Folder, entry: Entry) -> Commit:
    return read_commit(folder, entry.name)


@functools.lru_cache(maxsize=_MOST_REMEMBERED)
def _record(folder: Folder, entry: Entry, kind: type[Decision]) -> Decision:
    return read_record(folder, entry.name, kind)
