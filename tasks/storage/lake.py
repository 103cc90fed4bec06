"""The lake: where runs are published, and how they are found again.

A run exists once its file under ``results/`` does. That file is created exclusively and
atomically, after everything else, and names the attempt whose folder holds the rest.
"""

from __future__ import annotations

import contextlib
import json
import os
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, TypeVar

import pyarrow.parquet as pq

from data_contracts.lake.manifest import FORMAT, Identity, Manifest, Refusal
from data_contracts.lake.records import Record
from data_contracts.lake.results import BASELINE, Result, from_table, to_table
from stresslib.errors import InvalidInput, StressError
from tasks.storage.folder import Folder

RESULTS = "results.parquet"
MANIFEST = "manifest.json"
WORK = "work"
ATTEMPT = f"{WORK}/attempt"
_COMMIT_KEY = b"stresslib"
_Record = TypeVar("_Record", bound=Record)


class UnreadableLake(StressError):
    """The lake holds a file that this version cannot read."""


class Commit(Record):
    """What a results file says of itself, in its Parquet metadata."""

    format: int = FORMAT
    book: str
    as_of: str
    run_id: str
    attempt: str
    fingerprint: str
    published_at: datetime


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
        return _partitions(self.root / "results", "book=")

    def quarters(self, book: str) -> list[str]:
        return _partitions(self.root / f"results/book={book}", "as_of=")

    def commits(self, book: str, as_of: str) -> list[Commit]:
        """A quarter's runs, oldest first."""
        folder = self._quarter(book, as_of)
        found = [read_commit(folder, name) for name in folder.names() if is_results_file(name)]
        return sorted(found, key=lambda commit: (commit.published_at, commit.run_id))

    def current(self, book: str, as_of: str) -> Commit | None:
        commits = self.commits(book, as_of)
        return commits[-1] if commits else None

    def previous(self, book: str, as_of: str) -> Commit | None:
        """The current run of the latest quarter before ``as_of``."""
        earlier = (self.current(book, q) for q in reversed(self.quarters(book)) if q < as_of)
        return next((commit for commit in earlier if commit is not None), None)

    def history(self) -> list[Commit]:
        """Every run, by book, quarter and time."""
        return [c for b in self.books() for q in self.quarters(b) for c in self.commits(b, q)]

    def find(self, run_id: str) -> Commit:
        """The only run whose id starts so, or for ``book/quarter`` that quarter's current run."""
        history = self.history()
        found = [one for one in history if f"{one.book}/{one.as_of}" == run_id][-1:]
        found = found or [one for one in history if run_id and one.run_id.startswith(run_id)]
        if len(found) != 1:
            problem = f"{len(found)} runs whose id starts with" if found else "no run"
            raise InvalidInput(
                f'{self.root} has {problem} "{run_id}". `stresslib runs` lists them.'
            )
        return found[0]

    def attempt(self, run: Commit | Identity) -> Folder:
        return self.root / f"runs/{run.run_id}/{run.attempt}"

    def manifest(self, commit: Commit) -> Manifest:
        return read_record(self.attempt(commit), MANIFEST, Manifest)

    def results(self, commit: Commit) -> list[Result]:
        return read_results(self._quarter(commit.book, commit.as_of), f"{commit.run_id}.parquet")

    def baseline_results(self, commit: Commit, variable: str) -> list[Result]:
        """One variable's rows with no stress, without building all the rest."""
        with self._quarter(commit.book, commit.as_of).reading(f"{commit.run_id}.parquet") as stream:
            wanted = [("analysis", "=", BASELINE), ("variable", "=", variable)]
            return from_table(pq.read_table(stream, filters=wanted, use_threads=False))

    def commit(self, run: Identity) -> Commit:
        """Publish the attempt. If a rival got there first, the commit names that attempt."""
        folder, name = self._quarter(run.book, run.as_of), f"{run.run_id}.parquet"
        attempt = self.attempt(run)
        # A copy is linked, so that the attempt's own file could restore a damaged one.
        attempt.write(f"{ATTEMPT}/{RESULTS}", attempt.read(RESULTS))
        folder.create(name, attempt / ATTEMPT, RESULTS)
        return read_commit(folder, name)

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

    def _quarter(self, book: str, as_of: str) -> Folder:
        return self.root / f"results/book={book}/as_of={as_of}"


def write_results(
    folder: Folder, name: str, results: list[Result], commit: Commit | None = None
) -> None:
    if commit is None:
        table = to_table(results, "", None)
    else:
        table = to_table(results, commit.run_id, commit.published_at)
        table = table.replace_schema_metadata({_COMMIT_KEY: commit.model_dump_json()})
    with folder.writing(name) as stream:
        pq.write_table(table, stream)


def read_results(folder: Folder, name: str = RESULTS) -> list[Result]:
    with folder.reading(name) as stream:
        return from_table(pq.ParquetFile(stream).read(use_threads=False))


def _partitions(folder: Folder, prefix: str) -> list[str]:
    return [name.removeprefix(prefix) for name in folder.names() if name.startswith(prefix)]


def is_results_file(name: str) -> bool:
    """A file manager may leave hidden companions beside it, such as ``._r1.parquet``."""
    return name.endswith(".parquet") and not os.path.basename(name).startswith(".")


def is_refusal_file(name: str) -> bool:
    """Whether ``name``, under ``quarantine/``, holds the reasons and is no part of a drop."""
    return name.split("/")[3:] == ["reasons.json"]


def read_commit(folder: Folder, name: str) -> Commit:
    damaged = UnreadableLake(
        f"{folder.address(name)} is damaged, or was not written by stresslib. Restore it from "
        f"{RESULTS} in its run's folder, or move it out of results/."
    )
    try:
        with folder.reading(name) as stream:
            said = json.loads(pq.read_metadata(stream).metadata[_COMMIT_KEY])
        _check_format(said["format"], folder.address(name))
        return Commit.model_validate(said)
    except (KeyError, TypeError, ValueError):
        raise damaged from None
    except OSError as error:
        # pyarrow reports a garbled footer as it would a fault of the storage.
        if "thrift" in str(error):
            raise damaged from None
        raise


def read_record(folder: Folder, name: str, kind: type[_Record]) -> _Record:
    """A JSON file of the lake. Its format is asked first: a newer one may have any keys."""
    try:
        content = folder.read(name)
        _check_format(json.loads(content)["format"], folder.address(name))
        return kind.model_validate_json(content)
    except (FileNotFoundError, KeyError, TypeError, ValueError):
        raise UnreadableLake(
            f"{folder.address(name)} is missing or damaged. Restore it from a backup."
        ) from None


def _check_format(version: int, address: str) -> None:
    if version > FORMAT:
        raise UnreadableLake(
            f"{address} has lake format {version}, and this version reads up to {FORMAT}. "
            "Upgrade stresslib. Nothing was changed."
        )
