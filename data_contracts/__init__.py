"""What comes in and goes out: plans, drops, their checks, and the lake's records."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from data_contracts.telemetry import switch_off_telemetry

if TYPE_CHECKING:
    from data_contracts.errors import BadPlan, DropRefused
    from data_contracts.event_sets import read_event_set
    from data_contracts.plan.firms import read_firm
    from data_contracts.plan.reading import plan_schema, read_plan
    from data_contracts.plan.schema import Plan
    from data_contracts.reading import DropWarning, read_scenarios

__all__ = [
    "BadPlan",
    "DropRefused",
    "DropWarning",
    "Plan",
    "plan_schema",
    "read_event_set",
    "read_firm",
    "read_plan",
    "read_scenarios",
]

switch_off_telemetry()

# Imported on first use, so that `--help` loads no numerical library and reading a file no plan.
_HOMES = {
    "BadPlan": "errors",
    "DropRefused": "errors",
    "DropWarning": "reading",
    "Plan": "plan.schema",
    "plan_schema": "plan.reading",
    "read_event_set": "event_sets",
    "read_firm": "plan.firms",
    "read_plan": "plan.reading",
    "read_scenarios": "reading",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
