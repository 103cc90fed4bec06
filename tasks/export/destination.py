"""The folder of an export: never in a lake, and with only our own files ever replaced."""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Mapping
from pathlib import Path

from data_contracts.lake.manifest import FORMAT
from data_contracts.lake.records import Record
from stresslib.errors import InvalidInput
from tasks.storage.folder import Folder, file_checksum
from tasks.storage.records import UnreadableLake, read_record

SLIDES, CHARTS, INDEX = "slides.pptx", "charts", "stresslib-export.json"
_OURS = re.compile(rf"{re.escape(SLIDES)}|{CHARTS}/\d{{2,}}-[a-z0-9-]+\.(?:png|svg)")
_MOST_NAMED = 5


class ExportIndex(Record):
    """Which run was exported, and the SHA-256 of each file as it was written."""

    format: int = FORMAT
    origin: str
    standing: str
    files: dict[str, str]


def check_destination(out: Folder, lake: Folder) -> None:
    """Refuse a file, and any place inside the ``lake``, or inside another on a disk."""
    roots = [lake.url]
    # A link may lead from the folder of charts to anywhere.
    for place in (out, Folder.at(out.address(CHARTS))):
        if place.is_local:
            path = Path(place.url)
            if blocked := next(filter(Path.is_file, (path, *path.parents)), None):
                raise InvalidInput(f"{blocked} is a file. Name another folder with --out.")
            roots += [one.as_posix() for one in (path, *path.parents) if _is_lake(one)]
        for root in roots:
            if f"{place.url}/".startswith(f"{root}/"):
                raise InvalidInput(
                    f"{place} lies in the lake {root}, which an export never changes. "
                    "Name a folder outside it with --out."
                )


def _is_lake(folder: Path) -> bool:
    return os.path.isdir(folder / "runs") and any((folder / "results").glob("book=*"))


def replace_export(out: Folder, files: Mapping[str, bytes], origin: str, standing: str) -> None:
    """Write ``files`` in place of the last export's, which all go, so that none is left stale.

    Raises:
        InvalidInput: That would destroy someone's work. Nothing has then been touched.
    """
    last = _last_export(out)
    there = [*out.names(), *(f"{CHARTS}/{name}" for name in (out / CHARTS).names())]
    # With no index to go by, whatever is named like our charts may be another run's.
    ours = [x for x in there if _OURS.fullmatch(x) and (last is None or x in last or x in files)]
    # Windows and macOS would write over a name that differs only in case.
    ours += [x for x in there if x not in files and x.casefold() in files]
    if theirs := [name for name in ours if not _is_untouched(out, name, last or {})]:
        more = len(theirs) - _MOST_NAMED
        named = ", ".join(theirs[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")
        raise InvalidInput(
            f"{out} holds files that were edited since the last export, or that no export is "
            f"known to have written: {named}. They would be lost, or pass for this run's. Move "
            "them away, or name another folder with --out. Nothing was written."
        )
    # In this order an interruption leaves files of one run only, and each is in the index. The
    # slides go first, since an open PowerPoint may refuse that.
    for name in sorted(ours, reverse=True):
        out.remove(name)
    checksums = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    index = ExportIndex(origin=origin, standing=standing, files=checksums)
    out.write(INDEX, index.model_dump_json(indent=2))
    for name, content in files.items():
        out.write(name, content)


def _last_export(out: Folder) -> dict[str, str] | None:
    if not out.exists(INDEX):
        return None
    try:
        return read_record(out, INDEX, ExportIndex).files
    except UnreadableLake:
        raise InvalidInput(
            f"{out.address(INDEX)} cannot be read, so the last export's files cannot be told from "
            "yours. Move it away with them, or name another folder with --out."
        ) from None


def _is_untouched(out: Folder, name: str, last: Mapping[str, str]) -> bool:
    try:
        return name in last and file_checksum(out, name) == last[name]
    except (FileNotFoundError, IsADirectoryError):
        return False
