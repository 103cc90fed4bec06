"""Deleting old attempts that no result names."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from data_contracts.lake.manifest import Manifest
from tasks.storage.folder import Entry, Folder
from tasks.storage.lake import Lake
from tasks.storage.records import ATTEMPT, MANIFEST, WORK, UnreadableLake, read_record
from tasks.storage.succession import Succession


@dataclass(frozen=True)
class Leftover:
    """An attempt that was never published, or the ``work`` folder of one that was."""

    run_id: str
    attempt: str
    published: bool
    size: int
    modified: datetime

    @property
    def name(self) -> str:
        return f"runs/{self.run_id}/{self.attempt}" + (f"/{WORK}" if self.published else "")


def leftovers(lake: Lake, older_than: timedelta) -> list[Leftover]:
    """What has not been written to for that long. A run's damaged results file stops the search."""
    named = set()
    for history in map(lake.book, lake.books()):
        for fault in (*history.damaged.values(), *history.doubt.values()):
            raise fault
        named |= {(commit.run_id, commit.attempt) for commit in history.commits}
    attempts: dict[tuple[str, str], dict[str, Entry]] = {}
    for entry in (lake.root / "runs").entries():
        if entry.name.count("/") >= 2:
            run_id, attempt, name = entry.name.split("/", 2)
            attempts.setdefault((run_id, attempt), {})[name] = entry
    found = []
    for key, files in attempts.items():
        work = [entry for name, entry in files.items() if name.startswith(f"{WORK}/")]
        # Sealed and tidied, it was published once: its results file may only have been mislaid.
        if not work and (key in named or MANIFEST in files):
            continue
        size = sum(entry.size for entry in (work if key in named else files.values()))
        modified = max(entry.modified for entry in files.values())
        if datetime.now(UTC) - modified >= older_than:
            found.append(Leftover(*key, key in named, size, modified))
    return found


def remove(lake: Lake, leftover: Leftover) -> bool:
    """Delete it, unless it has been published meanwhile or may be at any moment."""
    if leftover.published:
        lake.root.remove(leftover.name)
        return True
    folder = lake.root / leftover.name
    claimed = lake.claim(folder, "clean")
    # Asked only now, because a publisher that has finished leaves no claim behind.
    winner = next((one.attempt for one in lake.starting_with(leftover.run_id)), None)
    if winner == leftover.attempt:
        with contextlib.suppress(OSError):
            folder.remove(WORK)
        return False
    if not claimed and winner is None and not _was_overtaken(lake, folder):
        return False
    # The claim goes last. While any other file is left, a publisher that wakes up is turned away.
    for name in folder.names():
        if name != WORK:
            folder.remove(name)
    for name in (folder / WORK).names():
        if f"{WORK}/{name}" != ATTEMPT:
            folder.remove(f"{WORK}/{name}")
    lake.remove_attempt(leftover.run_id, leftover.attempt)
    return True


def _was_overtaken(lake: Lake, attempt: Folder) -> bool:
    try:
        run = read_record(attempt, MANIFEST, Manifest)
        return Succession.of(lake.root, run).is_lost(run)
    except UnreadableLake:
        return False
