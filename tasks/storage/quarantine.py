"""Setting a refused drop aside, with its plan and the reasons."""

from __future__ import annotations

import contextlib
from datetime import UTC, datetime

from data_contracts.errors import DropRefused
from data_contracts.lake.manifest import Refusal
from data_contracts.lake.records import Validation
from tasks.storage.drop_source import DropSource
from tasks.storage.run import Run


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
