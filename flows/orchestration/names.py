"""What Prefect's flows, events and runs are called."""

from __future__ import annotations

import re
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

from data_contracts.plan.reading import checked_quarter, read_plan
from stresslib.errors import StressError

RUN_FLOW = "quarterly-run"
CLOSING_FLOW = "quarter-close"
DROP_EVENT = "stresslib.drop.arrived"
REFUSED = "The drop was refused."
"""How the message of a failed run begins when trying again could not help."""


def subject(plan: str, as_of: str | None) -> tuple[str, str]:
    """A run's book and quarter, as far as they can be told even of a run that cannot start."""
    try:
        read = read_plan(plan)
        book, quarter = read.book, read.as_of or ""
    except StressError:
        book, quarter = unnamed_book(Path(plan)), ""
    try:
        return book, checked_quarter(as_of) if as_of else quarter
    except StressError:
        return book, ""


def run_name(parameters: Mapping[str, Any]) -> str:
    return "-".join(filter(None, subject(parameters["plan"], parameters.get("as_of"))))


def unnamed_book(plan: Path) -> str:
    """What to call the book of a plan that cannot be read."""
    return re.sub(r"[^A-Za-z0-9_.-]", "-", plan.parent.name if plan.stem == "plan" else plan.stem)


def quarter_ended(day: date) -> str:
    """The last quarter that was over when ``day`` began."""
    year, quarter = divmod(4 * day.year + (day.month - 1) // 3 - 1, 4)
    return f"{year}Q{quarter + 1}"
