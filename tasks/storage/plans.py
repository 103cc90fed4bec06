"""A run's own copy of its plan and of the files that the plan names."""

from __future__ import annotations

import functools
import json
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from data_contracts.plan.schema import PROSE_KEYS, Plan
from data_contracts.spec import find_all
from tasks.runtime.versions import digest
from tasks.storage.folder import Folder, file_checksum


def plan_digest(plan: Plan) -> str:
    """A hash of what the plan means: comments, paths and spelling out a default change nothing."""
    return digest(_as_json(_meant(plan, exclude_unset=False), _checksum))


def drop_digest(plan: Plan) -> str:
    """A hash of all that the plan says on reading and checking its drop, with the files named."""
    said = plan.model_dump(include={"drop"}, exclude_unset=True)
    return digest(_as_json(said, _checksum), plan.variables())


def written_digest(plan: Plan) -> str:
    """A hash of only what the plan spells out, which a release with new keys leaves the same."""
    return digest(_as_json(_meant(plan, exclude_unset=True), _checksum))


def _meant(plan: Plan, *, exclude_unset: bool) -> dict[str, Any]:
    """Words count only where this quarter's report has them, so a plan with none keeps its hash."""
    keys = plan.model_dump(exclude=set(PROSE_KEYS), exclude_unset=exclude_unset)
    for analysis in (keys.get("analyses") or {}).values():
        if not analysis.get("rationale"):
            analysis.pop("rationale", None)
    return keys | plan.prose()


def store_plan(plan: Plan, text: str, folder: Folder) -> None:
    places = {path: f"files/{_checksum(path)[:16]}/{path.name}" for path in find_all(plan, Path)}
    for path, place in places.items():
        folder.put(place, path)
    folder.write("as-written.yaml", text)
    folder.write("plan.json", _as_json(plan.model_dump(exclude_unset=True), places.__getitem__))


@functools.lru_cache(maxsize=8)
def load_plan(folder: Folder) -> Plan:
    """The stored plan, with the files that it names at hand on this machine."""
    home = folder
    if not folder.is_local:
        home = Folder.at(_downloads().name)
        for entry in (folder / "files").entries():
            home.write(f"files/{entry.name}", folder.read(f"files/{entry.name}"))
    return Plan.model_validate(json.loads(folder.read("plan.json")), context={"folder": home.url})


@functools.cache
def _downloads() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="stresslib-")


def _checksum(path: Path) -> str:
    return file_checksum(Folder.at(path.parent), path.name)


def _as_json(values: dict[str, Any], file: Callable[[Path], str]) -> str:
    def plain(value: object) -> str:
        return file(value) if isinstance(value, Path) else str(value)

    return json.dumps(values, default=plain, indent=2)
