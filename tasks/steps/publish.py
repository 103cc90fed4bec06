"""The last step: seal the attempt with its manifest, and commit it."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Literal

from data_contracts.lake.manifest import Contents, Manifest
from data_contracts.lake.results import Result, to_table
from stresslib._lazy import pd
from stresslib.errors import StressError
from tasks.runtime.execution import Execution
from tasks.runtime.versions import library_versions
from tasks.steps.admit import RunRequest, admit, kept_in_place
from tasks.steps.resume import resume
from tasks.steps.sequence import STEPS, steps_of
from tasks.storage.drop_source import drop_checksum
from tasks.storage.folder import Folder, checksums, is_partial
from tasks.storage.lake import Lake
from tasks.storage.records import (
    MANIFEST,
    WORK,
    Commit,
    read_record,
    read_results,
    stamp_results,
)
from tasks.storage.run import Run


@dataclass(frozen=True)
class Summary:
    """How a run or a preview ended.

    Attributes:
        status: "published", "unchanged" if the lake had the same run already, or "previewed".
        manifest: The record of what was run, on which files and with which versions.
        folder: Where its reports and results are.
        lake: The lake that holds it. A preview has none.
    """

    status: Literal["published", "unchanged", "previewed"]
    manifest: Manifest
    folder: Folder
    lake: Lake | None = None

    @classmethod
    def of(cls, lake: Lake, commit: Commit, *, new: bool) -> Summary:
        """The summary of a ``commit`` in a ``lake``, which is ``new`` if this run made it."""
        found = (lake.manifest(commit), lake.attempt(commit), lake)
        return cls("published" if new else "unchanged", *found)

    @property
    def run_id(self) -> str:
        """The run's name in the lake and in its results."""
        return self.manifest.run_id

    @property
    def report(self) -> str:
        """The path or address of the report's page."""
        return self.folder.address("report.html")

    @property
    def failures(self) -> dict[str, str]:
        """Why each analysis that failed did so, by its name."""
        return self.manifest.failures

    @property
    def results(self) -> list[Result]:
        """Every figure, as one record each."""
        return read_results(self.folder)

    def to_frame(self) -> pd.DataFrame:
        """Every figure, as one row each, with the columns of ``results.parquet``."""
        return to_table(self.results, self.run_id, self.manifest.published_at).to_pandas()

    def __repr__(self) -> str:
        run = f"{self.manifest.book} {self.manifest.as_of} {self.status}"
        failed = f", failed: {', '.join(self.failures)}" if self.failures else ""
        return f"<Summary: {run}{failed}, report at {self.report}>"


def seal(run: Run, published_at: datetime) -> Manifest:
    """Write the results file, and then the manifest with the checksum of every file."""
    commit = Commit(**dict(run.identity), published_at=published_at)
    stamp_results(run.work("report"), run.folder, commit)
    names = [entry.name for entry in run.folder.entries()]
    kept = [name for name in names if name != MANIFEST and not name.startswith(f"{WORK}/")]
    for name in filter(is_partial, kept):
        run.folder.remove(name)
    files = checksums(run.folder, [name for name in kept if not is_partial(name)])
    _secure_drop(run, files)
    marks = run.marks()
    manifest = Manifest(
        **dict(run.identity),
        **dict(run.record("report", Contents)),
        published_at=published_at,
        seconds={s.name: round(marks[s.name].seconds, 3) for s in STEPS if s.name in marks},
        libraries=library_versions(),
        worker_libraries=run.worker_libraries(),
        files=files,
    )
    run.folder.write(MANIFEST, manifest.model_dump_json(indent=2))
    return manifest


def _secure_drop(run: Run, files: dict[str, str]) -> None:
    """Have the stored drop reach the disk, and hold it to the checksum of the one that came."""
    stored = {x.removeprefix("input/"): files[x] for x in files if x.startswith("input/")}
    for name in stored:
        (run.folder / "input").flush(name)
    drop = run.identity.drop_name
    if drop is not None and drop_checksum(drop, stored) != run.identity.checksum:
        raise StressError(
            f"The copy of the drop in {run.folder} was changed or deleted while it ran, so nothing "
            "was published. Run again, and give any `stresslib clean` a longer --older-than."
        )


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


def _committed(run: Run) -> Commit | None:
    """The run that answers this attempt's request. None if a different run has overtaken it."""
    lake, identity = run.lake, run.identity
    assert lake is not None
    history = lake.settled(identity.book)
    if commit := history.run(identity.run_id):
        return commit
    last = history.last(identity.as_of)
    if run.folder.exists(MANIFEST):
        # This is another try, and a rival may be finishing the commit of what was sealed.
        manifest = read_record(run.folder, MANIFEST, Manifest)
    elif (last and last.run_id) != identity.supersedes or kept_in_place(history, identity):
        return None
    else:
        # The latest time marks the current run, even if this machine's clock is behind.
        after = [last.published_at + timedelta(microseconds=1)] if last else []
        manifest = seal(run, max([datetime.now(UTC), *after]))
    _claim(run, manifest)
    commit = lake.commit(identity)
    return commit if commit and commit.run_id == identity.run_id else None


def publish(run: Run, execution: Execution | None = None) -> Summary:
    """Commit the attempt. Doing so twice, or after a rival has, leaves the one whole run.

    If a different run of the quarter came first, this one is checked against it and supersedes it.
    """
    lake, attempts = run.lake, [run.identity]
    assert lake is not None
    while (commit := _committed(run)) is None:
        admitted = admit(RunRequest.kept(run.folder, run.identity), lake)
        if isinstance(admitted, Commit):
            commit = admitted
            break
        run = resume(admitted)
        attempts.append(run.identity)
        for step in steps_of(run.plan):
            step.perform(run, execution or Execution())
    # The run is published whatever happens now, and leftovers can be cleaned away later.
    with contextlib.suppress(Exception):
        for attempt in attempts:
            if attempt.attempt == commit.attempt:
                lake.attempt(attempt).remove(WORK)
            else:
                lake.discard(attempt)
    return Summary.of(lake, commit, new=commit.attempt == run.identity.attempt)
