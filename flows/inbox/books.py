"""The books that are served, read again whenever a plan or one of its files changes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from data_contracts.errors import BadPlan
from data_contracts.plan.reading import read_plan
from data_contracts.plan.schema import Plan
from data_contracts.spec import find_all
from tasks.runtime.versions import digest
from tasks.steps.admit import resolved
from tasks.storage.comparands import origin, origin_of
from tasks.storage.lake import Lake, folder_name
from tasks.storage.plans import written_digest
from tasks.storage.records import Commit


@dataclass(frozen=True)
class Book:
    """``signature`` changes whenever the plan, or a file that it names, is written."""

    path: Path
    plan: Plan
    signature: str
    _digests: dict[str, str] = field(default_factory=dict, compare=False)

    @property
    def name(self) -> str:
        return self.plan.book

    def digest(self, quarter: str) -> str:
        """What the plan says for that quarter."""
        if quarter not in self._digests:
            self._digests[quarter] = written_digest(resolved(self.plan, quarter))
        return self._digests[quarter]

    def terms(self, quarter: str) -> dict[str, Any]:
        """What the ledger keeps of that, to tell what an edit has changed."""
        return {
            "plan": self.digest(quarter),
            "own_funds": self.plan.capital.own_funds.get(quarter),
            "entity_funds": self.plan.capital.entity_funds(quarter),
        }

    def made(self, lake: Lake, run: Commit, checksum: str | None) -> bool:
        """Whether the run has that drop and this plan, by whichever version of the code."""
        return origin_of(lake, run) == origin(checksum, resolved(self.plan, run.as_of))


class PlanCatalog:
    """Plans, and folders whose .yaml files are plans.

    Books whose names differ only in case are served only if the ``lake`` keeps them apart already.
    """

    def __init__(self, places: Sequence[Path], lake: Lake | None = None) -> None:
        self._lake = lake
        # Links are kept, for a release may repoint one while we run.
        self.places = [place.expanduser().absolute() for place in places]
        self._read: dict[Path, Book] = {}

    def read(self) -> tuple[list[Book], dict[Path, str]]:
        """The books, and what is wrong with each plan that gives none."""
        books: dict[str, Book] = {}
        faults = {}
        for place in self.places:
            paths = _plans_in(place) if place.is_dir() else [place]
            if not paths:
                faults[place] = f"{place} holds no plan. Name .yaml files, or a folder of them."
            for path in paths:
                try:
                    book = self._book(path)
                except BadPlan as error:
                    faults[path] = str(error)
                    continue
                if (first := books.setdefault(book.name, book)).path != path:
                    faults[path] = (
                        f'{path} and {first.path} are both plans of "{book.name}". A book has '
                        "one plan: remove the other, or give it another `book`."
                    )
        for book, other in self._clashes(list(books.values())):
            del books[book.name]
            faults[book.path] = (
                f'{book.path}: the books "{book.name}" and "{other.name}" would share a folder on '
                "some disks. Give one another `book`."
            )
        return list(books.values()), faults

    def _clashes(self, books: list[Book]) -> Iterator[tuple[Book, Book]]:
        if len({folder_name(book.name) for book in books}) == len(books):
            return
        kept = [] if self._lake is None else self._lake.books()
        first: dict[str, Book] = {}
        for book in sorted(books, key=lambda book: book.name not in kept):
            other = first.setdefault(folder_name(book.name), book)
            if other is not book and book.name not in kept:
                yield book, other

    def _book(self, path: Path) -> Book:
        known = self._read.get(path)
        if known is None or known.signature != _signature(path, _stamps([path]), known.plan):
            # Stamped first, so that a plan saved during the reading is read again next time.
            stamp = _stamps([path])
            plan = read_plan(path)
            known = self._read[path] = Book(path, plan, _signature(path, stamp, plan))
        return known


def _plans_in(folder: Path) -> list[Path]:
    named = (path for path in folder.iterdir() if not path.name.startswith((".", "~")))
    return sorted(path for path in named if path.suffix.lower() in (".yaml", ".yml"))


def _signature(path: Path, stamp: list[object], plan: Plan) -> str:
    return digest(str(path), stamp, _stamps(find_all(plan, Path)))


def _stamps(paths: Iterable[Path]) -> list[object]:
    stamps: list[object] = []
    for path in paths:
        try:
            facts = path.stat()
            stamps.append((facts.st_size, facts.st_mtime_ns, facts.st_ctime_ns))
        except OSError:
            stamps.append(None)
    return stamps
