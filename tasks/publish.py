"""The last step: seal the attempt with its manifest, and commit it."""

from __future__ import annotations

import contextlib
import os
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Literal

from data_contracts.manifest import Contents, Manifest
from data_contracts.results import Result
from tasks.folder import Folder
from tasks.lake import MANIFEST, RESULTS, Commit, Lake, read_results, write_results
from tasks.provenance import checksums, library_versions
from tasks.run import WORK, Run


@dataclass(frozen=True)
class Summary:
    """How a run ended. ``folder`` holds its reports and results."""

    status: Literal["published", "unchanged", "previewed"]
    manifest: Manifest
    folder: Folder

    @classmethod
    def of(cls, lake: Lake, commit: Commit, *, new: bool) -> Summary:
        return cls("published" if new else "unchanged", lake.manifest(commit), lake.attempt(commit))

    @property
    def run_id(self) -> str:
        return self.manifest.run_id

    @property
    def report(self) -> str:
        return self.folder.address("report.html")

    @property
    def failures(self) -> dict[str, str]:
        return self.manifest.failures

    @property
    def results(self) -> list[Result]:
        return read_results(self.folder)


def seal(run: Run, published_at: datetime) -> Manifest:
    """Write the results file, and then the manifest with the checksum of every file."""
    commit = Commit(**dict(run.identity), published_at=published_at)
    write_results(run.folder, RESULTS, read_results(run.work("report")), commit)
    names = [entry.name for entry in run.folder.entries()]
    kept = [name for name in names if name != MANIFEST and not name.startswith(f"{WORK}/")]
    marks = {step: run.finished(step) for step in (run.folder / WORK).names()}
    manifest = Manifest(
        **dict(run.identity),
        **dict(run.record("report", Contents)),
        published_at=published_at,
        seconds={step: round(mark.seconds, 3) for step, mark in marks.items() if mark},
        libraries=library_versions(),
        files=checksums(run.folder, [name for name in kept if not _is_partial(name)]),
    )
    run.folder.write(MANIFEST, manifest.model_dump_json(indent=2))
    return manifest


def _is_partial(name: str) -> bool:
    """What a worker leaves if it is killed in mid-write. Its successor writes the file anew."""
    return os.path.basename(name).startswith(".") and name.endswith(".partial")


def publish(run: Run) -> Summary:
    """Commit the attempt. Doing so twice, or after a rival has, leaves the one whole run."""
    lake, identity = run.lake, run.identity
    assert lake is not None
    commits = lake.commits(identity.book, identity.as_of)
    commit = next((one for one in commits if one.run_id == identity.run_id), None)
    if commit is None:
        # The latest time marks the current run, even if this machine's clock is behind.
        after = [one.published_at + timedelta(microseconds=1) for one in commits]
        seal(run, max([datetime.now(UTC), *after]))
        commit = lake.commit(identity)
    won = commit.attempt == identity.attempt
    # The run is published whatever happens now, and leftovers can be cleaned away later.
    with contextlib.suppress(OSError):
        run.folder.remove(WORK) if won else lake.discard(identity)
    return Summary.of(lake, commit, new=won)
