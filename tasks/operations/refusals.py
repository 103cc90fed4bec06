"""Every drop that was turned away, from the quarantine and from the notices."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from data_contracts.lake.manifest import Notice, Refusal
from tasks.storage.lake import Lake


@dataclass(frozen=True)
class RefusedDrop:
    """One that was refused before it could be copied is not ``kept``, and has no ``name``."""

    book: str
    as_of: str
    at: datetime
    reasons: tuple[str, ...]
    name: str = ""
    kept: str = ""
    is_open: bool = True


def refused_drops(
    lake: Lake, refusals: Mapping[str, Refusal], files: Sequence[str], notices: Iterable[Notice]
) -> list[RefusedDrop]:
    """Each with its last refusal, oldest first. Files are named from ``quarantine/``."""
    found: dict[object, RefusedDrop] = {}
    for file, one in sorted(refusals.items(), key=lambda item: item[1].refused_at):
        folder = file.rpartition("/")[0]
        # The same bytes under another name share the folder, and its record names only the last.
        inputs = (x.split("/")[4] for x in files if x.startswith(f"{folder}/input/"))
        names = {one.drop_name or "", *(x for x in inputs if not x.startswith("."))}
        kept = f"{lake.root}/quarantine/{folder}"
        for name in sorted(names):
            drop = RefusedDrop(one.book, one.as_of, one.refused_at, one.reasons, name, kept)
            found[one.book, one.as_of, name, one.checksum] = drop
    for told in sorted(notices, key=lambda one: one.at):
        if told.kind == "refused" and not any(_is_of(told, one) for one in refusals.values()):
            drop = RefusedDrop(told.book, told.as_of, told.at, tuple(told.reason.splitlines()))
            found[told.book, told.as_of, told.reason] = drop
    return sorted(found.values(), key=lambda one: one.at)


def _is_of(told: Notice, kept: Refusal) -> bool:
    if (told.book, told.as_of) != (kept.book, kept.as_of) or told.run_id is None:
        return False
    # Sent again after a run was published, the same drop has another id.
    return told.run_id == kept.run_id or told.reason == "\n".join(kept.reasons)
