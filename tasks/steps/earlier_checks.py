"""A preview's memory of the checks that its drop has passed. No run reads it."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass
from functools import cached_property

from data_contracts.lake.records import Record, Validation
from tasks.runtime.execution import Execution
from tasks.runtime.versions import code_version, digest, library_versions
from tasks.steps.validate import validate
from tasks.storage.folder import Folder, checksums
from tasks.storage.plans import drop_digest
from tasks.storage.run import Run
from tasks.storage.snapshots import SNAPSHOTS

CHECKS = f"{SNAPSHOTS}/checks.json"
_MOST_BYTES = 16 * 2**20


class Checked(Validation):
    """The record of the step. ``earlier`` says that an earlier preview ran these checks."""

    earlier: bool = False


class _SealedChecks(Record):
    """``seal`` is a hash of the ``validation`` with all that it rests on, so damage is a miss."""

    seal: str
    validation: Validation


@dataclass(frozen=True)
class EarlierChecks:
    """What the last preview in ``folder`` knows of the drop that ``run`` has staged."""

    run: Run
    folder: Folder

    def validate(self, run: Run, execution: Execution) -> Validation:
        """The step, which calls Great Expectations unless it has passed this very drop."""
        if (known := self._recalled()) is not None:
            return Checked(**dict(known), earlier=True)
        return validate(run, execution)

    def keep(self, validation: Validation) -> None:
        sealed = _SealedChecks(seal=self._seal(validation), validation=validation)
        self.folder.write(CHECKS, sealed.model_dump_json())

    def _recalled(self) -> Validation | None:
        with contextlib.suppress(OSError, ValueError), self.folder.reading(CHECKS) as stream:
            kept = _SealedChecks.model_validate_json(stream.read(_MOST_BYTES))
            return kept.validation if kept.seal == self._seal(kept.validation) else None
        return None

    def _seal(self, validation: Validation) -> str:
        return digest(self._basis, validation.model_dump_json())

    @cached_property
    def _basis(self) -> str:
        """The staged values and rules count too, so no reader's library can change them unseen."""
        identity, staged = self.run.identity, self.run.work("ingest")
        names = (entry.name for entry in staged.entries() if entry.name != "finished.json")
        drop = (identity.drop_name, identity.as_of, identity.checksum, checksums(staged, names))
        return digest(drop, drop_digest(self.run.plan), code_version(), library_versions())
