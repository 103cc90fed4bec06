"""What the service must not run unasked: a far quarter, a withdrawn drop or an approved run."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime

from flows.inbox.arrivals import Arrival
from flows.inbox.books import Book
from flows.inbox.ledger import Ledger, LedgerEntry
from tasks.operations.notices import NoticeLog, notice
from tasks.operations.standing import run_command
from tasks.runtime.quarters import is_far_ahead, quarters_ahead
from tasks.storage.history import BookHistory
from tasks.storage.lake import Lake
from tasks.storage.records import Commit


@dataclass(frozen=True)
class Holds:
    """For one book, at one look. Whatever is held back is told of, once."""

    book: Book
    lake: Lake
    history: BookHistory

    def queries(self, arrival: Arrival) -> bool:
        """Whether its quarter looks mistyped, and nobody has insisted on it."""
        if not is_far_ahead(arrival.as_of) or self.history.current(arrival.as_of):
            return False
        self._tell(
            arrival.as_of,
            f"Is {arrival.as_of} meant? It is more than a year ahead, so {arrival.name} is not "
            "run. Move it to the right quarter's folder, or insist with `stresslib run PLAN "
            f"--drop FILE --as-of {arrival.as_of} --future`.",
            cause=arrival.signature,
        )
        return True

    def is_approved(self, as_of: str, checksum: str | None) -> bool:
        """Whether the drop is that of an approved run, which a changed plan must not restate."""
        run = self.history.current(as_of)
        if run is None or run.run_id not in self.history.approvals:
            return False
        if (manifest := self.lake.manifest(run)).checksum != checksum:
            return False
        if not self.book.made(self.lake, run, checksum):
            self._tell(
                as_of,
                f"The plan has changed, but run {run.run_id} is approved and stays as it is. If "
                "the change is meant for a later quarter, dismiss this. To replace the run, use "
                + run_command(self.lake, manifest),
                cause=(run.run_id, self.book.digest(as_of)),
            )
        return True

    def is_withdrawn(self, as_of: str, checksum: str | None, came: datetime | None) -> bool:
        """Whether no run of the drop stands, and one was withdrawn after it ``came``."""
        if not self._withdrawn(as_of, checksum, came):
            return False
        # A model that takes no drop would give the withdrawn run again, whatever stands.
        return checksum is None or self._current_drop(as_of) != checksum

    def forbids(self, ledger: Ledger, entry: LedgerEntry) -> bool:
        """Whether a person has decided otherwise, since a file was taken that is due again."""
        withdrawn = self._withdrawn(entry.as_of, entry.checksum, entry.taken_at)
        return (
            self.is_overruled(ledger, entry)
            or any(self.book.made(self.lake, run, entry.checksum) for run in withdrawn)
            or self.is_approved(entry.as_of, entry.checksum)
        )

    def is_overruled(self, ledger: Ledger, entry: LedgerEntry) -> bool:
        """Whether someone has since published another drop by hand, which then stands."""
        if self._current_drop(entry.as_of) == entry.checksum:
            return False
        taken = {one.checksum for one in ledger.taken}
        return any(
            # The first release did not say what had started a run.
            run.trigger in ("hand", "schedule")
            or (run.trigger is None and self.lake.manifest(run).checksum not in taken)
            for run in self.history.runs(entry.as_of)
            if run.published_at >= entry.taken_at and run.run_id not in self.history.withdrawals
        )

    def is_closed(self, ledger: Ledger, as_of: str) -> bool:
        """Whether a later quarter has begun to come in. A slip or a projection does not count."""
        begun: list[Commit | LedgerEntry] = [
            *self.history.currents(),
            *(one for one in ledger.taken if one.is_open),
        ]
        return any(as_of < one.as_of and not is_far_ahead(one.as_of) for one in begun)

    def update(self, ledger: Ledger, present: Collection[str]) -> Ledger:
        """Bring the ledger into line with withdrawals, and with the files that are ``present``."""
        for entry in ledger.taken:
            if entry.state == "held":
                ledger = self._release(ledger, entry, present)
            elif entry.is_open and entry.state != "waiting":
                ledger = self._withdraw(ledger, entry)
        for run in self.history.currents():
            if run != self.history.last(run.as_of):
                ledger = self._reinstate(ledger, run.as_of)
        return ledger

    def _release(self, ledger: Ledger, entry: LedgerEntry, present: Collection[str]) -> Ledger:
        # Merely coming within a year makes a slip no more right.
        is_meant = self.history.current(entry.as_of) or quarters_ahead(entry.as_of) <= 0
        if entry.name in present and not is_meant:
            return ledger
        if [one.as_of for one in ledger.taken if one.state == "held"].count(entry.as_of) == 1:
            NoticeLog(self.lake).close(self.book.name, entry.as_of)
        # With no signature, a file that is still there is taken as if it were new.
        forgotten = entry.model_copy(update={"state": "superseded", "signature": ""})
        return ledger.record(self.lake, forgotten)

    def _withdraw(self, ledger: Ledger, entry: LedgerEntry) -> Ledger:
        came = None if entry.state == "published" else entry.taken_at
        if not self.is_withdrawn(entry.as_of, entry.checksum, came):
            return ledger
        return ledger.record(self.lake, entry.model_copy(update={"state": "withdrawn"}))

    def _reinstate(self, ledger: Ledger, as_of: str) -> Ledger:
        """Open the file of a run that a withdrawal has made current again."""
        drop = self._current_drop(as_of)
        files = [one for one in ledger.taken if one.as_of == as_of and one.checksum]
        own = [one for one in files if one.checksum == drop]
        if not own or any(one.is_open for one in own):
            return ledger
        entry, last = own[-1], files[-1]
        # It stands as it was. An edit that it missed restates it only for other own funds.
        plan = last.plan if last.funds == entry.funds else entry.plan
        return ledger.record(
            self.lake, entry.model_copy(update={"state": "published", "plan": plan})
        )

    def _withdrawn(self, as_of: str, checksum: str | None, came: datetime | None) -> list[Commit]:
        return [
            run
            for run in self.history.commits
            if run.as_of == as_of
            and (record := self.history.withdrawals.get(run.run_id))
            and (came is None or came < record.at)
            and self.lake.manifest(run).checksum == checksum
        ]

    def _current_drop(self, as_of: str) -> str | None:
        run = self.history.current(as_of)
        return None if run is None else self.lake.manifest(run).checksum

    def _tell(self, as_of: str, reason: str, cause: object) -> None:
        NoticeLog(self.lake).post(notice("held", self.book.name, as_of, reason, cause=cause))
