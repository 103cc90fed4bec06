"""A drop in the shape that its layout gives it, with the rules that it has yet to pass."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from data_contracts.checks.columns import DropColumns
from data_contracts.checks.rules import Rule
from data_contracts.formats import Table
from stresslib.scenarios.events import Events


@dataclass(frozen=True)
class DropData(DropColumns):
    """Scenarios, a model's input, or the rows of the file that either was made from.

    Attributes:
        notes: What was skipped or inferred. ``cautions`` are doubts, reported as warnings.
        source: Its rules are run first.
        events: Gives those that the scenarios are sums of. They mean nothing if a rule fails.
    """

    rules: Sequence[Rule] = ()
    notes: Sequence[str] = ()
    cautions: Sequence[str] = ()
    source: DropData | None = None
    events: Callable[[], Events] | None = None

    @classmethod
    def of(cls, table: Table, **fields: Any) -> DropData:
        """Columns that go row for row with ``table``, so that a fault is named by its line."""
        return cls(table.name, table.rows, locator=table.locator, **fields)
