"""The steps that take in a drop, and the quarantine of one that is refused."""

from __future__ import annotations

import contextlib
from datetime import UTC, datetime

from data_contracts.errors import DropRefused
from data_contracts.manifest import Refusal
from data_contracts.records import BookRecord, PreviousDrop, Validation
from tasks.crew import Execution
from tasks.ingest import stage_drop
from tasks.intake import DropSource
from tasks.run import Run
from tasks.staged import column_groups
from tasks.validate import check_drop


def ingest(run: Run, execution: Execution) -> BookRecord:
    plan = run.plan
    assert plan.drop is not None
    with run.folder.local(f"input/{run.identity.drop_name}") as source:
        staged = stage_drop(source, plan.drop, run.work("ingest"), wanted=plan.variables())
    return staged.model_copy(update={"checksum": run.identity.checksum})


def validate(run: Run, execution: Execution) -> Validation:
    spec, staged = run.plan.drop, run.record("ingest", BookRecord)
    assert spec is not None
    # A narrow drop is checked here, so the cluster can go on starting.
    executor = execution.executor if len(column_groups(staged)) > 1 else None
    validation = check_drop(
        staged, spec, run.work("ingest"), previous=_previous_drop(run), executor=executor
    )
    if validation.refusals:
        run.work("validate").write("refused.json", validation.model_dump_json())
        raise DropRefused(*validation.refusals)
    return validation


def _previous_drop(run: Run) -> PreviousDrop | None:
    """The drop that this one corrects, else the last of an earlier quarter.

    A drop that is run again under a new plan corrects nothing, and last quarter's file is last
    quarter's file even when it is sent as a correction. Both are set beside the earlier quarter.
    """
    if run.lake is None:
        return None
    book, as_of, checksum = run.identity.book, run.identity.as_of, run.identity.checksum
    commits = [run.lake.current(book, as_of), run.lake.previous(book, as_of)]
    manifests = [run.lake.manifest(commit) for commit in commits if commit is not None]
    drops = [
        PreviousDrop(
            run_id=manifest.run_id,
            as_of=manifest.as_of,
            same_quarter=manifest.as_of == as_of,
            same_bytes=manifest.checksum == checksum,
            staged=manifest.drop,
            validation=manifest.validation,
        )
        for manifest in manifests
        if manifest.drop is not None
    ]
    if not drops:
        return None
    return drops[-1] if any(drop.same_bytes for drop in drops) else drops[0]


def quarantine(run: Run, refused: DropRefused) -> None:
    """Move the drop and the plan out of ``runs/``, and write the reasons beside them, last."""
    if run.lake is None:
        return
    kept, checks = run.lake.quarantine(run.identity), run.work("validate")
    for name in ("input", "plan"):
        if run.folder.exists(name):
            DropSource(run.folder, name).copy(kept)
    refusal = Refusal(
        **dict(run.identity),
        refused_at=datetime.now(UTC),
        reasons=refused.reasons,
        validation=Validation.model_validate_json(
            checks.read("refused.json") if checks.exists("refused.json") else "{}"
        ),
    )
    kept.write("reasons.txt", f"{refused}\n")
    kept.write("reasons.json", refusal.model_dump_json(indent=2))
    refused.add_note(f"The drop is kept, with these reasons, in {kept}")
    # The refusal stands whatever happens now, and leftovers can be cleaned away later.
    with contextlib.suppress(Exception):
        run.lake.discard(run.identity)
