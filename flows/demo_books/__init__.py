"""Example books on generated data. Each module here adds a function to ``DEMO_BOOKS``.

The function puts a commented plan and its drops into the folder that it is given. The whole demo
should end within two minutes on two cores, so keep each book's run under about ten seconds.
"""

from __future__ import annotations

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from data_contracts.registry import Registry
from stresslib.errors import InvalidInput


@dataclass(frozen=True)
class DemoRun:
    """One run to make. ``drop`` and ``as_of`` stand in for the plan's own."""

    plan: Path
    drop: Path | None = None
    as_of: str | None = None


DEMO_BOOKS: Registry[Callable[[Path], list[DemoRun]]] = Registry(
    __name__, lambda write: write.__module__.rpartition(".")[2]
)


def write_books(folder: Path) -> list[DemoRun]:
    """Write each book into a folder of its own. A file that is there already is never replaced."""
    if folder.exists() and not folder.is_dir():
        raise InvalidInput(f"{folder} is a file. Name a folder for the demo.")
    runs = []
    with tempfile.TemporaryDirectory(prefix="stresslib-") as scratch:
        for name, write in DEMO_BOOKS.items():
            home = Path(scratch, name)
            home.mkdir()
            runs += write(home)

        def moved(path: Path) -> Path:
            return folder / path.relative_to(scratch)

        for path in Path(scratch).rglob("*"):
            if path.is_file() and not moved(path).exists():
                moved(path).parent.mkdir(parents=True, exist_ok=True)
                moved(path).write_bytes(path.read_bytes())
        return [DemoRun(moved(r.plan), r.drop and moved(r.drop), r.as_of) for r in runs]
