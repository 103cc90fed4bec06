"""Starting runs through Prefect: an event for each drop, which a deployment's trigger answers."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from datetime import timedelta

from prefect.client.orchestration import SyncPrefectClient
from prefect.events import Event

from flows.inbox.books import Book
from flows.inbox.ledger import LedgerEntry, Standing
from flows.orchestration.liveness import our_runs
from flows.orchestration.names import DROP_EVENT, REFUSED, run_name
from tasks.runtime.faults import without_secrets
from tasks.storage.lake import Lake

_CLOCKS_DIFFER = timedelta(hours=1)
_log = logging.getLogger("stresslib")


@dataclass(frozen=True)
class DropEvents:
    """``service`` tells apart the triggers of services that share a server."""

    client: SyncPrefectClient
    service: str
    lake: Lake
    scheduler: str | None = None

    def announce(self, book: Book, drop: str, entry: LedgerEntry) -> None:
        resource = {
            "prefect.resource.id": f"stresslib.drop.{book.name}.{entry.as_of}",
            "prefect.resource.name": f"{book.name}/{entry.name}",
            "stresslib.service": self.service,
        }
        payload = {
            "plan": str(book.path),
            "drop": drop,
            "as_of": entry.as_of,
            "lake": str(self.lake.root),
            "scheduler": self.scheduler or "",
            "checksum": entry.checksum,
            "ticket": entry.ticket,
        }
        event = Event.model_validate(
            {"event": DROP_EVENT, "resource": resource, "payload": payload}
        )
        # emit_event would say nothing if the server were down.
        self.client.request("POST", "/events", json=[event.model_dump(mode="json")])

    def standing(self, entry: LedgerEntry) -> Standing | None:
        runs = our_runs(
            self.client, expected_start_time={"after_": entry.taken_at - _CLOCKS_DIFFER}
        )
        mine = [run for run in runs if run.parameters.get("ticket") == entry.ticket]
        for run in mine:
            # A flow names its run once it starts. In the queue, Prefect's random name would show.
            if run.start_time is None and not run.name.endswith(entry.as_of):
                self.client.set_flow_run_name(run.id, run_name(run.parameters))
        states = [run.state for run in mine if run.state is not None]
        if not states:
            return None
        if not all(state.is_final() for state in states):
            return "waiting"
        if any(state.is_completed() for state in states):
            return "published"
        reason = without_secrets(states[-1].message or "").partition("\n")[0]
        _log.warning("%s: %s", mine[-1].name, reason)
        if any((state.message or "").startswith(REFUSED) for state in states):
            return "refused"
        return "cancelled" if all(state.is_cancelled() for state in states) else "failed"
