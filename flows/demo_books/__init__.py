"""Example books on generated data. Each module here has ``write(folder) -> list[DemoRun]``.

``write`` puts a commented plan and its drops into the folder that it is given. The whole demo
should end within two minutes on two cores, so keep each book's run under about ten seconds.
"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class DemoRun:
    """One run to make. ``drop`` and ``as_of`` stand in for the plan's own."""

    plan: Path
    drop: Path | None = None
    as_of: str | None = None
