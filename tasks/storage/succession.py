"""The order of a quarter's runs and decisions. Each run, and its start, has one successor.

An attempt claims that place by an exclusive create, and only then creates its results file. An
approval or a withdrawal queues at the same place, so it is either before that run or after it.
Whoever meets a claim carries it out, so one whose maker has died holds up nobody.
"""

from __future__ import annotations

import contextlib
import uuid
from dataclasses import dataclass
from itertools import count
from typing import TypeAlias

from data_contracts.lake.decisions import Approval, Withdrawal
from data_contracts.lake.manifest import Identity
from tasks.storage.folder import Folder
from tasks.storage.history import BookHistory, decision_file
from tasks.storage.records import (
    ATTEMPT,
    MANIFEST,
    RESULTS,
    Commit,
    UnreadableLake,
    read_commit,
    read_record,
)

SUCCESSIONS = "successions"
_Decided: TypeAlias = Approval | Withdrawal


def attempt_folder(root: Folder, run: Commit | Identity) -> Folder:
    return root / f"runs/{run.run_id}/{run.attempt}"


@dataclass(frozen=True)
class Succession:
    """The place after the run ``last`` of a quarter, in the lake ``root``."""

    root: Folder
    book: str
    as_of: str
    last: str | None

    @classmethod
    def of(cls, root: Folder, run: Identity) -> Succession:
        return cls(root, run.book, run.as_of, run.supersedes)

    def commit(self, run: Identity) -> Commit | None:
        """Publish whichever sealed attempt has the place: ``run``, unless a rival was first.

        None if ``run`` only restates one that has been approved or withdrawn meanwhile.
        """
        own = attempt_folder(self.root, run) / ATTEMPT
        # A copy is linked, so that the attempt's own file could restore a damaged one.
        own.write(RESULTS, attempt_folder(self.root, run).read(RESULTS))
        claim = read_commit(own, RESULTS)
        while True:
            decisions, holder = self._carry_out_decisions(run.attempt)
            if isinstance(holder, Commit):
                break
            if any(one.run_id == run.restates for one in decisions):
                return None
            self._create(self._folder(SUCCESSIONS), holder, claim.model_dump_json())
        if holder.attempt != run.attempt:
            return self._publish(holder)
        self._folder("results").create(f"{run.run_id}.parquet", own, RESULTS)
        return read_commit(self._folder("results"), f"{run.run_id}.parquet")

    def decide(self, decision: _Decided) -> bool:
        """Record it, unless another run has taken the place, and the quarter is not as it was."""
        while isinstance(holder := self._carry_out_decisions()[1], str):
            if self._create(self._folder(SUCCESSIONS), holder, decision.model_dump_json()):
                self._record(decision)
                return True
        return False

    def finish(self, known: BookHistory) -> bool:
        """Carry out what is claimed here and not ``known``, and say whether there was any."""
        decisions, holder = self._claims(None)
        for decision in (unknown := [one for one in decisions if not known.has(one)]):
            self._record(decision)
        if isinstance(holder, Commit):
            self._publish(holder)
        return bool(unknown) or isinstance(holder, Commit)

    def is_lost(self, run: Identity) -> bool:
        """Whether the attempt can never be published."""
        decisions, holder = self._claims(run.attempt)
        if isinstance(holder, Commit):
            return holder.attempt != run.attempt
        return any(one.run_id == run.restates for one in decisions)

    def name(self, turn: int) -> str:
        return f"{self.last or 'first'}.{turn}.json"

    def _carry_out_decisions(self, own: str | None = None) -> tuple[list[_Decided], Commit | str]:
        decisions, holder = self._claims(own)
        for decision in decisions:
            self._record(decision)
        return decisions, holder

    def _claims(self, own: str | None) -> tuple[list[_Decided], Commit | str]:
        """The decisions so far, and the attempt that has the place or else the next claim's name.

        A claim is passed over if its attempt is gone, as from a backup that was taken in use.
        """
        claims, decisions = self._folder(SUCCESSIONS), list[_Decided]()
        for name in map(self.name, count(1)):
            if not claims.exists(name):
                break
            with contextlib.suppress(UnreadableLake, FileNotFoundError):
                claim = read_record(claims, name, Commit, Approval, Withdrawal)
                if not isinstance(claim, Commit):
                    assert isinstance(claim, Approval | Withdrawal)
                    decisions.append(claim)
                elif claim.attempt == own or self._is_whole(claim):
                    return decisions, claim
        return decisions, name

    def _is_whole(self, claim: Commit) -> bool:
        folder = attempt_folder(self.root, claim)
        return folder.exists(MANIFEST) and read_commit(folder, RESULTS) == claim

    def _publish(self, claim: Commit) -> Commit:
        results, name = self._folder("results"), f"{claim.run_id}.parquet"
        self._create(results, name, attempt_folder(self.root, claim).read(RESULTS))
        return read_commit(results, name)

    def _record(self, decision: _Decided) -> None:
        top, name = decision_file(decision)
        if not self._folder(top).exists(name):
            self._create(self._folder(top), name, decision.model_dump_json(indent=2))

    def _create(self, folder: Folder, name: str, content: bytes | str) -> bool:
        drafts, draft = self._folder(SUCCESSIONS), f".{uuid.uuid4().hex}.partial"
        drafts.write(draft, content)
        try:
            return folder.create(name, drafts, draft)
        finally:
            drafts.remove(draft)

    def _folder(self, top: str) -> Folder:
        return self.root / f"{top}/book={self.book}/as_of={self.as_of}"
