"""The scheduled run: every book for the quarter just ended, or a notice that its drop is late."""

from __future__ import annotations

import contextlib
import time
from dataclasses import dataclass
from pathlib import Path
from uuid import UUID

from prefect import flow, get_client, get_run_logger
from prefect.client.schemas import State
from prefect.runtime import flow_run
from prefect.states import Completed, Failed

from data_contracts.plan.reading import checked_quarter
from flows.inbox.arrivals import Arrival, survey
from flows.inbox.books import Book, PlanCatalog
from flows.inbox.holds import Holds
from flows.inbox.ledger import Ledger
from flows.orchestration.liveness import heartbeat, this_attempt
from flows.orchestration.names import CLOSING_FLOW, unnamed_book
from flows.orchestration.schedules import quarter_due
from flows.quarterly import quarterly_run
from stresslib.errors import StressError
from tasks.operations.notices import NoticeLog, notice
from tasks.runtime.faults import explained
from tasks.storage.folder import Folder
from tasks.storage.lake import Lake

_MOST_LOOKS = 20


@dataclass(frozen=True)
class _QuarterClose:
    """One quarter's close. A book's outcome is whether all is well, and what happened."""

    quarter: str
    inbox: Folder
    lake: Lake
    scheduler: str | None
    settle: float

    def book(self, book: Book) -> tuple[bool, str]:
        holds = Holds(book, self.lake, self.lake.settled(book.name))
        if book.plan.drop is None:
            return self._run(holds, None)
        taken = [
            one for one in Ledger.read(self.lake, book.name).taken if one.as_of == self.quarter
        ]
        known = {(one.name, one.signature) for one in taken}
        drop = self._newest(book)
        for _ in range(_MOST_LOOKS):
            if drop is None or (drop.name, drop.signature) in known:
                break
            time.sleep(self.settle)
            earlier, drop = drop, self._newest(book)
            if drop is not None and drop == earlier and drop.whole:
                return self._run(holds, drop)
        else:
            return self._late(book, "Its upload has begun, but does not end.")
        state = taken[-1].state if taken else None
        if state in ("waiting", "refused", "failed"):
            return (True, "in hand") if state == "waiting" else (False, f"{state} on arrival")
        return self._without_a_run(book, drop)

    def _without_a_run(self, book: Book, drop: Arrival | None) -> tuple[bool, str]:
        history = self.lake.book(book.name)
        if history.current(self.quarter) is not None:
            return True, "published already"
        if history.runs(self.quarter):
            return self._late(book, "Its run was withdrawn, and nothing has replaced it.")
        if drop is not None:
            return self._late(book, f"The run of {drop.name} was cancelled. Restart to run it.")
        return self._late(book, f"Nothing is in {self.inbox}/{book.name}/{self.quarter}/.")

    def has_work(self, book: Book) -> bool:
        with contextlib.suppress(Exception):
            return book.plan.drop is None or self._newest(book) is not None
        return False

    def _newest(self, book: Book) -> Arrival | None:
        arrivals = reversed(survey(self.inbox, [book.name]).of(book.name))
        return next((one for one in arrivals if one.as_of == self.quarter and not one.empty), None)

    def _run(self, holds: Holds, drop: Arrival | None) -> tuple[bool, str]:
        book, source = holds.book, drop.source(self.inbox) if drop else None
        # Only a quarter that has runs can have a decision, and is worth reading the drop for.
        if holds.history.runs(self.quarter):
            checksum = source.checksum() if source else None
            if holds.is_approved(self.quarter, checksum):
                return True, "approved already"
            if holds.is_withdrawn(self.quarter, checksum, drop.came if drop else None):
                return self._without_a_run(book, drop)
        state = quarterly_run(
            str(book.path),
            str(source) if source else None,
            self.quarter,
            str(self.lake.root),
            self.scheduler,
            scheduled=True,
            return_state=True,
        )
        return (True, "run") if state.is_completed() else (False, state.message or "failed")

    def _late(self, book: Book, why: str) -> tuple[bool, str]:
        told = notice("late", book.name, self.quarter, why, cause=this_attempt())
        NoticeLog(self.lake).post(told)
        return False, f"late. {why}"


def _quarter(as_of: str | None) -> str:
    """By the time for which the run was due, so that one that starts late takes the right one."""
    if as_of:
        return checked_quarter(as_of)
    with get_client(sync_client=True) as client:
        return quarter_due(client, client.read_flow_run(UUID(flow_run.id)))


def _name() -> str:
    # The flow meets the same fault, and can tell of it.
    with contextlib.suppress(Exception):
        return f"close-{_quarter(flow_run.parameters.get('as_of'))}"
    return "close"


@flow(name=CLOSING_FLOW, flow_run_name=_name, persist_result=False)
def quarter_close(
    plans: list[str],
    inbox: str,
    lake: str = "lake",
    scheduler: str | None = None,
    as_of: str | None = None,
    settle: float = 30,
) -> State[None]:
    """Run every book for the quarter just ended, and report those that have no drop.

    Args:
        plans: The books' plans, or folders of plans.
        inbox: The folder or s3:// address that holds <book>/<quarter>/<file>.
        lake: The folder or s3:// address to publish to.
        scheduler: The address of a Dask scheduler. Without it, a local cluster is started.
        as_of: Another quarter than the one just ended in the schedule's time zone.
        settle: For how many seconds a file must not have changed.

    Returns:
        Failed if any book is late, refused or failed, else Completed, with a line for each book.
    """
    store = Lake.at(lake)
    try:
        quarter = _quarter(as_of)
    except Exception as error:
        told = notice("failed", CLOSING_FLOW, "", explained(error), cause=this_attempt())
        NoticeLog(store).post(told)
        raise
    close = _QuarterClose(quarter, Folder.at(inbox), store, scheduler or None, settle)
    outcomes: dict[str, tuple[bool, str]] = {}

    def failed(name: str, reason: str) -> tuple[bool, str]:
        told = notice("failed", name, close.quarter, reason, cause=this_attempt())
        NoticeLog(close.lake).post(told)
        return False, reason

    with heartbeat(close.lake):
        books, faults = PlanCatalog([Path(plan) for plan in plans], store).read()
        for path, fault in faults.items():
            outcomes[str(path)] = failed(unnamed_book(path), fault)
        # Late books are told of first, for the others' runs may take hours.
        for book in sorted(books, key=close.has_work):
            try:
                outcomes[book.name] = close.book(book)
            except Exception as error:
                if not isinstance(error, StressError):
                    get_run_logger().exception("%s could not be closed.", book.name)
                outcomes[book.name] = failed(book.name, explained(error))
    message = "\n".join(f"{name}: {what}" for name, (_, what) in outcomes.items())
    get_run_logger().info(message)
    ended = Completed if all(well for well, _ in outcomes.values()) else Failed
    return ended(message=message)
