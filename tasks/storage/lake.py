"""The lake: where runs are published, and how they are found again.

A run exists once its file under ``results/`` does. That file is created exclusively and
atomically, after everything else, and names the attempt whose folder holds the rest. Only the
attempt that has claimed the place after the quarter's last run, its ``Succession``, may create it.
"""

from __future__ import annotations

import contextlib
import os
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Literal

from data_contracts.lake.manifest import Identity, Manifest, Refusal
from data_contracts.lake.results import BASELINE, Result
from stresslib.errors import InvalidInput
from tasks.storage.folder import Folder, file_checksum
from tasks.storage.history import BookHistory
from tasks.storage.records import (
    ATTEMPT,
    MANIFEST,
    RESULTS,
    Commit,
    NewerFormat,
    damaged_results,
    is_results_file,
    read_record,
    read_results,
)
from tasks.storage.succession import SUCCESSIONS, Succession, attempt_folder


@dataclass(frozen=True)
class Lake:
    root: Folder

    @classmethod
    def at(cls, place: str | os.PathLike[str]) -> Lake:
        root = Folder.at(place)
        if root.is_local and os.path.isfile(root.url):
            raise InvalidInput(f"The lake {root} is a file. Name a folder, or s3://bucket/prefix.")
        return cls(root)

    @classmethod
    def existing(cls, place: str) -> Lake:
        """For reading, where a mistyped name must not pass for an empty lake."""
        lake = cls.at(place)
        if not lake.root.names() and not lake.root.filesystem.isdir(lake.root.url):
            raise InvalidInput(f"There is no lake at {lake.root}. Name one with --lake.")
        return lake

    def books(self) -> list[str]:
        names = (self.root / "results").names()
        return [name.removeprefix("book=") for name in names if name.startswith("book=")]

    def book(self, name: str) -> BookHistory:
        """A book's runs. One that a newer version has written to is neither read nor added to."""
        history = BookHistory.read(self.root, name)
        for fault in history.faults:
            if isinstance(fault, NewerFormat):
                raise fault
        return history

    def current(self, book: str, as_of: str) -> Commit | None:
        return self.book(book).current(as_of)

    def history(self) -> list[Commit]:
        """Every run, by book, quarter and time."""
        return [commit for name in self.books() for commit in self.book(name).commits]

    def find(self, run_id: str) -> Commit:
        """The only run whose id starts so, or for ``book/quarter`` that quarter's current run."""
        book, slash, as_of = run_id.partition("/")
        if slash and book in self.books():
            history = self.book(book)
            if (current := history.current(as_of)) is not None:
                return current
            if history.runs(as_of):
                raise InvalidInput(
                    f"Every run of {book} {as_of} is withdrawn. `stresslib runs` lists their ids."
                )
        found = self.starting_with(run_id) if run_id and not slash else []
        if len(found) != 1:
            problem = f"{len(found)} runs whose id starts with" if found else "no run"
            raise InvalidInput(
                f'{self.root} has {problem} "{run_id}". `stresslib runs` lists them.'
            )
        return found[0]

    def starting_with(self, start: str) -> list[Commit]:
        """The runs whose id starts so. No other book's files are read, so none is in the way."""
        found, faults = [], list[Exception]()
        for book, ids in self._ids(faults).items():
            if named := [f"/{one}.parquet" for one in ids if one.startswith(start)]:
                history = self.book(book)
                found += [one for one in history.commits if one.run_id.startswith(start)]
                faults += [one for one in history.faults if any(n in str(one) for n in named)]
        if faults and not found:
            raise faults[-1]
        return found

    def published_ids(self) -> set[str]:
        return {one for ids in self._ids([]).values() for one in ids}

    def _ids(self, denied: list[Exception]) -> dict[str, list[str]]:
        """What the results files are called, in each book but those that are ``denied``."""
        found = {}
        for book in self.books():
            try:
                names = [entry.name for entry in (self.root / f"results/book={book}").entries()]
            except PermissionError as error:
                denied.append(error)
                continue
            found[book] = [PurePosixPath(name).stem for name in filter(is_results_file, names)]
        return found

    def attempt(self, run: Commit | Identity) -> Folder:
        return attempt_folder(self.root, run)

    def manifest(self, commit: Commit) -> Manifest:
        return read_record(self.attempt(commit), MANIFEST, Manifest)

    def results_file(self, commit: Commit) -> str:
        """Its name, from the root."""
        return f"results/book={commit.book}/as_of={commit.as_of}/{commit.run_id}.parquet"

    def results(self, commit: Commit) -> list[Result]:
        """Its figures. A garbled number may still be a number, so the checksum is asked first."""
        name = self.results_file(commit)
        if file_checksum(self.root, name) != self.manifest(commit).files.get(RESULTS):
            raise damaged_results(self.root.address(name), self.attempt(commit).address(RESULTS))
        return read_results(self.root, name)

    def baseline_results(self, commit: Commit, variable: str) -> list[Result]:
        """One variable's rows with no stress."""
        name = self.results_file(commit)
        return read_results(self.root, name, analysis=BASELINE, variable=variable)

    def commit(self, run: Identity) -> Commit | None:
        """Publish the sealed attempt. If a rival got there first, the commit is the rival's."""
        return Succession.of(self.root, run).commit(run)

    def settled(self, book: str) -> BookHistory:
        """A book's runs, once whatever was claimed and left unfinished has been carried out."""
        claims = {entry.name for entry in (self.root / f"{SUCCESSIONS}/book={book}").entries()}
        history, met = self.book(book), False
        for as_of in sorted({name.partition("/")[0].removeprefix("as_of=") for name in claims}):
            if as_of in history.doubt:
                continue
            last = history.last(as_of)
            place = Succession(self.root, book, as_of, last.run_id if last else None)
            if f"as_of={as_of}/{place.name(1)}" in claims:
                met |= place.finish(history)
        return self.book(book) if met else history

    def claim(self, attempt: Folder, purpose: Literal["publish", "clean"]) -> bool:
        """An attempt is published or cleaned away, never both: the first claim decides which."""
        own = attempt / ATTEMPT
        own.write(purpose, purpose)
        return own.create("fate", own, purpose) or own.read("fate").decode() == purpose

    def discard(self, run: Identity) -> None:
        """Delete an attempt that was not published."""
        self.remove_attempt(run.run_id, run.attempt)

    def remove_attempt(self, run_id: str, attempt: str) -> None:
        # The manifest goes first, so that what an interruption leaves never looks published.
        self.root.remove(f"runs/{run_id}/{attempt}/{MANIFEST}")
        self.root.remove(f"runs/{run_id}/{attempt}")
        if self.root.is_local:
            with contextlib.suppress(OSError):
                os.rmdir(self.root.address(f"runs/{run_id}"))

    def quarantine(self, run: Identity) -> Folder:
        """Where a refused drop is kept. Refusing the same drop again adds no second copy."""
        return self.root / f"quarantine/book={run.book}/as_of={run.as_of}/{run.fingerprint[:16]}"

    def refusals(self) -> list[Refusal]:
        """Every refused drop, oldest first."""
        folder = self.root / "quarantine"
        names = [e.name for e in folder.entries() if is_refusal_file(e.name)]
        found = [read_record(folder, name, Refusal) for name in names]
        return sorted(found, key=lambda refusal: refusal.refused_at)


def is_refusal_file(name: str) -> bool:
    """Whether ``name``, under ``quarantine/``, holds the reasons and is no part of a drop."""
    return name.split("/")[3:] == ["reasons.json"]


def folder_name(book: str) -> str:
    """Books that agree in this would share one folder on Windows and macOS."""
    return book.casefold().rstrip(".")
