"""Approving a run, and withdrawing one. Each adds a record, and changes nothing else."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from data_contracts.lake.decisions import Approval, Withdrawal
from stresslib.errors import InvalidInput, StressError
from tasks.operations.notices import NoticeLog, breaches, notice
from tasks.operations.standing import RunStanding, manifest_checksum, stale_advice, stale_runs
from tasks.operations.verify import damage
from tasks.runtime.account import account
from tasks.storage.history import BookHistory
from tasks.storage.lake import Lake
from tasks.storage.records import Commit, UnreadableLake
from tasks.storage.succession import Succession

_MOST_CHARACTERS = 2000


def run_named(lake: Lake, name: str) -> Commit:
    """A run that was all but published is that first, for it may be the one that is meant."""
    lake.settled(lake.find(name).book)
    return lake.find(name)


def approve(
    lake: Lake, run: Commit, by: str, role: str = "", note: str = "", *, even_if_stale: bool = False
) -> bool:
    """Record that ``by`` signs the run as it now is. False if just that is on record already."""
    said = {"role": _text(role, "--role"), "note": _text(note, "--note")}
    about = _about(run, _text(by, "--by", needed=True))
    # Only to spare the checksums. What counts is the settled book, when the decision is made.
    _require_current(lake.book(run.book), run)
    if damaged := damage(lake, run):
        name, fault = next(iter(damaged.items()))
        raise StressError(
            f"Run {run.run_id} was not approved, because {name} {fault}. `stresslib verify` lists "
            "what differs."
        )
    if not even_if_stale:
        _require_fresh(lake, run)
    return _decide(
        lake, run, Approval(**about, **said, checksum=manifest_checksum(lake, run) or "")
    )


def withdraw(lake: Lake, run: Commit, reason: str, by: str | None = None) -> bool:
    """Record that the run must not be used, and tell the webhook. False if that was done before."""
    reason = _text(reason, "--reason", needed=True)
    about = _about(run, account() if by is None else _text(by, "--by", needed=True))
    is_new = _decide(lake, run, Withdrawal(**about, reason=reason))
    # Also the second time, for the first may have died before it could.
    kept = lake.book(run.book).withdrawals[run.run_id]
    lines = [f"Run {run.run_id}, by {kept.by}: {kept.reason}", *what_stands(lake, run)]
    where = (run.book, run.as_of, "\n".join(lines))
    NoticeLog(lake).post(notice("withdrawn", *where, cause=run.run_id, run_id=run.run_id))
    return is_new


def what_stands(lake: Lake, withdrawn: Commit) -> Iterator[str]:
    """What is current without the ``withdrawn`` run, with any breach that this brings back."""
    history, quarter = lake.book(withdrawn.book), f"{withdrawn.book} {withdrawn.as_of}"
    try:
        if (back := history.current(withdrawn.as_of)) is None:
            yield f"{quarter} now has no run."
            if (back := next(reversed(history.currents()), None)) is None:
                return
            yield f"The latest quarter of {back.book} is {back.as_of}, with run {back.run_id}."
        else:
            yield f"The current run of {quarter} is {back.run_id}."
        manifest = lake.manifest(back)
        yield from (f"It breaches the limit {line}" for line in breaches(manifest))
        if manifest.checksum and manifest.checksum == lake.manifest(withdrawn).checksum:
            yield "It was made from the same drop. If that is at fault, withdraw this run too."
        yield from stale_runs(lake, history)
    except UnreadableLake as fault:
        yield str(fault)


def _decide(lake: Lake, run: Commit, decision: Approval | Withdrawal) -> bool:
    while True:
        history = lake.settled(run.book)
        if isinstance(decision, Approval):
            _require_current(history, run)
        if history.has(decision):
            return False
        last = history.runs(run.as_of)[-1]
        if Succession(lake.root, run.book, run.as_of, last.run_id).decide(decision):
            return True


def _require_current(history: BookHistory, run: Commit) -> None:
    if history.current(run.as_of) != run:
        raise InvalidInput(
            f"Run {run.run_id} is {history.state(run)}, and only a quarter's current run can be "
            "approved. `stresslib runs` lists them."
        )


def _require_fresh(lake: Lake, run: Commit) -> None:
    """An approval cannot be taken back, and it stops the service from refreshing a stale run."""
    history = lake.book(run.book)
    if (stale := RunStanding.of(lake, run, history).stale) is not None:
        raise InvalidInput(
            f"Run {run.run_id} is stale, and was not approved. "
            f"{stale_advice(lake, history, run, stale)} To approve it as it is, add --stale."
        )


def _about(run: Commit, by: str) -> dict[str, Any]:
    where = run.model_dump(include={"book", "as_of", "run_id"})
    return where | {"at": datetime.now(UTC), "by": by, "account": account()}


def _text(given: str, flag: str, *, needed: bool = False) -> str:
    """On one line, so that it cannot pass for a second record where it is printed."""
    text = " ".join(given.encode(errors="replace").decode().split())
    if needed and not text:
        raise InvalidInput(f"{flag} is empty. The record is of no use without it.")
    if len(text) > _MOST_CHARACTERS:
        raise InvalidInput(
            f"{flag} has {len(text):,} characters, and may have {_MOST_CHARACTERS:,}. Refer to a "
            "document for the rest."
        )
    return text
