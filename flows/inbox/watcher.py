"""Deciding what runs next. A book runs one file at a time, in the order of quarter and arrival.

So a correction always ends up current, and a quarter is compared with the one before it.
"""

from __future__ import annotations

import logging
import uuid
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Protocol

from data_contracts.errors import DropRefused
from data_contracts.lake.manifest import Manifest
from flows.inbox.arrivals import Arrival, SettleTimer, survey
from flows.inbox.books import Book, PlanCatalog
from flows.inbox.ledger import Ledger, LedgerEntry, Standing
from flows.orchestration.names import unnamed_book
from stresslib.errors import StressError
from tasks.operations.notices import NoticeLog, notice
from tasks.runtime.faults import explained
from tasks.steps.admit import fingerprint, resolved
from tasks.storage.folder import Folder
from tasks.storage.lake import Lake

_log = logging.getLogger("stresslib")


class Dispatcher(Protocol):
    def announce(self, book: Book, drop: str, entry: LedgerEntry) -> None:
        """Ask for a run of the file at ``drop``, under the entry's ticket."""

    def standing(self, entry: LedgerEntry) -> Standing | None:
        """How the ticket's run stands. None if there is no such run."""


@dataclass(frozen=True)
class RetryPolicy:
    """``retries`` are the waits before a failed run is tried again."""

    lost_event: timedelta = timedelta(minutes=1)
    retries: tuple[timedelta, ...] = (timedelta(0), timedelta(minutes=5), timedelta(hours=1))
    fault: timedelta = timedelta(minutes=5)


@dataclass(frozen=True)
class PendingDrop:
    """A drop that has no outcome yet."""

    book: str
    as_of: str
    name: str
    doing: str
    since: datetime


@dataclass(frozen=True)
class InboxStatus:
    """What the last look at the inbox found."""

    books: tuple[str, ...] = ()
    waiting: tuple[PendingDrop, ...] = ()
    strays: tuple[str, ...] = ()
    faults: tuple[str, ...] = ()
    at: datetime | None = None


class Watcher:
    def __init__(
        self,
        catalog: PlanCatalog,
        inbox: Folder,
        lake: Lake,
        dispatcher: Dispatcher,
        settling: SettleTimer,
        retry_policy: RetryPolicy = RetryPolicy(),
    ) -> None:
        self._catalog, self._inbox, self._lake = catalog, inbox, lake
        self._dispatcher, self._settling, self._retry_policy = dispatcher, settling, retry_policy
        self._started = datetime.now(UTC)
        self._first_seen: dict[tuple[str, str], datetime] = {}
        self._faulty_since: dict[str, datetime] = {}
        self._told: set[str] = set()
        self._recorded: set[str] = set()
        self.watch = InboxStatus()

    def scan(self, elsewhere: Mapping[str, str] | None = None) -> InboxStatus:
        """Look once, and start what is due. One book's fault does not hold up the others.

        ``elsewhere`` names the faults of the service's other parts, which raise the same alarm.
        """
        books: list[Book] = []
        waiting: list[PendingDrop] = []
        faults = dict(elsewhere or {})
        try:
            books, unread = self._catalog.read()
            faults |= {unnamed_book(path): why for path, why in unread.items()}
            if self._inbox.is_local:
                # A share that is no longer mounted would otherwise pass for an empty inbox.
                self._inbox.filesystem.info(self._inbox.url)
            found = survey(self._inbox, [book.name for book in books if book.plan.drop])
        except Exception as error:
            return self._report(books, [], [], faults | {"inbox": explained(error)})
        signatures: dict[Hashable, str] = {book.name: book.signature for book in books}
        signatures |= {(one.book, one.name): one.signature for one in found.arrivals}
        still, now = self._settling.still(signatures), datetime.now(UTC)
        places = [(one.book, one.name) for one in found.arrivals]
        self._first_seen = {place: self._first_seen.get(place, now) for place in places}
        for book in books:
            arrivals = [one for one in found.arrivals if one.book == book.name]
            ready = [one for one in arrivals if one.whole and (one.book, one.name) in still]
            try:
                ledger = self._follow(book, self._ledger(book), arrivals)
                busy = any(one.state == "waiting" for one in ledger.taken)
                if book.name in still and not busy:
                    ledger = self._start_next(book, ledger, arrivals, ready)
                if ledger.taken:
                    self._recorded.add(book.name)
                waiting += self._waiting(ledger, arrivals, ready)
            except Exception as error:
                faults[book.name] = explained(error)
        # The files of a book whose plan cannot be read are not misplaced.
        return self._report(books, waiting, [] if unread else found.strays, faults)

    def _ledger(self, book: Book) -> Ledger:
        ledger = Ledger.read(self._lake, book.name)
        # With the lake's disk unmounted, every drop would otherwise be published anew beneath it.
        if book.name in self._recorded and not ledger.taken:
            raise StressError(
                f"{self._lake.root}/inbox/{book.name}.json has vanished. Mount or restore the "
                "lake, or restart the service to take the inbox's files anew."
            )
        return ledger

    def _follow(self, book: Book, ledger: Ledger, arrivals: list[Arrival]) -> Ledger:
        """Record how the book's run has ended, or announce it again if it never began."""
        entry = next((one for one in ledger.taken if one.state == "waiting"), None)
        if entry is None or (state := self._dispatcher.standing(entry)) == "waiting":
            return ledger
        now = datetime.now(UTC)
        if state is None and (drop := self._place(book, entry, arrivals)):
            if entry.since >= self._started and now - entry.since < self._retry_policy.lost_event:
                return ledger
            return self._announce(book, ledger, drop, entry.model_copy(update={"since": now}))
        _log.info("%s/%s: %s", book.name, entry.name, state or "withdrawn")
        # A run that an earlier service left unfinished has not yet been tried by this one.
        since = now if entry.since >= self._started else entry.since
        ended = entry.model_copy(update={"state": state or "cancelled", "since": since})
        return ledger.record(self._lake, ended)

    def _start_next(
        self, book: Book, ledger: Ledger, arrivals: list[Arrival], ready: list[Arrival]
    ) -> Ledger:
        changing = {one.name for one in arrivals if one not in ready}
        for quarter in sorted({one.as_of for one in ready} | {one.as_of for one in ledger.taken}):
            for arrival in (one for one in ready if one.as_of == quarter):
                known = ledger.find(arrival.name)
                if known is None or known.signature != arrival.signature:
                    ledger = self._take(book, ledger, arrival, known)
                    if any(one.state == "waiting" for one in ledger.taken):
                        return ledger
            for entry in ledger.open(quarter):
                tries = entry.name not in changing and self._next_try(book, ledger, entry)
                drop = self._place(book, entry, arrivals) if tries else None
                if drop and not self._overruled(ledger, entry):
                    again = self._entry(book, entry, entry.checksum, tries)
                    return self._announce(book, ledger, drop, again)
        return ledger

    def _place(self, book: Book, entry: LedgerEntry, arrivals: list[Arrival]) -> str | None:
        """Where the file is. One that has left the inbox is in the lake, if its run is current."""
        if there := next((one for one in arrivals if one.name == entry.name), None):
            return str(there.source(self._inbox))
        commit = self._lake.current(book.name, entry.as_of)
        if commit is None or (run := self._lake.manifest(commit)).checksum != entry.checksum:
            return None
        return self._lake.attempt(commit).address(f"input/{run.drop_name}")

    def _take(
        self, book: Book, ledger: Ledger, arrival: Arrival, known: LedgerEntry | None
    ) -> Ledger:
        try:
            checksum = arrival.source(self._inbox).checksum()
        except DropRefused:
            # Past the limits, it is not even read. The run will refuse it, and say why.
            checksum = ""
        if checksum and known and known.checksum == checksum and known.state != "failed":
            touched = known.model_copy(update={"signature": arrival.signature})
            return ledger.record(self._lake, touched)
        # The checksum must be that of the settled file, not of an upload that has begun since.
        if arrival not in survey(self._inbox, [book.name]).arrivals:
            return ledger
        entry = self._entry(book, arrival, checksum)
        if (current := self._published(book, entry)) is not None:
            NoticeLog(self._lake).close_since(current)
            done = entry.model_copy(update={"state": "published"})
            return ledger.record(self._lake, done, arrived=True)
        # Touching a file that failed asks for another try, in the place that it had.
        same = known is not None and bool(checksum) and known.checksum == checksum
        return self._announce(
            book, ledger, str(arrival.source(self._inbox)), entry, arrived=not same
        )

    def _next_try(self, book: Book, ledger: Ledger, entry: LedgerEntry) -> int:
        """Which try at the file is due now. 0 if none is."""
        if entry.plan != book.digest(entry.as_of):
            # Editing the plan for this quarter must not restate those that were signed off.
            closed = entry.as_of < max(one.as_of for one in ledger.taken)
            capital = book.plan.capital
            funds = capital.own_funds.get(entry.as_of), capital.entity_funds(entry.as_of)
            same_funds = (entry.own_funds, entry.entity_funds) == funds
            return 0 if closed and same_funds and entry.state == "published" else 1
        if entry.state in ("failed", "cancelled") and entry.since < self._started:
            return 1
        waits = self._retry_policy.retries[entry.tries - 1 :]
        due = entry.state == "failed" and waits and datetime.now(UTC) - entry.since >= waits[0]
        return entry.tries + 1 if due else 0

    def _published(self, book: Book, entry: LedgerEntry) -> Manifest | None:
        """The current run, if it has this drop and plan, by whichever version of the code."""
        commit = self._lake.current(book.name, entry.as_of)
        if commit is None:
            return None
        plan, run = resolved(book.plan, entry.as_of), self._lake.manifest(commit)
        same = run.fingerprint == fingerprint(entry.checksum, plan, run.code_version)
        return run if same else None

    def _overruled(self, ledger: Ledger, entry: LedgerEntry) -> bool:
        """Whether someone has since published another drop by hand, which then stands."""
        commit = self._lake.current(ledger.book, entry.as_of)
        if commit is None or commit.published_at < entry.taken_at:
            return False
        return self._lake.manifest(commit).checksum not in {one.checksum for one in ledger.taken}

    def _entry(
        self, book: Book, file: Arrival | LedgerEntry, checksum: str, tries: int = 1
    ) -> LedgerEntry:
        now = datetime.now(UTC)
        return LedgerEntry(
            as_of=file.as_of,
            name=file.name,
            signature=file.signature,
            checksum=checksum,
            plan=book.digest(file.as_of),
            own_funds=book.plan.capital.own_funds.get(file.as_of),
            entity_funds=book.plan.capital.entity_funds(file.as_of),
            ticket=f"t{uuid.uuid4().hex}",
            tries=tries,
            taken_at=now,
            since=now,
        )

    def _announce(
        self, book: Book, ledger: Ledger, drop: str, entry: LedgerEntry, *, arrived: bool = False
    ) -> Ledger:
        # Written first: an event that is lost is sent again, but a forgotten run would be doubled.
        ledger = ledger.record(self._lake, entry, arrived=arrived)
        self._dispatcher.announce(book, drop, entry)
        _log.info("%s/%s: sent to run", book.name, entry.name)
        return ledger

    def _waiting(
        self, ledger: Ledger, arrivals: list[Arrival], ready: list[Arrival]
    ) -> list[PendingDrop]:
        waiting = []
        for one in arrivals:
            entry, place = ledger.find(one.name), (one.book, one.name)
            if entry is None or entry.signature != one.signature:
                doing, since = "queued" if one in ready else "arriving", self._first_seen[place]
            elif entry.state == "waiting":
                doing, since = "running", entry.taken_at
            else:
                del self._first_seen[place]
                continue
            waiting.append(
                PendingDrop(one.book, one.as_of, one.name.partition("/")[2], doing, since)
            )
        return waiting

    def _report(
        self,
        books: list[Book],
        waiting: list[PendingDrop],
        strays: list[str],
        faults: dict[str, str],
    ) -> InboxStatus:
        """Log a fault when it appears, and raise the alarm if it lasts."""
        now = datetime.now(UTC)
        lines = tuple(f"{name}: {why}" for name, why in faults.items())
        for line in (*lines, *strays):
            if line not in (*self.watch.faults, *self.watch.strays):
                _log.warning("%s", line)
        self._faulty_since = {name: self._faulty_since.get(name, now) for name in faults}
        self._told &= set(faults)
        for name, since in self._faulty_since.items():
            if name not in self._told and now - since >= self._retry_policy.fault:
                NoticeLog(self._lake).post(notice("stalled", name, "", faults[name], cause=since))
                self._told.add(name)
        names = tuple(book.name for book in books)
        self.watch = InboxStatus(names, tuple(waiting), tuple(strays), lines, now)
        return self.watch
