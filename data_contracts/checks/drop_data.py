"""A drop in the shape that its layout gives it, with the rules that it has yet to pass."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from data_contracts.checks.columns import DropColumns
from data_contracts.checks.rules import Rule
from data_contracts.formats import Table


@dataclass(frozen=True)
class DropData(DropColumns):
    """Scenarios, a model's input, or the rows of the file that either was made from.

    Attributes:
        notes: What was skipped or inferred. ``cautions`` are doubts, reported as warnings.
        source: Its rules are run first.
    """

    rules: tuple[Rule, ...] = ()
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    source: DropData | None = None

    @classmethod
    def model_input(
        cls,
        table: Table,
        columns: Mapping[str, NDArray[Any]],
        *,
        headers: Mapping[str, str],
        rules: Iterable[Rule] = (),
        notes: Iterable[str] = (),
        cautions: Iterable[str] = (),
    ) -> DropData:
        """Typed ``columns`` for a model to read, row for row with ``table``."""
        return cls(
            table.name,
            table.rows,
            held=dict(columns),
            rules=tuple(rules),
            notes=tuple(notes),
            cautions=tuple(cautions),
            locator=table.locator,
            headers=headers,
        )
