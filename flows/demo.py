"""Laying out the example books."""

from __future__ import annotations

import tempfile
from pathlib import Path

from data_contracts.discovery import import_modules
from flows.demo_books import DemoRun
from stresslib.errors import InvalidInput


def write_books(folder: Path) -> list[DemoRun]:
    """Write each book into a folder of its own. A file that is there already is never replaced."""
    if folder.exists() and not folder.is_dir():
        raise InvalidInput(f"{folder} is a file. Name a folder for the demo.")
    runs = []
    with tempfile.TemporaryDirectory(prefix="stresslib-") as scratch:
        for module in import_modules("flows.demo_books"):
            home = Path(scratch, module.__name__.rpartition(".")[2])
            home.mkdir()
            runs += module.write(home)

        def moved(path: Path) -> Path:
            return folder / path.relative_to(scratch)

        for path in Path(scratch).rglob("*"):
            if path.is_file() and not moved(path).exists():
                moved(path).parent.mkdir(parents=True, exist_ok=True)
                moved(path).write_bytes(path.read_bytes())
        return [DemoRun(moved(r.plan), r.drop and moved(r.drop), r.as_of) for r in runs]
