"""Checksums and versions: what makes two runs the same run."""

from __future__ import annotations

import functools
import hashlib
import importlib.metadata
import json
import platform
from pathlib import Path

import stresslib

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
    versions = {name: importlib.metadata.version(name) for name in _LIBRARIES}
    return {"python": platform.python_version(), "machine": platform.machine(), **versions}
