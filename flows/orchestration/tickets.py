"""The ticket by which the watcher finds its run. That of a refresh also names the stale run.

It travels in the ticket because a trigger that is already deployed passes on no other parameter.
"""

from __future__ import annotations

import uuid
from dataclasses import replace

from data_contracts.lake.manifest import Trigger
from tasks.steps.admit import RunRequest
from tasks.steps.refresh import refresh_request
from tasks.storage.lake import Lake


def new_ticket(refreshes: str | None = None) -> str:
    return f"t{uuid.uuid4().hex}" + (f"-refreshes-{refreshes}" if refreshes else "")


def refreshed_run(ticket: str | None) -> str | None:
    return (ticket or "").partition("-refreshes-")[2] or None


def trigger_of(ticket: str | None, *, scheduled: bool = False) -> Trigger:
    if ticket:
        return "refresh" if refreshed_run(ticket) else "inbox"
    return "schedule" if scheduled else "hand"


def requested(
    plan: str,
    drop: str | None,
    as_of: str | None,
    lake: Lake,
    ticket: str | None,
    *,
    future: bool = False,
    scheduled: bool = False,
) -> RunRequest:
    """What the quarterly flow's parameters ask for."""
    if stale := refreshed_run(ticket):
        return refresh_request(lake, stale, plan)
    trigger = trigger_of(ticket, scheduled=scheduled)
    return replace(RunRequest.of(plan, drop, as_of), trigger=trigger, future=future)
