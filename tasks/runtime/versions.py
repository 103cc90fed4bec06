"""Checksums and versions: what makes two runs the same run."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import importlib.metadata
import json
import platform
from pathlib import Path
from typing import TypeAlias

import stresslib

WorkerLibraries: TypeAlias = tuple[dict[str, str], ...]
"""The distinct sets of library versions among the workers of an outside cluster."""

_PACKAGES = ("stresslib", "data_contracts", "tasks", "flows")
_LIBRARIES = ("numpy", "scipy", "pandas", "pyarrow", "great-expectations", "dask", "prefect")


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()


@functools.cache
def code_version() -> str:
    """The version and a hash of the source, so that any correction to the code makes a new run."""
    root = Path(stresslib.__file__).parent.parent
    sources = sorted(
        (path.relative_to(root).as_posix(), path.read_text(encoding="utf-8"))
        for package in _PACKAGES
        for path in (root / package).rglob("*")
        if path.suffix in (".py", ".html", ".css")
    )
    return f"{stresslib.__version__}+{digest(sources)[:12]}"


@functools.cache
def library_versions() -> dict[str, str]:
    """Those that are installed: a worker can do without some."""
    versions = {"python": platform.python_version(), "machine": platform.machine()}
    for name in _LIBRARIES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions[name] = importlib.metadata.version(name)
    return versions


def distinct_libraries(*found: dict[str, str]) -> WorkerLibraries:
    """Each set of versions once, in an order that does not depend on which came first."""
    by_content = {tuple(sorted(one.items())): one for one in found}
    return tuple(by_content[key] for key in sorted(by_content))
