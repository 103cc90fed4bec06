"""A published run's files. Each shows the run's standing: in a banner, or else in its name."""

from __future__ import annotations

import hashlib
import os
from pathlib import Path

from starlette.responses import Response

from flows.dashboard.banner import banner, with_banner
from flows.dashboard.published import ServedRun
from stresslib.errors import InvalidInput
from tasks.storage.lake import Lake
from tasks.storage.records import RESULTS, Commit, UnreadableLake

_PAGE = "report.html"
_TYPES = {
    _PAGE: "text/html; charset=utf-8",
    "report.xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    RESULTS: "application/vnd.apache.parquet",
}


def download(lake: Lake, run: ServedRun, name: str, *, as_stored: bool) -> Response | None:
    """None for any other file. A page ``as_stored`` has no banner, so it is saved and not shown."""
    commit = run.commit
    if name not in _TYPES or (content := _read(lake, commit, name)) is None:
        return None
    is_altered = _is_altered(lake, commit, name, content)
    flaw = "altered" if is_altered else run.standing.flaw
    if name == _PAGE and not as_stored:
        content = with_banner(content, banner(run, "report", is_altered=is_altered))
    parts = (flaw.upper(), commit.book, commit.as_of, commit.run_id)
    saved_as = "-".join(filter(None, parts)) + Path(name).suffix
    headers = {
        "Content-Disposition": f'{"attachment" if as_stored else "inline"}; filename="{saved_as}"',
        "X-Stresslib-Standing": flaw or "current",
    }
    return Response(content, media_type=_TYPES[name], headers=headers)


def _read(lake: Lake, commit: Commit, name: str) -> bytes | None:
    try:
        folder = lake.attempt(commit)
        if folder.is_local and not _lies_in(folder.address(name), lake.root.url):
            return None
        return folder.read(name)
    except (FileNotFoundError, InvalidInput):
        return None


def _is_altered(lake: Lake, commit: Commit, name: str, content: bytes) -> bool:
    try:
        return hashlib.sha256(content).hexdigest() != lake.manifest(commit).files.get(name)
    except UnreadableLake:
        # Nothing vouches for the file, so it must not be called current.
        return True


def _lies_in(path: str, root: str) -> bool:
    """With every link followed."""
    return Path(os.path.realpath(path)).is_relative_to(os.path.realpath(root))
