"""How far each run has come. It is kept in the lake, so it does not matter who started the run."""

from __future__ import annotations

import contextlib
import os
import threading
import time
import uuid
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from typing import Self

from data_contracts.lake.manifest import FORMAT, Identity, Trigger
from data_contracts.lake.records import Record
from tasks.runtime.account import account
from tasks.runtime.processes import cause_of_death, process_name, this_machine
from tasks.runtime.step_words import STEP_WORDS
from tasks.storage.lake import Lake
from tasks.storage.records import UnreadableLake, read_record

PROGRESS = "progress"
_SECONDS_BETWEEN_WRITES = 1.0
_BEAT_SECONDS = 15
_SILENT_AFTER = timedelta(seconds=60)


class RunProgress(Record):
    """``progress/<id>.json``, which lasts as long as its run. ``beat`` is when it was written.

    ``done`` and ``total`` are units of the ``step``, or of the analysis ``detail`` within it.
    """

    format: int = FORMAT
    id: str
    book: str
    as_of: str
    trigger: Trigger
    ticket: str | None = None
    drop_name: str | None = None
    started_at: datetime
    started_by: str
    machine: str
    process: str
    beat: datetime
    steps: tuple[str, ...] = ()
    step: str = "fingerprint"
    detail: str = ""
    done: int = 0
    total: int = 1

    @property
    def doing(self) -> str:
        return f"{STEP_WORDS.get(self.step, self.step)} {self.detail}".strip()

    @property
    def is_silent(self) -> bool:
        """Whether it has missed so many beats that it cannot be said to be running."""
        return datetime.now(UTC) - self.beat > _SILENT_AFTER

    def obituary(self, cause: str) -> str:
        run = f"The run of {self.drop_name}" if self.drop_name else "The run"
        return f"{run} stopped at “{self.doing}”. {cause} The next run resumes its finished steps."


def runs_under_way(lake: Lake) -> Iterator[tuple[RunProgress, str | None]]:
    """Each run that has begun and not ended, with the cause of its death if it has died."""
    folder = lake.root / PROGRESS
    for name in folder.names():
        if name.startswith(".") or not name.endswith(".json"):
            continue
        try:
            run = read_record(folder, name, RunProgress)
            cause = cause_of_death(run.machine, run.process, run.beat)
        except (UnreadableLake, PermissionError, ValueError):
            # It has just ended, or a power cut has emptied the file. It is no record of the lake.
            continue
        # Asked again, for the process may have gone only because the run has just ended.
        if cause is None or folder.exists(name):
            yield run, cause


class ProgressReporter:
    """An observer that keeps a run's record up to date, for as long as its block lasts.

    A thread does the writing, so a slow or full lake neither holds up the run nor fails it.
    """

    def __init__(
        self, lake: Lake, book: str, as_of: str, trigger: Trigger, ticket: str | None = None
    ) -> None:
        now = datetime.now(UTC)
        self._lake, self._folder = lake, (lake.root / PROGRESS).unflushed()
        self._latest = RunProgress(
            id=uuid.uuid4().hex,
            book=book,
            as_of=as_of,
            trigger=trigger,
            ticket=ticket or None,
            started_at=now,
            started_by=account(),
            machine=this_machine(),
            process=process_name(os.getpid()),
            beat=now,
        )
        self._ended = threading.Event()
        self._writer = threading.Thread(target=self._keep_writing, daemon=True)

    def __enter__(self) -> Self:
        self._writer.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        self._writer.join()
        with contextlib.suppress(Exception):
            self._folder.remove(f"{self._latest.id}.json")

    def admitted(self, run: Identity, steps: Sequence[str]) -> None:
        """The run is known in full, and takes the place of its quarter's dead ones."""
        known = run.model_dump(include={"book", "as_of", "drop_name"})
        self._latest = self._latest.model_copy(update=known | {"steps": tuple(steps)})
        with contextlib.suppress(Exception):
            for other, cause in runs_under_way(self._lake):
                if cause and (other.book, other.as_of) == (run.book, run.as_of):
                    self._folder.remove(f"{other.id}.json")

    def __call__(self, what: str, done: int, total: int) -> None:
        step, _, detail = what.partition(": ")
        reached = {"step": step, "detail": detail, "done": int(done), "total": int(total)}
        self._latest = self._latest.model_copy(update=reached)

    def _keep_writing(self) -> None:
        written, due = None, 0.0
        while True:
            if (latest := self._latest) is not written or time.monotonic() >= due:
                with contextlib.suppress(Exception):
                    stamped = latest.model_copy(update={"beat": datetime.now(UTC)})
                    self._folder.write(f"{latest.id}.json", stamped.model_dump_json())
                    written, due = latest, time.monotonic() + _BEAT_SECONDS
            if self._ended.wait(_SECONDS_BETWEEN_WRITES):
                return
