"""Which of a book's files have been taken from the inbox. It is kept in the lake, so it lasts."""

from __future__ import annotations

from datetime import datetime
from typing import Literal, TypeAlias

from data_contracts.lake.manifest import FORMAT
from data_contracts.lake.records import Record
from tasks.storage.lake import Lake, read_record

Standing: TypeAlias = Literal[
    "waiting", "published", "refused", "failed", "cancelled", "superseded"
]


class LedgerEntry(Record):
    """A file, and its last run. ``plan`` is the plan's digest, and ``since`` the last change."""

    as_of: str
    name: str
    signature: str
    checksum: str
    plan: str
    own_funds: float | None = None
    entity_funds: dict[str, float] = {}
    ticket: str
    tries: int = 1
    state: Standing = "waiting"
    taken_at: datetime
    since: datetime


class Ledger(Record):
    """Files in the order in which they arrived."""

    format: int = FORMAT
    book: str
    taken: tuple[LedgerEntry, ...] = ()

    @classmethod
    def read(cls, lake: Lake, book: str) -> Ledger:
        name = f"inbox/{book}.json"
        return read_record(lake.root, name, cls) if lake.root.exists(name) else cls(book=book)

    def find(self, name: str) -> LedgerEntry | None:
        return next((one for one in self.taken if one.name == name), None)

    def record(self, lake: Lake, entry: LedgerEntry, *, arrived: bool = False) -> Ledger:
        """Store ``entry`` in its file's place or, if the file has just ``arrived``, at the end."""
        if arrived:
            taken = [*(one for one in self.taken if one.name != entry.name), entry]
        else:
            taken = [entry if one.name == entry.name else one for one in self.taken]
        # Once corrected, a file never runs again, whatever becomes of its correction.
        for place in range(taken.index(entry) if entry.state == "published" else 0):
            if taken[place].as_of == entry.as_of:
                taken[place] = taken[place].model_copy(update={"state": "superseded"})
        ledger = self.model_copy(update={"taken": tuple(taken)})
        lake.root.write(f"inbox/{self.book}.json", ledger.model_dump_json(indent=2))
        return ledger

    def open(self, as_of: str) -> list[LedgerEntry]:
        """The quarter's files that a change of plan or another try may still concern."""
        return [one for one in self.taken if one.as_of == as_of and one.state != "superseded"]
