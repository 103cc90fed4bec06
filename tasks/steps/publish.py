"""The last step: seal the attempt with its manifest, and commit it."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Literal

from data_contracts.lake.manifest import Contents, Manifest
from data_contracts.lake.results import Result
from stresslib.errors import StressError
from tasks.runtime.versions import library_versions
from tasks.steps.sequence import STEPS
from tasks.storage.folder import Folder, checksums, is_partial
from tasks.storage.lake import MANIFEST, RESULTS, WORK, Commit, Lake, read_results, write_results
from tasks.storage.run import Run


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
    for name in filter(is_partial, kept):
        run.folder.remove(name)
    marks = run.marks()
    manifest = Manifest(
        **dict(run.identity),
        **dict(run.record("report", Contents)),
        published_at=published_at,
        seconds={s.name: round(marks[s.name].seconds, 3) for s in STEPS if s.name in marks},
        libraries=library_versions(),
        files=checksums(run.folder, [name for name in kept if not is_partial(name)]),
    )
    run.folder.write(MANIFEST, manifest.model_dump_json(indent=2))
    return manifest


def _claim(run: Run, manifest: Manifest) -> None:
    """Keep the attempt from being cleaned away, and make sure that none of it has been."""
    assert run.lake is not None
    if run.lake.claim(run.folder, "publish"):
        written = {name for mark in run.marks().values() for name in mark.files}
        there = {entry.name for entry in run.folder.entries()}
        if {"plan/plan.json", *manifest.files, *written} <= there:
            return
    raise StressError(
        f"Files of the attempt {run.folder} were deleted while it ran, so nothing was published. "
        "Run again, and give `stresslib clean` a longer --older-than."
    )


def publish(run: Run) -> Summary:
    """Commit the attempt. Doing so twice, or after a rival has, leaves the one whole run."""
    lake, identity = run.lake, run.identity
    assert lake is not None
    commits = lake.commits(identity.book, identity.as_of)
    commit = next((one for one in commits if one.run_id == identity.run_id), None)
    if commit is None:
        # The latest time marks the current run, even if this machine's clock is behind.
        after = [one.published_at + timedelta(microseconds=1) for one in commits]
        _claim(run, seal(run, max([datetime.now(UTC), *after])))
        commit = lake.commit(identity)
    won = commit.attempt == identity.attempt
    # The run is published whatever happens now, and leftovers can be cleaned away later.
    with contextlib.suppress(Exception):
        if won:
            run.folder.remove(WORK)
        else:
            lake.discard(identity)
    return Summary.of(lake, commit, new=won)
