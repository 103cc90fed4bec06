"""From a request to a run: resolve the plan, fingerprint the drop, and keep a copy of both."""

from __future__ import annotations

import contextlib
import uuid
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from data_contracts.errors import BadPlan
from data_contracts.lake.manifest import REVISION, Identity, Trigger
from data_contracts.plan.reading import answered_plan, checked_quarter, drop_address
from data_contracts.plan.schema import Plan
from data_contracts.plan.yaml_text import plan_text
from stresslib.errors import InvalidInput
from tasks.runtime.account import account
from tasks.runtime.quarters import is_far_ahead
from tasks.runtime.versions import code_version, digest
from tasks.steps.recall import forecasts_wanted
from tasks.storage.comparands import comparands, origin, origins
from tasks.storage.drop_source import DropChanged, DropSource
from tasks.storage.folder import Folder
from tasks.storage.history import BookHistory
from tasks.storage.lake import Lake, folder_name
from tasks.storage.plans import load_plan, store_plan
from tasks.storage.records import Commit
from tasks.storage.run import Run


@dataclass(frozen=True)
class RunRequest:
    """A plan resolved for one quarter and one drop, with the text that it came from.

    ``future`` insists on a quarter that is far ahead. ``restates`` is the run to be refreshed.
    """

    plan: Plan
    text: str
    source: DropSource | None
    trigger: Trigger = "hand"
    future: bool = False
    restates: str | None = None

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

    @classmethod
    def kept(cls, folder: Folder, run: Identity) -> RunRequest:
        """The request that made ``run``, from its own copies in ``folder``."""
        source = None if run.drop_name is None else DropSource(folder / "input", run.drop_name)
        text = folder.read("plan/as-written.yaml").decode()
        plan, trigger = load_plan(folder / "plan"), run.trigger or "hand"
        return cls(plan, text, source, trigger, future=True, restates=run.restates)

    @property
    def quarter(self) -> str:
        """The quarter, which a published run must have."""
        if self.plan.as_of is None:
            raise BadPlan(
                f"The plan of {self.plan.book} has no quarter. Add `as_of: 2026Q4`, or use --as-of."
            )
        return self.plan.as_of

    def identify(self, lake: Lake | None = None, history: BookHistory | None = None) -> Identity:
        """Who a new attempt would be, after the runs in ``history``. A preview has none."""
        checksum = None if self.source is None else self.source.checksum()
        compared, theirs, supersedes, restates = None, None, None, self.restates
        if lake is not None and history is not None:
            compared = comparands(history, self.quarter, forecasts_wanted(self.plan))
            theirs = origins(lake, history, compared)
            last, current = history.last(self.quarter), history.current(self.quarter)
            supersedes = last.run_id if last else None
            if self.trigger != "hand" and current and lake.manifest(current).checksum == checksum:
                restates = restates or current.run_id
        hashed = digest(origin(checksum, self.plan), code_version(), theirs)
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
            compared_with=compared,
            started_at=now,
            started_by=account(),
            trigger=self.trigger,
            restates=restates,
        )

    def begin(self, run: Run) -> Run:
        """Store the plan and the drop in the run's folder. Every step reads those copies."""
        store_plan(self.plan, self.text, run.folder / "plan")
        if self.source is None:
            return run
        # No other attempt reads this copy, so it need not reach the disk before the seal.
        if self.source.copy(run.folder.unflushed() / "input") != run.identity.checksum:
            raise DropChanged(
                f"{self.source} changed while it was read. Run again once it is whole."
            )
        return run


def resolved(plan: Plan, quarter: str | None) -> Plan:
    """The plan as one quarter's run sees it, and as the fingerprint takes it."""
    update = {
        "as_of": quarter,
        "capital": plan.capital.of_quarter(quarter),
        "drop": plan.drop and plan.drop.model_copy(update={"path": None}),
    }
    return plan.model_copy(update=update)


def check_place(request: RunRequest, lake: Lake) -> BookHistory:
    """The book's runs so far. A book or quarter that looks mistyped is queried."""
    book, quarter, known = request.plan.book, request.quarter, lake.books()
    alike = [other for other in known if folder_name(other) == folder_name(book)]
    if alike and book not in alike:
        raise BadPlan(
            f'The lake has a book "{alike[0]}", which on some disks would share a folder with '
            f'"{book}". Write `book: {alike[0]}` if they are the same, or else choose another name.'
        )
    history = lake.settled(book)
    if is_far_ahead(quarter) and not request.future and history.current(quarter) is None:
        raise InvalidInput(
            f"Is {quarter} meant? It is more than a year ahead, and would become the latest "
            f"quarter of {book}. Correct the quarter, or insist with `stresslib run --future`."
        )
    return history


def kept_in_place(history: BookHistory, run: Identity) -> Commit | None:
    """The run that a mere restatement must leave alone: one approved, withdrawn or corrected."""
    restated, current = history.run(run.restates), history.current(run.as_of)
    if restated is None or (restated == current and restated.run_id not in history.approvals):
        return None
    return current or restated


def admit(request: RunRequest, lake: Lake, checksum: str | None = None) -> Run | Commit:
    """Begin an attempt, or return the quarter's current run if it is the same or must stay.

    ``checksum`` is what the drop had when it was found to be whole, if anyone looked.
    """
    history = check_place(request, lake)
    identity, current = request.identify(lake, history), history.current(request.quarter)
    if checksum and identity.checksum != checksum:
        raise DropChanged(
            f"{request.source} has changed since it arrived. It runs once it is whole."
        )
    if current is not None and current.fingerprint == identity.fingerprint:
        if current.run_id in history.damaged:
            raise history.damaged[current.run_id]
        return current
    if kept := kept_in_place(history, identity):
        return kept
    lake.root.check_exclusive_create()
    run = Run(identity, lake.attempt(identity), lake)
    try:
        request.begin(run).introduce()
    except Exception:
        # Half a copy is of no use to a later attempt, and the disk may be full.
        with contextlib.suppress(Exception):
            lake.discard(identity)
        raise
    return run


def _source(plan: Plan, path: Path, drop: str | Path | None) -> DropSource | None:
    if plan.drop is None:
        if drop is not None:
            raise BadPlan(f"{path.name} simulates its model and takes no drop. Leave out --drop.")
        return None
    source = DropSource.at(drop_address(plan.drop, path) if drop is None else str(drop))
    if not source.name or not source.parent.exists(source.name):
        where = f"{path.name}, drop.path (relative to the plan)" if drop is None else "--drop"
        raise BadPlan(f"{where}: there is no file {source.parent}/{source.name}.")
    return source
