"""The columns that a rule looks at, and how a fault in them is placed in the file."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from numpy.typing import NDArray

from data_contracts.formats import Locator
from stresslib._arrays import Floats
from stresslib._format import figure
from stresslib.scenarios.nodes import PartLabels

Rows = Sequence[int] | NDArray[Any]


def _no_variables(name: str) -> Floats:
    raise KeyError(name)


@dataclass(frozen=True)
class DropColumns:
    """A drop's columns under the plan's names.

    Attributes:
        name: The file's name, for messages.
        rows: How many rows every column has.
        variables: The columns of numbers. ``load`` reads one, so that few are in memory at once.
        held: The other columns, such as ids and probabilities, or all of a model's input.
        locator: Where each row lies in the file. None if rows were summed or turned.
        source: The file's own rows, where those differ from these.
        labels: Those of each labelled column. ``subtotals`` give the node that each equals.
        probability, scenario, cluster: The keys of ``held`` that serve as each.
        profits: The variables that have the opposite sign to the file's.
        headers: The file's own name for each column that goes by another here.
    """

    name: str
    rows: int
    variables: tuple[str, ...] = ()
    load: Callable[[str], Floats] = _no_variables
    held: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    locator: Locator | None = None
    source: DropColumns | None = None
    total: str = "total"
    parts: tuple[str, ...] = ()
    labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    subtotals: Mapping[str, str] = field(default_factory=dict)
    probability: str | None = None
    scenario: str | None = None
    cluster: str | None = None
    profits: tuple[str, ...] = ()
    headers: Mapping[str, str] = field(default_factory=dict)

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.variables, *self.held)

    @cached_property
    def part_labels(self) -> PartLabels:
        return PartLabels(self.labels, self.parts)

    @property
    def probabilities(self) -> Floats | None:
        return None if self.probability is None else self.held[self.probability]

    @property
    def clusters(self) -> NDArray[Any] | None:
        return None if self.cluster is None else self.held[self.cluster]

    def __getitem__(self, column: str) -> NDArray[Any]:
        return self.held[column] if column in self.held else self.load(column)

    def as_filed(self, column: str, value: float) -> float:
        """A value of ``column`` with the sign that the user sees in the file."""
        return 0 - value if column in self.profits else value

    def locate(self, row: int) -> str:
        if self.locator is not None:
            return self.locator.locate(row)
        label = row + 1 if self.scenario is None else self.held[self.scenario][row]
        return f"{self.name}, scenario {label}"

    def fault(self, rows: Rows, column: str, what: str, *, count: int | None = None) -> str:
        """Say ``what`` is wrong in the first of ``rows``, and where the next few are."""
        return fault(self.locate, rows, self.headers.get(column, column), what, count=count)


def fault(
    locate: Callable[[int], str], rows: Rows, column: str, what: str, *, count: int | None = None
) -> str:
    """``claims.csv, line 7, column "Motor": <what> (2 more like it: line 9; line 12).``"""
    first, *others = (locate(int(row)) for row in rows[:5])
    sentence = f'{first}, column "{column}": {what}'
    if not others:
        return f"{sentence}."
    file = first.rpartition(", ")[0] + ", "
    places = "; ".join(place.removeprefix(file) for place in others)
    count = count or len(rows)
    if count > 5:
        places += "; ..."
    return f"{sentence} ({count - 1:,} more like it: {places})."


def shown(value: object) -> str:
    """A cell's value in a message: a number in full, or text in quotes and cut short."""
    if isinstance(value, str):
        return f'"{value[:60]}"'
    return figure(value, 12) if isinstance(value, float) else str(value)
