"""Which of a book's stale runs the service publishes afresh. It tells of the others."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from datetime import UTC, datetime

from flows.inbox.ledger import LedgerEntry
from flows.orchestration.tickets import new_ticket
from tasks.operations.notices import NoticeLog, notice
from tasks.operations.standing import left_stale, stale_advice
from tasks.storage.comparands import staleness
from tasks.storage.history import BookHistory
from tasks.storage.lake import Lake
from tasks.storage.records import UnreadableLake


def refreshes(lake: Lake, history: BookHistory) -> Iterator[LedgerEntry]:
    """An entry for each, oldest first. Its signature follows what it is to be compared with."""
    for run in history.currents():
        # The dashboard names a damaged file, which must not hold up the other quarters.
        with contextlib.suppress(UnreadableLake):
            if (stale := staleness(lake, history, run)) is None:
                continue
            if left_stale(lake, history, run, stale):
                told = (run.book, run.as_of, stale_advice(lake, history, run, stale))
                cause = (run.run_id, stale.wanted)
                NoticeLog(lake).post(notice("stale", *told, cause=cause, run_id=run.run_id))
                continue
            now = datetime.now(UTC)
            yield LedgerEntry(
                as_of=run.as_of,
                name=f"{run.as_of}/stale run {run.run_id}",
                signature=stale.wanted,
                checksum=lake.manifest(run).checksum or "",
                plan="",
                ticket=new_ticket(refreshes=run.run_id),
                taken_at=now,
                since=now,
            )
