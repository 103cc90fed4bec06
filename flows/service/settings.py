"""What a service was started with. It holds no secret: those stay in the environment."""

from __future__ import annotations

from pathlib import Path

from data_contracts.lake.records import Record


class Settings(Record):
    name: str
    plans: tuple[Path, ...]
    inbox: str
    lake: str
    scheduler: str | None
    host: str
    port: int
    prefect_port: int
    schedule: str
    timezone: str
    settle: float
    poll: float
    at_once: int
    watch_only: bool
    execute_model: bool = False
