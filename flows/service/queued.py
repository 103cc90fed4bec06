"""The runs that are due on Prefect's server and have not begun, other than those of the inbox."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import UTC, datetime

from prefect.client.orchestration import SyncPrefectClient

from flows.inbox.watcher import QueuedRun
from flows.orchestration.liveness import our_runs
from flows.orchestration.names import subject
from tasks.storage.lake import Lake


def queued_runs(client: SyncPrefectClient, lake: Lake) -> Iterator[QueuedRun]:
    now = datetime.now(UTC)
    not_begun = {"type": {"any_": ["SCHEDULED", "PENDING"]}}
    for run in our_runs(client, state=not_begun, expected_start_time={"before_": now}):
        given = run.parameters
        if given.get("lake") == str(lake.root) and not given.get("ticket"):
            as_of = given.get("as_of") or ""
            book, as_of = subject(given["plan"], as_of) if "plan" in given else (None, as_of)
            yield QueuedRun(str(run.id), book, as_of, run.expected_start_time or now)
