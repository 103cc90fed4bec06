"""What comes in and goes out: plans, drops, their checks, and the lake's records."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from data_contracts.errors import BadPlan, DropRefused

if TYPE_CHECKING:
    from data_contracts.plan import Plan
    from data_contracts.plan_reading import plan_schema, read_plan
    from data_contracts.reading import read_scenarios

__all__ = ["BadPlan", "DropRefused", "Plan", "plan_schema", "read_plan", "read_scenarios"]

# Imported on first use: reading a file should not wait for the schema of every analysis.
_HOMES = {
    "Plan": "plan",
    "plan_schema": "plan_reading",
    "read_plan": "plan_reading",
    "read_scenarios": "reading",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
