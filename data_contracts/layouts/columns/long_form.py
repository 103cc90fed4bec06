"""Tables that name each row's variable in one column and give its value in another."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from data_contracts.checks.drop_data import DropData
from data_contracts.checks.rules import Finite
from data_contracts.errors import DropRefused
from data_contracts.formats import Table
from data_contracts.formats.labels import placeholders, spelt_alike
from data_contracts.formats.names import Names
from data_contracts.layouts.columns.amounts import Amounts
from data_contracts.layouts.columns.keys import read_labels
from data_contracts.layouts.options import DropOptions
from data_contracts.limits import MAX_COLUMNS
from stresslib._arrays import Floats, Indices


@dataclass(frozen=True)
class LongTable:
    """For each row, its ``variable`` (a position in ``names``) and its value."""

    names: tuple[str, ...]
    variable: Indices
    values: Floats

    @classmethod
    def read(cls, table: Table, variable: str, value: str, *, quiet: bool = False) -> LongTable:
        """Spellings of a variable that differ only in case or spacing are one variable.

        With ``quiet``, a row of no loss may stand for a year with no event, and name no variable.
        """
        values, labels = table.numbers(value), table.labels(variable)
        idle = (labels == "") & (values == 0) if quiet else np.zeros(table.rows, dtype=bool)
        if idle.any() and not idle.all() and not placeholders(labels[~idle]).any():
            labels = np.where(idle, labels[~idle][0], labels)
        else:
            labels = read_labels(table, variable, "variable")
        codes, names = spelt_alike(labels)
        if len(names) > MAX_COLUMNS:
            raise DropRefused(
                f'{table.name}, column "{variable}" names {len(names):,} variables, past the '
                f"limit of {MAX_COLUMNS:,}. Check that it is the right column."
            )
        return cls(tuple(names), codes, values)

    def rows_of(self, name: str) -> Indices:
        return self._rows[name]

    @cached_property
    def _rows(self) -> dict[str, Indices]:
        ends = np.cumsum(np.bincount(self.variable, minlength=len(self.names)))
        order = np.argsort(self.variable, kind="stable")
        return dict(zip(self.names, np.split(order, ends[:-1]), strict=True))

    def amounts(self, spec: DropOptions, group: Indices, count: int) -> Amounts:
        """The plan's variables, each summed into ``count`` groups by the rows' ``group``."""
        names = Names(self.names)
        ignored = {names.find(name) for name in spec.ignore}

        def summed(name: str) -> Floats:
            rows = self.rows_of(name)
            return np.bincount(group[rows], self.values[rows], count).astype(np.float64, copy=False)

        kept = [name for name in self.names if name not in ignored]
        return Amounts.of(spec, self.names, names.find, summed, kept)

    def values_of(self, names: Iterable[str]) -> Floats:
        """The values, with zero in the rows of any variable but ``names``."""
        wanted = set(names)
        return np.where(
            np.array([n in wanted for n in self.names])[self.variable], self.values, 0.0
        )

    def losses(self, amounts: Amounts) -> Floats:
        """What each row adds to the total loss."""
        spec = amounts.spec
        counted = spec.parts if amounts.is_summed else (spec.total,)
        values = self.values_of(amounts.headers[n] for n in counted if n in amounts.headers)
        gains = {amounts.headers.get(name) for name in amounts.profits}
        return np.where(
            np.array([n in gains for n in self.names])[self.variable], 0.0 - values, values
        )


def source_rows(table: Table, value: str, values: Floats) -> DropData:
    """The file's rows, so that a bad value is named by its line and not by its scenario."""
    return DropData(
        table.name,
        table.rows,
        held={value: values},
        rules=(Finite(column=value),),
        locator=table.locator,
        total=value,
    )
