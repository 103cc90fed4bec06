"""What a run is compared with, and whether that still stands.

A run counts here only by its quarter, drop and plan. So one that is published afresh because it
was stale makes no later run stale in its turn.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from data_contracts.lake.manifest import Comparand
from data_contracts.plan.schema import Plan
from tasks.runtime.versions import digest
from tasks.storage.history import BookHistory
from tasks.storage.lake import Lake
from tasks.storage.plans import load_plan, plan_digest
from tasks.storage.records import Commit


@dataclass(frozen=True)
class Staleness:
    """Why a run's comparisons no longer hold, and ``since`` when.

    ``wanted`` changes with what it should be compared with. It is ``inherited`` if the first
    release left it so, which could not record whether the run had been signed.
    """

    reason: str
    since: datetime
    wanted: str
    inherited: bool


def comparands(history: BookHistory, as_of: str, backtests: Iterable[str]) -> tuple[Comparand, ...]:
    """What a run of ``as_of`` would be compared with now. ``backtests`` are quarters."""
    previous = history.previous(as_of)
    found = [Comparand(use="change", **(dict(previous) if previous else {}))]
    for quarter in backtests:
        run = history.current(quarter) if quarter < as_of else None
        found.append(Comparand(use="backtest", as_of=quarter, run_id=run.run_id if run else None))
    return tuple(found)


def origin(checksum: str | None, plan: Plan) -> str:
    """A hash of a drop and a resolved plan, which holds the quarter."""
    return digest(checksum, plan_digest(plan))


@functools.lru_cache(maxsize=4096)
def origin_of(lake: Lake, run: Commit) -> str:
    manifest = lake.manifest(run)
    try:
        return origin(manifest.checksum, load_plan(lake.attempt(run) / "plan"))
    except (FileNotFoundError, ValueError):
        # A damaged plan is for `verify` to report, and need not hold up the next quarter.
        return digest(manifest.checksum, manifest.files.get("plan/plan.json"))


def origins(lake: Lake, history: BookHistory, runs: Iterable[Comparand]) -> list[str | None]:
    found = (history.run(one.run_id) for one in runs)
    return [None if run is None else origin_of(lake, run) for run in found]


def staleness(lake: Lake, history: BookHistory, run: Commit) -> Staleness | None:
    """None if the run would be compared with the same drops and plans today."""
    was = run.compared_with or _as_first_released(history, run)
    now = comparands(history, run.as_of, [str(x.as_of) for x in was if x.use == "backtest"])
    changes = [
        (history.run(old.run_id), history.run(new.run_id), old)
        for old, new in zip(was, now, strict=True)
        if old != new and len(set(origins(lake, history, [old, new]))) > 1
    ]
    if not changes:
        return None
    withdrawals = [w for old, *_ in changes if old and (w := history.withdrawals.get(old.run_id))]
    successors = [new for _, new, _ in changes if new]
    times = [*(one.at for one in withdrawals), *(one.published_at for one in successors)]
    return Staleness(
        reason=" ".join(dict.fromkeys(_told(history, *change) for change in changes)),
        since=max([run.published_at, *times]),
        wanted=digest(origins(lake, history, now)),
        inherited=not withdrawals and all(x.compared_with is None for x in (run, *successors)),
    )


def _as_first_released(history: BookHistory, run: Commit) -> tuple[Comparand, ...]:
    """It recorded nothing, and took the latest earlier quarter's run at the time."""
    then = [one for one in history.commits if one.published_at < run.published_at]
    return comparands(BookHistory(history.book, then), run.as_of, ())


def _told(history: BookHistory, old: Commit | None, new: Commit | None, was: Comparand) -> str:
    uses = "It is compared with" if was.use == "change" else "Its back-test uses"
    if old is not None and old.run_id in history.withdrawals:
        return f"{uses} a run of {old.as_of} that has been withdrawn."
    if old is not None and (new is None or new.as_of == old.as_of):
        return f"{uses} {old.as_of}, which has since been corrected."
    assert new is not None
    if old is not None:
        return f"{uses} {old.as_of}, and {new.as_of} has since been published."
    return f"It was made without the run of {new.as_of} that is now current."
