"""A preview's memory of what it measured, for the stresses that an edit has left as they were."""

from __future__ import annotations

import contextlib
import hashlib
from dataclasses import dataclass

from data_contracts.lake.manifest import AnalysisRecord
from data_contracts.lake.records import Record
from tasks.runtime.execution import Execution
from tasks.runtime.versions import code_version, digest, library_versions
from tasks.steps.reweight import Performed
from tasks.steps.sensitivity import BASELINE_ENTRY, measure, measured_results, other_variables
from tasks.storage.folder import Folder, checksums, file_checksum
from tasks.storage.plans import plan_digest
from tasks.storage.records import write_results
from tasks.storage.run import Run
from tasks.storage.snapshots import SNAPSHOTS

MEASURED = f"{SNAPSHOTS}/measured"


class _Measured(Record):
    """``seal`` is a hash of the rows, the ``section`` and all that they rest on."""

    seal: str
    section: str


@dataclass(frozen=True)
class EarlierMeasures:
    """What the last preview in ``folder`` measured. No run reads it."""

    folder: Folder

    def measure(self, run: Run, execution: Execution) -> Performed:
        """The step, less the baseline and the stresses of it whose very weights were measured."""
        analyses = run.record("reweight", Performed).analyses
        entries = [BASELINE_ENTRY, *(x for x in analyses if x.stress == "weights" and not x.after)]
        basis = _basis(run, analyses)
        keys = {one.name: digest(basis, _own_part(run, one, analyses)) for one in entries}
        known = {one.name for one in entries if self._recall(run, one, keys[one.name])}
        performed = measure(run, execution, known)
        results, failed = measured_results(run), {x.name for x in performed.analyses if x.failure}
        for one in (one for one in entries if one.name not in failed):
            kept, work = run.folder / f"{MEASURED}/{one.folder}", run.work("sensitivity")
            write_results(kept, "rows.parquet", results[one.name])
            section = work.read(f"{one.folder}/section.json").decode()
            seal = digest(keys[one.name], file_checksum(kept, "rows.parquet"), section)
            kept.write("sealed.json", _Measured(seal=seal, section=section).model_dump_json())
        return performed

    def _recall(self, run: Run, entry: AnalysisRecord, key: str) -> bool:
        kept, work = self.folder / f"{MEASURED}/{entry.folder}", run.work("sensitivity")
        with contextlib.suppress(OSError, ValueError):
            said = _Measured.model_validate_json(kept.read("sealed.json"))
            rows = kept.read("rows.parquet")
            if said.seal == digest(key, hashlib.sha256(rows).hexdigest(), said.section):
                work.write(f"{entry.folder}/section.json", said.section)
                work.write(f"unit-{entry.folder}.parquet", rows)
                return True
        return False


def _basis(run: Run, analyses: tuple[AnalysisRecord, ...]) -> str:
    """The scenarios as staged, all of the plan but its analyses, and the variables measured."""
    staged = run.stored_columns().folder
    names = (entry.name for entry in staged.entries() if entry.name != "finished.json")
    return digest(
        checksums(staged, names),
        run.staged().model_dump_json(),
        plan_digest(run.plan.model_copy(update={"analyses": None})),
        other_variables(run, analyses),
        code_version(),
        library_versions(),
    )


def _own_part(run: Run, entry: AnalysisRecord, analyses: tuple[AnalysisRecord, ...]) -> object:
    if entry is BASELINE_ENTRY:
        return sorted({level for one in analyses for level in one.levels})
    weights = file_checksum(run.work("reweight"), f"{entry.folder}/stress.npz")
    return entry.model_dump_json(), weights
