"""Files that a plan names. Their contents, not their paths, belong to a run's fingerprint."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, ValidationInfo


def _beside_plan(path: Path, info: ValidationInfo) -> Path:
    folder = Path((info.context or {}).get("folder", "."))
    try:
        resolved = (folder / path.expanduser()).resolve()
        found = resolved.is_file()
    except (OSError, RuntimeError) as error:
        raise ValueError(f'"{path}" cannot be opened: {error}') from None
    if not found:
        raise ValueError(f'there is no file "{resolved}". Paths are relative to the plan')
    return resolved


PlanFile = Annotated[Path, AfterValidator(_beside_plan)]
"""An existing file. Every ``Path`` in a plan must have this type: a run stores a copy of each."""
