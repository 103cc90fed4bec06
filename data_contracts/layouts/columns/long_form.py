"""Tables that name each row's variable in one column and give its value in another."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from data_contracts.checks.drop_data import DropData
from data_contracts.checks.rules import Finite
from data_contracts.errors import DropRefused
from data_contracts.formats import Table
from data_contracts.formats.labels import (
    Labels,
    codes_of,
    count_distinct,
    placeholders,
    spelt_alike,
)
from data_contracts.formats.names import NameLookup
from data_contracts.layouts.columns.amounts import Amounts
from data_contracts.layouts.columns.headers import (
    MOST_SEARCHED,
    OpenColumns,
    required_role_column,
    role_column,
)
from data_contracts.layouts.columns.keys import read_labels, refuse_rows
from data_contracts.layouts.columns.labelling import ByColumn, labels_in_columns
from data_contracts.layouts.options import DropOptions
from data_contracts.limits import MAX_COLUMNS
from stresslib._arrays import Flags, Floats, Indices
from stresslib._format import listing

ROLES = {
    "variable": (
        *("variable", "name", "line", "lob", "lineofbusiness"),
        *("segment", "risk", "output", "item"),
    ),
    "value": ("value", "amount", "loss", "result"),
}
_NO_VARIABLE = (
    "Every row needs its variable. If several columns name it together, give them in the plan as "
    "`label_columns`."
)


def planned_columns(table: Table, spec: DropOptions) -> tuple[str, ...]:
    """The variable and value columns if the plan's ``columns`` names either, else none.

    With ``label_columns`` and no variable, the first of those stands for it.
    """
    if spec.label_columns and "variable" not in spec.columns:
        first = table.require(next(iter(spec.label_columns.values())), "label_columns")
        return first, required_role_column(table, spec, ROLES, "value")
    if spec.columns.keys().isdisjoint(ROLES):
        return ()
    return tuple(required_role_column(table, spec, ROLES, role) for role in ROLES)


def headed_columns(table: Table, spec: DropOptions) -> tuple[str, ...]:
    """The variable and value columns if both have a usual header, else none."""
    variable, value = (role_column(table, spec, ROLES, role) for role in ROLES)
    return () if variable is None or value is None else (variable, value)


def grid_columns(table: Table, survey: OpenColumns, scenario: str) -> tuple[str, ...]:
    """The label and the number of a table that gives each scenario each label exactly once."""
    texts = [name for name in survey.texts if name != scenario and table.kind(name) == "text"]
    if len(survey.numbers) != 1 or not texts:
        return ()
    row, ids = codes_of(table.labels(scenario))
    for name in texts[:MOST_SEARCHED] if len(ids) < table.rows else ():
        if (labels := table.readable_labels(name)) is not None and is_grid(row, labels):
            return name, survey.numbers[0]
    return ()


def is_grid(groups: Labels, labels: Labels) -> bool:
    """Whether each group has each label exactly once."""
    cells = count_distinct(groups) * count_distinct(labels)
    return cells == len(groups) == count_distinct(groups, labels)


def reading_notes(
    spec: DropOptions, long_columns: Sequence[str], numbers: Sequence[str]
) -> list[str]:
    """That the long form was read, and which other columns of ``numbers`` it leaves out."""
    naming = dict.fromkeys(
        filter(None, [*spec.label_columns.values(), spec.columns.get("variable")])
    )
    each = f"combination of {listing(naming)}" if len(naming) > 1 else f'"{long_columns[0]}"'
    notes = [f"Long form: each {each} was read as a variable."]
    if unused := [name for name in numbers if name not in long_columns]:
        notes.append(f"Skipped, as no part of the long form: {listing(unused, 50)}.")
    return notes


@dataclass(frozen=True)
class LongTable:
    """For each row, its ``variable`` (a position in ``names``) and its value.

    ``captions`` are the header of the values, and what stands above it. ``labels`` are those
    that its label columns give each variable.
    """

    file: str
    names: tuple[str, ...]
    variable: Indices
    values: Floats
    captions: tuple[str, ...] = ()
    labels: ByColumn = field(default_factory=dict)

    @classmethod
    def read(
        cls,
        table: Table,
        variable: str,
        value: str,
        *,
        labelled: Mapping[str, str] | None = None,
        quiet: bool = False,
    ) -> LongTable:
        """Spellings of a variable that differ only in case or spacing are one variable.

        With ``quiet``, a row of no loss may stand for a year with no event, and name no variable.
        ``labelled`` gives the column of each dimension, and a variable is then a set of labels.
        """
        values, labels = table.numbers(value), table.labels(variable)
        filed: ByColumn = {}
        if labelled:
            labels, filed = labels_in_columns(table, labelled, variable)
        idle = (labels == "") & (values == 0) if quiet else np.zeros(table.rows, dtype=bool)
        if idle.any() and not idle.all() and not placeholders(labels[~idle]).any():
            labels = np.where(idle, labels[~idle][0], labels)
        elif labelled:
            refuse_rows(table, labels == "", variable, "the row has no label", "Give it one.")
        else:
            refuse_rows(table, labels == "", variable, "the cell is blank", _NO_VARIABLE)
            labels = read_labels(table, variable, "variable")
        codes, names = spelt_alike(labels)
        if len(names) > MAX_COLUMNS:
            raise DropRefused(
                f'{table.name}, column "{variable}" names {len(names):,} variables, past the '
                f"limit of {MAX_COLUMNS:,}. Check that it is the right column."
            )
        return cls(table.name, tuple(names), codes, values, (*table.captions(value), value), filed)

    @cached_property
    def rows_of(self) -> dict[str, Indices]:
        ends = np.cumsum(np.bincount(self.variable, minlength=len(self.names)))
        order = np.argsort(self.variable, kind="stable")
        return dict(zip(self.names, np.split(order, ends[:-1]), strict=True))

    def amounts(self, spec: DropOptions, group: Indices, count: int) -> Amounts:
        """The plan's variables, each summed into ``count`` groups by the rows' ``group``."""
        names = NameLookup(self.names)
        ignored = {names.find(name) for name in spec.ignore}

        def summed(name: str) -> Floats:
            rows = self.rows_of[name]
            return np.bincount(group[rows], self.values[rows], count).astype(np.float64, copy=False)

        kept = [name for name in self.names if name not in ignored]
        amounts = Amounts.of(
            self.file, spec, self.names, names.find, summed, kept, lambda _: self.captions
        )
        return replace(amounts, filed=self.labels)

    def values_of(self, names: Iterable[str]) -> Floats:
        """The values, with zero in the rows of any variable but ``names``."""
        return np.where(self._is_among(set(names)), self.values, 0.0)

    def losses(self, amounts: Amounts) -> Floats:
        """What each row adds to the total loss."""
        counted = amounts.terms(amounts.parts if amounts.is_summed else [amounts.spec.total])
        values = self.values_of(amounts.headers[n] for n in counted if n in amounts.headers)
        ceded = {name for name, sign in counted.items() if sign < 0}
        gains = {amounts.headers.get(name) for name in ceded ^ amounts.profits.keys()}
        return np.where(self._is_among(gains), 0.0 - values, values)

    def _is_among(self, names: Collection[str | None]) -> Flags:
        return np.array([name in names for name in self.names])[self.variable]


def source_rows(table: Table, value: str, values: Floats) -> DropData:
    """The file's rows, so that a bad value is named by its line and not by its scenario."""
    return DropData.of(table, held={value: values}, rules=(Finite(column=value),), total=value)
