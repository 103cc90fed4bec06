"""The order of a quarter's runs: each run, and the quarter's start, has one successor.

An attempt claims that place by an exclusive create, and only then creates its results file.
Whoever loses the place finishes the winner's commit, so a winner that has died holds up nobody.
"""

from __future__ import annotations

import contextlib
from dataclasses import dataclass
from itertools import count

from data_contracts.lake.manifest import Identity
from tasks.storage.folder import Folder
from tasks.storage.records import (
    ATTEMPT,
    MANIFEST,
    RESULTS,
    Commit,
    UnreadableLake,
    read_commit,
    read_record,
)

_CLAIM = "succession.json"


@dataclass(frozen=True)
class Succession:
    """The place after the run that the sealed attempt ``run`` supersedes, in the lake ``root``."""

    root: Folder
    run: Identity

    def commit(self) -> Commit:
        """Publish whichever attempt has the place: this one, unless a rival was first."""
        sealed = self._attempt(self.run)
        own = sealed / ATTEMPT
        # A copy is linked, so that the attempt's own file could restore a damaged one.
        own.write(RESULTS, sealed.read(RESULTS))
        own.write(_CLAIM, read_commit(own, RESULTS).model_dump_json())
        while isinstance(holder := self._holder(), str):
            self._folder("successions").create(holder, own, _CLAIM)
        if holder.attempt != self.run.attempt:
            own.write(RESULTS, self._attempt(holder).read(RESULTS))
        results, name = self._folder("results"), f"{holder.run_id}.parquet"
        results.create(name, own, RESULTS)
        return read_commit(results, name)

    def is_lost(self) -> bool:
        """Whether a rival has the place, so that this attempt can never be published."""
        holder = self._holder()
        return isinstance(holder, Commit) and holder.attempt != self.run.attempt

    def _holder(self) -> Commit | str:
        """The attempt that has the place, or else the name by which it is to be claimed.

        A claim is passed over if its attempt is gone, as from a backup that was taken in use.
        """
        claims = self._folder("successions")
        for turn in count(1):
            name = f"{self.run.supersedes or 'first'}.{turn}.json"
            if not claims.exists(name):
                return name
            with contextlib.suppress(UnreadableLake, FileNotFoundError):
                claim = read_record(claims, name, Commit)
                folder = self._attempt(claim)
                is_own = claim.attempt == self.run.attempt
                if is_own or (folder.exists(MANIFEST) and read_commit(folder, RESULTS) == claim):
                    return claim
        raise AssertionError

    def _attempt(self, run: Commit | Identity) -> Folder:
        return self.root / f"runs/{run.run_id}/{run.attempt}"

    def _folder(self, top: str) -> Folder:
        return self.root / f"{top}/book={self.run.book}/as_of={self.run.as_of}"
