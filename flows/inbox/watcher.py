"""Deciding what runs next. A book runs one file at a time, in the order of quarter and arrival.

So a correction always ends up current, and a quarter is compared with the one before it. Once
no file waits, its stale runs are published afresh.
"""

from __future__ import annotations

import logging
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Literal, Protocol

from data_contracts.errors import DropRefused
from flows.inbox.arrivals import Arrival, SettleTimer, survey
from flows.inbox.books import Book, PlanCatalog
from flows.inbox.holds import Holds
from flows.inbox.ledger import Ledger, LedgerEntry, Standing
from flows.inbox.refreshes import refreshes
from flows.orchestration.names import unnamed_book
from flows.orchestration.tickets import new_ticket
from stresslib.errors import StressError
from tasks.operations.notices import NoticeLog, notice
from tasks.runtime.faults import explained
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
    """A drop that has no outcome yet. Once it is ``sent`` to run, its run has the ``ticket``."""

    book: str
    as_of: str
    name: str
    doing: Literal["arriving", "queued", "sent"]
    since: datetime
    ticket: str | None = None


@dataclass(frozen=True)
class QueuedRun:
    """A run that is due on the server. ``book`` is None for the close, which is of them all."""

    id: str
    book: str | None
    as_of: str
    since: datetime


@dataclass(frozen=True)
class InboxStatus:
    """What the last look at the inbox found. ``queued`` are the runs that no drop asked for."""

    books: tuple[str, ...] = ()
    waiting: tuple[PendingDrop, ...] = ()
    strays: tuple[str, ...] = ()
    faults: tuple[str, ...] = ()
    at: datetime | None = None
    queued: tuple[QueuedRun, ...] = ()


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
        # An empty file that stays so is no upload under way.
        empty = [one for one in found.arrivals if one.empty and (one.book, one.name) in still]
        strays = [*found.strays, *(f"{x.book}/{x.name} is empty. Send it again." for x in empty)]
        for book in books:
            try:
                arrivals = [one for one in found.of(book.name) if one not in empty]
                ready = [one for one in arrivals if one.whole and (one.book, one.name) in still]
                ledger = self._follow(book, self._ledger(book), arrivals)
                if book.name in still and ledger.running is None:
                    ledger = self._start_next(book, ledger, arrivals, ready)
                if ledger.taken:
                    self._recorded.add(book.name)
                waiting += self._waiting(ledger, arrivals, ready)
            except Exception as error:
                faults[book.name] = explained(error)
        # The files of a book whose plan cannot be read are not misplaced.
        return self._report(books, waiting, [] if unread else strays, faults)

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
        entry = ledger.running
        if entry is None or (state := self._dispatcher.standing(entry)) == "waiting":
            return ledger
        now = datetime.now(UTC)
        if state is None and (drop := self._place(book, entry, arrivals)) is not None:
            if entry.since >= self._started and now - entry.since < self._retry_policy.lost_event:
                return ledger
            # It may have run after all, in a history that Prefect has lost.
            holds = Holds(book, self._lake, self._lake.settled(book.name))
            if not holds.is_withdrawn(entry.as_of, entry.checksum, entry.taken_at):
                return self._announce(book, ledger, drop, entry.model_copy(update={"since": now}))
        _log.info("%s/%s: %s", book.name, entry.name, state or "cancelled")
        # A run that an earlier service left unfinished has not yet been tried by this one.
        since = now if entry.since >= self._started else entry.since
        ended = entry.model_copy(update={"state": state or "cancelled", "since": since})
        return ledger.record(self._lake, ended)

    def _start_next(
        self, book: Book, ledger: Ledger, arrivals: list[Arrival], ready: list[Arrival]
    ) -> Ledger:
        holds = Holds(book, self._lake, self._lake.settled(book.name))
        ledger = holds.update(ledger, {one.name for one in arrivals})
        changing = {one.name for one in arrivals if one not in ready}
        for quarter in sorted({one.as_of for one in ready} | {one.as_of for one in ledger.taken}):
            for arrival in (one for one in ready if one.as_of == quarter):
                known = ledger.find(arrival.name)
                if known is None or known.signature != arrival.signature:
                    ledger = self._take(holds, ledger, arrival, known)
                    if ledger.running is not None:
                        return ledger
            for entry in ledger.open(quarter):
                tries = entry.name not in changing and self._next_try(holds, ledger, entry)
                drop = self._place(book, entry, arrivals) if tries else None
                if drop and not holds.forbids(ledger, entry):
                    again = _entry(book, entry, entry.checksum, tries)
                    return self._announce(book, ledger, drop, again)
        return self._refresh(holds, ledger)

    def _refresh(self, holds: Holds, ledger: Ledger) -> Ledger:
        for entry in refreshes(self._lake, holds.history):
            known = ledger.find(entry.name)
            tries = self._retry(known) if known and known.signature == entry.signature else 1
            # Its success would clear the alarm for a correction that has yet to run.
            is_failing = any(
                one.state == "failed" and not holds.is_overruled(ledger, one)
                for one in ledger.open(entry.as_of)
            )
            drop = self._place(holds.book, entry, []) if tries and not is_failing else None
            if drop is not None:
                entry = entry.model_copy(update={"tries": tries})
                return self._announce(holds.book, ledger, drop, entry)
        return ledger

    def _place(self, book: Book, entry: LedgerEntry, arrivals: list[Arrival]) -> str | None:
        """Where the file is. One that has left the inbox is in the lake, if its run is current.

        It is empty for a stale run that has no drop.
        """
        if there := next((one for one in arrivals if one.name == entry.name), None):
            return str(there.source(self._inbox))
        commit = self._lake.current(book.name, entry.as_of)
        if (
            commit is None
            or ((run := self._lake.manifest(commit)).checksum or "") != entry.checksum
        ):
            return None
        return self._lake.attempt(commit).address(f"input/{run.drop_name}") if run.checksum else ""

    def _take(
        self, holds: Holds, ledger: Ledger, arrival: Arrival, known: LedgerEntry | None
    ) -> Ledger:
        book = holds.book

        def noted(checksum: str, state: Standing) -> Ledger:
            entry = _entry(book, arrival, checksum).model_copy(update={"state": state})
            return ledger.record(self._lake, entry, arrived=True)

        try:
            checksum = arrival.source(self._inbox).checksum()
        except DropRefused:
            # Past the limits, it is not even read. The run will refuse it, and say why.
            checksum = ""
        # Touching a file that failed asks for another try, in the place that it had.
        same = known is not None and bool(checksum) and known.checksum == checksum
        if known and same and known.state != "failed":
            touched = known.model_copy(update={"signature": arrival.signature})
            return ledger.record(self._lake, touched)
        # The checksum must be that of the settled file, not of an upload that has begun since.
        if arrival not in survey(self._inbox, [book.name]).arrivals:
            return ledger
        if holds.queries(arrival):
            return noted("", "held")
        if holds.is_withdrawn(arrival.as_of, checksum, arrival.came):
            return noted(checksum, "withdrawn")
        current = holds.history.current(arrival.as_of)
        if current and book.made(self._lake, current, checksum):
            NoticeLog(self._lake).close_since(self._lake.manifest(current))
            return noted(checksum, "published")
        if holds.is_approved(arrival.as_of, checksum):
            return noted(checksum, "published")
        drop, entry = str(arrival.source(self._inbox)), _entry(book, arrival, checksum)
        return self._announce(book, ledger, drop, entry, arrived=not same)

    def _next_try(self, holds: Holds, ledger: Ledger, entry: LedgerEntry) -> int:
        """Which try at the file is due now. 0 if none is."""
        terms = holds.book.terms(entry.as_of)
        if entry.plan == terms["plan"]:
            return self._retry(entry)
        # Editing the plan for this quarter must not restate those that are over.
        same_funds = entry.funds == (terms["own_funds"], terms["entity_funds"])
        is_over = entry.state == "published" and holds.is_closed(ledger, entry.as_of)
        return 0 if is_over and same_funds else 1

    def _retry(self, entry: LedgerEntry) -> int:
        if entry.state in ("failed", "cancelled") and entry.since < self._started:
            return 1
        waits = self._retry_policy.retries[entry.tries - 1 :]
        due = entry.state == "failed" and waits and datetime.now(UTC) - entry.since >= waits[0]
        return entry.tries + 1 if due else 0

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
            drop = partial(PendingDrop, one.book, one.as_of, one.name.partition("/")[2])
            if entry is None or entry.signature != one.signature:
                since = self._first_seen[place]
                waiting.append(drop("queued" if one in ready else "arriving", since))
            elif entry.state == "waiting":
                waiting.append(drop("sent", entry.taken_at, entry.ticket))
            else:
                del self._first_seen[place]
        # The file of a refresh, or one that has left the inbox, runs from the lake's copy.
        if (entry := ledger.running) is not None and entry.name not in (x.name for x in arrivals):
            about = (ledger.book, entry.as_of, entry.name.partition("/")[2])
            waiting.append(PendingDrop(*about, "sent", entry.taken_at, entry.ticket))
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


def _entry(book: Book, file: Arrival | LedgerEntry, checksum: str, tries: int = 1) -> LedgerEntry:
    now = datetime.now(UTC)
    return LedgerEntry(
        as_of=file.as_of,
        name=file.name,
        signature=file.signature,
        checksum=checksum,
        **book.terms(file.as_of),
        ticket=new_ticket(),
        tries=tries,
        taken_at=now,
        since=now,
    )
