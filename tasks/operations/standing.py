"""How a published run stands: current or not, approved, withdrawn or stale."""

from __future__ import annotations

import shlex
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC

from data_contracts.lake.decisions import Approval, Decision, Withdrawal
from data_contracts.lake.manifest import Manifest
from tasks.storage.comparands import Staleness, origin_of, staleness
from tasks.storage.folder import file_checksum
from tasks.storage.history import BookHistory
from tasks.storage.lake import Lake
from tasks.storage.records import MANIFEST, Commit, UnreadableLake


@dataclass(frozen=True)
class RunStanding:
    """``void`` are approvals of something other than what the lake now holds.

    Only a current run can be ``stale``. ``doubt`` is the damage that keeps that from being told.
    """

    state: str
    approvals: tuple[Approval, ...] = ()
    void: tuple[Approval, ...] = ()
    withdrawal: Withdrawal | None = None
    stale: Staleness | None = None
    doubt: str = ""

    @classmethod
    def of(cls, lake: Lake, run: Commit, history: BookHistory | None = None) -> RunStanding:
        history = history or lake.book(run.book)
        state, given = history.state(run), history.approvals.get(run.run_id, [])
        checksum = manifest_checksum(lake, run) if given else None
        stale, doubt = None, ""
        try:
            if state in ("current", "unknown"):
                history.runs(run.as_of)
                stale = staleness(lake, history, run)
        except UnreadableLake as fault:
            doubt = str(fault)
        return cls(
            state,
            tuple(one for one in given if one.checksum == checksum),
            tuple(one for one in given if one.checksum != checksum),
            history.withdrawals.get(run.run_id),
            stale,
            doubt,
        )

    @property
    def marks(self) -> list[str]:
        """A word for each thing that there is to say besides its state."""
        said = {"approved": self.approvals, "approval void": self.void, "stale": self.stale}
        return [word for word, holds in said.items() if holds]

    @property
    def flaw(self) -> str:
        """In a word, why it is not simply the run to go by. Empty if it is."""
        if self.state in ("withdrawn", "superseded"):
            return self.state
        if self.state == "unknown" or self.doubt or self.void:
            return "uncertain"
        return "stale" if self.stale else ""

    def warnings(self) -> Iterator[str]:
        """Why its figures or comparisons should not be relied on."""
        if (one := self.withdrawal) is not None:
            yield f"It was withdrawn {_signed(one)}, and must not be used: {one.reason}"
        if self.stale is not None:
            yield f"It is stale. {self.stale.reason}"
        if self.doubt:
            yield f"Whether it still stands cannot be told. {self.doubt}"

    def sign_offs(self) -> Iterator[str]:
        for one in self.approvals:
            yield f"Approved {_signed(one)}" + (f": {one.note}" if one.note else ".")

    def voided(self) -> Iterator[str]:
        for one in self.void:
            yield f"the approval {_signed(one)} is not of run {one.run_id} as it now is"


def manifest_checksum(lake: Lake, run: Commit) -> str | None:
    try:
        return file_checksum(lake.attempt(run), MANIFEST)
    except FileNotFoundError:
        return None


def stale_runs(lake: Lake, history: BookHistory) -> Iterator[str]:
    """For each stale run of the book, why it is and what is to be done."""
    for run in history.currents():
        if (stale := RunStanding.of(lake, run, history).stale) is not None:
            yield f"{run.book} {run.as_of} is stale. {stale_advice(lake, history, run, stale)}"


def stale_advice(lake: Lake, history: BookHistory, run: Commit, stale: Staleness) -> str:
    try:
        left, command = left_stale(lake, history, run, stale), run_command(lake, lake.manifest(run))
    except UnreadableLake as fault:
        return f"{stale.reason} {fault}"
    who = f"{left} To replace it, use" if left else "`stresslib serve` publishes it afresh, or use"
    return f"{stale.reason} {who} {command}"


def left_stale(lake: Lake, history: BookHistory, run: Commit, stale: Staleness) -> str | None:
    """Why nothing may publish the stale run afresh unasked, if that is so."""
    if run.run_id in history.approvals:
        return "It is approved, so it stays as it is."
    if stale.inherited:
        return "It dates from before approvals were recorded, so it stays as it is."
    later = [one for one in history.runs(run.as_of) if one.published_at > run.published_at]
    if origin_of(lake, run) in {origin_of(lake, one) for one in later}:
        return "A run of the same drop and plan was withdrawn, so it stays as it is."
    return None


def run_command(lake: Lake, run: Manifest) -> str:
    """The command that runs its drop again."""
    words = ["stresslib", "run", "PLAN", "--as-of", run.as_of, "--lake", str(lake.root)]
    if run.drop_name is not None:
        words += ["--drop", lake.attempt(run).address(f"input/{run.drop_name}")]
    return f"`{shlex.join(words)}`."


def dismiss_command(lake: Lake, book: str, as_of: str) -> str:
    """The command that takes what is open for the quarter off the dashboard."""
    quarter, where = f"{book}/{as_of}", ["--lake", str(lake.root)]
    # The book of a plan that cannot be read is named after its file, and may look like a flag.
    words = [*where, "--", quarter] if quarter.startswith("-") else [quarter, *where]
    return shlex.join(["stresslib", "dismiss", *words])


def compare_command(lake: Lake, before: str, after: str) -> str:
    return shlex.join(["stresslib", "compare", before, after, "--lake", str(lake.root)])


def after_a_run(lake: Lake, run: Manifest, *, new: bool) -> Iterator[str]:
    """What whoever asked for the run must know of it, and of its book's other runs."""
    history = lake.book(run.book)
    commit = history.run(run.run_id)
    if commit is not None and (state := history.state(commit)) != "current":
        yield f"Run {run.run_id} is {state} by now. `stresslib runs` lists the book's runs."
    earlier = (one.run_id for one in reversed(history.commits) if one.as_of == run.as_of)
    standing = (one for one in earlier if one != run.run_id and one not in history.withdrawals)
    if new and (replaced := next(standing, None)) in history.approvals:
        yield f"It supersedes the approved run {replaced}, and is not approved itself."
    yield from stale_runs(lake, history)


def _signed(decision: Decision) -> str:
    role = f" ({decision.role})" if isinstance(decision, Approval) and decision.role else ""
    return f"by {decision.by}{role} on {decision.at.astimezone(UTC):%Y-%m-%d at %H:%M} UTC"
