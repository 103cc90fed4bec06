"""A preview's memory of what it measured, for the stresses that an edit has left as they were."""

from __future__ import annotations

import contextlib
import hashlib
from dataclasses import dataclass

from data_contracts.lake.manifest import AnalysisRecord
from data_contracts.lake.records import Record
from data_contracts.plan.schema import PROSE_KEYS
from tasks.findings.by_risk import unallocated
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
_ROWS, _SEALED = "rows.parquet", "sealed.json"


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
        known = {one.name: found for one in entries if (found := self._recall(one, keys[one.name]))}
        performed = measure(run, execution, known)
        results, work = measured_results(run), run.work("sensitivity")
        for one in entries:
            kept, page = run.folder / f"{MEASURED}/{one.folder}", f"{one.folder}/section.json"
            if one.name in known:
                rows, section = known[one.name]
                kept.write(_ROWS, rows)
                work.write(f"unit-{one.folder}.parquet", rows)
                work.write(page, section)
            elif any(x.failure for x in performed.analyses if x.name == one.name):
                continue
            else:
                write_results(kept, _ROWS, results[one.name])
                section = work.read(page).decode()
            seal = digest(keys[one.name], file_checksum(kept, _ROWS), section)
            kept.write(_SEALED, _Measured(seal=seal, section=section).model_dump_json())
        return performed

    def _recall(self, entry: AnalysisRecord, key: str) -> tuple[bytes, str] | None:
        """Its table of results and its section."""
        kept = self.folder / f"{MEASURED}/{entry.folder}"
        with contextlib.suppress(OSError, ValueError):
            said, rows = _Measured.model_validate_json(kept.read(_SEALED)), kept.read(_ROWS)
            if said.seal == digest(key, hashlib.sha256(rows).hexdigest(), said.section):
                return rows, said.section
        return None


def _basis(run: Run, analyses: tuple[AnalysisRecord, ...]) -> str:
    """The scenarios as staged, the plan less its analyses and words, and the variables measured."""
    staged = run.stored_columns().folder
    names = (entry.name for entry in staged.entries() if entry.name != "finished.json")
    return digest(
        checksums(staged, names),
        run.staged().model_dump_json(),
        plan_digest(run.plan.model_copy(update=dict.fromkeys(["analyses", *PROSE_KEYS]))),
        other_variables(run, analyses),
        code_version(),
        library_versions(),
    )


def _own_part(run: Run, entry: AnalysisRecord, analyses: tuple[AnalysisRecord, ...]) -> object:
    if entry is BASELINE_ENTRY:
        levels = sorted({level for one in analyses for level in one.levels})
        return levels, unallocated(run.staged(), analyses, run.plan.capital.basis)
    weights = file_checksum(run.work("reweight"), f"{entry.folder}/stress.npz")
    return entry.model_dump_json(), weights
