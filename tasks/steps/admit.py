"""From a request to a run: resolve the plan, fingerprint the drop, and keep a copy of both."""

from __future__ import annotations

import contextlib
import uuid
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from data_contracts.errors import BadPlan
from data_contracts.lake.manifest import REVISION, Identity
from data_contracts.plan.reading import answered_plan
from data_contracts.plan.schema import Plan
from data_contracts.plan.yaml_text import plan_text
from data_contracts.spec import Quarter
from tasks.runtime.versions import code_version, digest
from tasks.storage.drop_source import DropChanged, DropSource
from tasks.storage.lake import Commit, Lake
from tasks.storage.plans import plan_digest, store_plan
from tasks.storage.run import Run


@dataclass(frozen=True)
class RunRequest:
    """A plan resolved for one quarter and one drop, with the text that it came from."""

    plan: Plan
    text: str
    source: DropSource | None

    @classmethod
    def of(
        cls, path: str | Path, drop: str | Path | None = None, as_of: str | None = None
    ) -> RunRequest:
        """Read the plan at ``path``. ``drop`` and ``as_of`` stand in for its own."""
        path = Path(path)
        text = plan_text(path)
        plan = answered_plan(text, path)
        source = _source(plan, path, drop)
        quarter = plan.as_of if as_of is None else checked_quarter(as_of)
        return cls(resolved(plan, quarter), text, source)

    @property
    def quarter(self) -> str:
        """The quarter, which a published run must have."""
        if self.plan.as_of is None:
            raise BadPlan(
                f"The plan of {self.plan.book} has no quarter. Add `as_of: 2026Q4`, or use --as-of."
            )
        return self.plan.as_of

    def identify(self, current: Commit | None = None) -> Identity:
        """Who a new attempt would be, if ``current`` is the quarter's current run."""
        checksum = None if self.source is None else self.source.checksum()
        hashed = fingerprint(checksum, self.plan, code_version())
        supersedes = None if current is None else current.run_id
        now = datetime.now(UTC)
        return Identity(
            revision=REVISION,
            book=self.plan.book,
            as_of=self.plan.as_of or "",
            # The letter keeps a reader that guesses types from taking an id for a number.
            run_id="r" + digest(hashed, supersedes)[:15],
            attempt=f"{now:%Y%m%dT%H%M%S}-{uuid.uuid4().hex[:8]}",
            fingerprint=hashed,
            supersedes=supersedes,
            code_version=code_version(),
            drop_name=None if self.source is None else self.source.name,
            checksum=checksum,
            started_at=now,
        )

    def begin(self, run: Run) -> Run:
        """Store the plan and the drop in the run's folder. Every step reads those copies."""
        store_plan(self.plan, self.text, run.folder / "plan")
        if self.source is None:
            return run
        if self.source.copy(run.folder / "input").checksum() != run.identity.checksum:
            raise DropChanged(
                f"{self.source} changed while it was read. Run again once it is whole."
            )
        return run


def fingerprint(checksum: str | None, plan: Plan, code: str) -> str:
    """What makes two runs the same run: the drop's bytes, the resolved plan and the code."""
    return digest(checksum, plan_digest(plan), code)


def resolved(plan: Plan, quarter: str | None) -> Plan:
    """The plan as one quarter's run sees it, and as the fingerprint takes it."""
    update = {
        "as_of": quarter,
        "capital": plan.capital.of_quarter(quarter),
        "drop": plan.drop and plan.drop.model_copy(update={"path": None}),
    }
    return plan.model_copy(update=update)


def admit(request: RunRequest, lake: Lake, checksum: str | None = None) -> Run | Commit:
    """Begin an attempt, or return the quarter's current run if it has the same fingerprint.

    ``checksum`` is what the drop had when it was found to be whole, if anyone looked.
    """
    book = request.plan.book
    # Nothing is written beside the runs of a newer version, whichever quarter they are of.
    for quarter in lake.quarters(book)[-1:]:
        lake.commits(book, quarter)
    current = lake.current(book, request.quarter)
    identity = request.identify(current)
    if checksum and identity.checksum != checksum:
        raise DropChanged(
            f"{request.source} has changed since it arrived. It runs once it is whole."
        )
    if current is not None and current.fingerprint == identity.fingerprint:
        return current
    run = Run(identity, lake.attempt(identity), lake)
    try:
        request.begin(run).introduce()
    except Exception:
        # Half a copy is of no use to a later attempt, and the disk may be full.
        with contextlib.suppress(Exception):
            lake.discard(identity)
        raise
    return run


def checked_quarter(text: str) -> str:
    try:
        return TypeAdapter(Quarter).validate_python(text)
    except ValidationError:
        raise BadPlan(f'"{text}" is not a quarter. Write it like 2026Q4.') from None


def _source(plan: Plan, path: Path, drop: str | Path | None) -> DropSource | None:
    if plan.drop is None:
        if drop is not None:
            raise BadPlan(f"{path.name} simulates its model and takes no drop. Leave out --drop.")
        return None
    named = plan.drop.path
    if drop is None and not named:
        raise BadPlan(f"{path.name} names no drop. Add `path` under `drop`, or pass --drop.")
    if drop is None and named and "://" not in named:
        # A plan saved on Windows writes its paths with backslashes.
        named = str(path.parent / Path(named.replace("\\", "/")).expanduser())
    source = DropSource.at(str(named if drop is None else drop))
    if not source.name or not source.parent.exists(source.name):
        where = f"{path.name}, drop.path (relative to the plan)" if drop is None else "--drop"
        raise BadPlan(f"{where}: there is no file {source.parent}/{source.name}.")
    return source
