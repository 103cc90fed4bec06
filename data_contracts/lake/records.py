"""What is known of a drop once it is read and checked. The manifest stores these records."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Literal

from pydantic import BaseModel, ConfigDict, JsonValue

from stresslib.scenarios.nodes import PartLabels
from stresslib.scenarios.structure import Structure


class Record(BaseModel):
    """A small, immutable value that is stored as JSON. Keys added by later versions are ignored."""

    model_config = ConfigDict(frozen=True, extra="ignore", ser_json_inf_nan="strings")


class BookRecord(Record):
    """A table that lies ready in a run's folder: scenarios, or the input of a ``model`` kind.

    ``columns`` are its variables, and ``profits`` those whose sign was reversed on reading.
    ``parts`` add up to the total. ``labels`` are those of the parts, and of the gross and ceded
    columns beside them. ``subtotals`` give the node that each such column equals.
    ``events`` is how many are stored beside the years, if any are, and ``event_labels`` are theirs.
    ``notes`` say what was skipped or inferred on the way in.
    """

    rows: int
    columns: tuple[str, ...]
    total: str
    parts: tuple[str, ...] = ()
    labels: dict[str, dict[str, str]] = {}
    subtotals: dict[str, str] = {}
    profits: tuple[str, ...] = ()
    weighted: bool = False
    clustered: bool = False
    events: int | None = None
    event_labels: tuple[str, ...] = ()
    model: str | None = None
    notes: tuple[str, ...] = ()
    checksum: str | None = None
    details: dict[str, JsonValue] = {}

    @property
    def amounts(self) -> tuple[str, ...]:
        """The columns that are money: the total, its parts, gross and ceded, and subtotals."""
        money = {self.total, *self.parts, *self.labels, *self.subtotals}
        return tuple(name for name in self.columns if name in money)

    @property
    def factors(self) -> tuple[str, ...]:
        """The columns that are not among the ``amounts``."""
        amounts = set(self.amounts)
        return tuple(name for name in self.columns if name not in amounts)

    @property
    def structure(self) -> Structure:
        """The labels and the declared sums of the scenarios."""
        return declared_structure(self.total, self.parts, self.labels, self.subtotals)


def declared_structure(
    total: str,
    parts: Sequence[str],
    labels: Mapping[str, Mapping[str, str]],
    subtotals: Mapping[str, str],
) -> Structure:
    """The labelled parts, with the total as their sum and each subtotal as that of its node."""
    if not parts or total in parts:
        return Structure()
    sums = {total: parts} | {name: [node] for name, node in subtotals.items()}
    return Structure(PartLabels(labels, parts)).deriving(sums)


CheckOutcome = Literal["passed", "warned", "refused"]

OUTCOMES: dict[str, CheckOutcome] = {"refuse": "refused", "warn": "warned"}
"""What a failed check comes to, for each action that a plan can set."""


class CheckResult(Record):
    """One check. ``detail`` says what was seen and, unless it passed, where and what to do."""

    check: str
    outcome: CheckOutcome
    detail: str = ""
    expectations: int = 0


class Validation(Record):
    """Every check of a drop, and the ``profile`` that the next drop is compared with."""

    checks: tuple[CheckResult, ...] = ()
    profile: dict[str, JsonValue] = {}

    @property
    def refusals(self) -> tuple[str, ...]:
        return tuple(check.detail for check in self.checks if check.outcome == "refused")

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(check.detail for check in self.checks if check.outcome == "warned")


class PreviousDrop(Record):
    """The drop of the book's last published run. It is of the same quarter for a correction."""

    run_id: str
    as_of: str
    same_quarter: bool
    same_bytes: bool
    staged: BookRecord
    validation: Validation
