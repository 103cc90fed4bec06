"""From events to simulated years: which year a row is in, its weight, and its largest event."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from data_contracts.checks.columns import fault, shown
from data_contracts.checks.drop_data import DropData
from data_contracts.checks.rules import Finite, Probabilities, RowCount, Rule
from data_contracts.errors import DropRefused
from data_contracts.formats import Table, read_table
from data_contracts.formats.labels import (
    Labels,
    codes_of,
    count_distinct,
    earlier_alike,
    ranked_codes,
)
from data_contracts.formats.names import NameLookup
from data_contracts.layouts.columns.amounts import Amounts
from data_contracts.layouts.columns.headers import PROBABILITY, folded
from data_contracts.layouts.columns.keys import one_for_each, read_whole, refuse_rows
from data_contracts.layouts.options import DropOptions
from stresslib._arrays import Floats, Indices
from stresslib._format import figure, listing, written
from stresslib.scenarios.events import LARGEST_EVENT

# Oasis writes weights to six decimals, or in single precision.
_WEIGHT_ROUNDING = 5.1e-7
_SINGLE = 2e-7
_OTHER_FILE = "Use the file that the model ran with."


@dataclass(frozen=True)
class Years:
    """``count`` simulated years, declared by the plan's ``key``, and the one that each row is in.

    Years with numbers are counted from ``first``. It is None for years with names.
    """

    count: int
    key: str
    of_row: Indices
    first: int | None

    @classmethod
    def of(cls, table: Table, column: str, labels: Labels, count: int | None, key: str) -> Years:
        if count is None:
            seen = count_distinct(labels)
            last = "" if labels.dtype.kind == "O" else f", numbered up to {labels.max():,}"
            raise DropRefused(
                f"{table.name} cannot tell how many years were simulated, because those with no "
                f"loss are absent. It has {seen:,}{last}. Declare the number with `{key}`."
            )
        if labels.dtype.kind == "O":
            codes, names = codes_of(labels)
            if len(names) > count:
                raise DropRefused(
                    f'{table.name}, column "{column}" names {len(names):,} years, but `{key}` '
                    f"declares {count:,}. Correct `{key}`."
                )
            return cls(count, key, codes, None)
        refuse_rows(table, labels < 0, column, "the year {} is negative", "Count from 0 or 1.")
        least = int(labels.min())
        # Years are counted from 1 or 0, unless all lie past the count, as calendar years do.
        first = least if least > count or least == 0 else 1
        what = f"year {{}} is past the {count:,} that `{key}` declares"
        remedy = f"They run from {least:,} to {labels.max():,}: correct `{key}`."
        refuse_rows(table, labels - first >= count, column, what, remedy)
        return cls(count, key, (labels - first).astype(np.intp), first)

    @property
    def present(self) -> Indices:
        return np.flatnonzero(np.bincount(self.of_row))

    def sums(self, values: Floats) -> Floats:
        return np.bincount(self.of_row, values, self.count).astype(np.float64, copy=False)

    def cautions(self, name: str) -> list[str]:
        """A run of empty years at the end that chance cannot explain: a wrong count or a cut."""
        present = self.present
        last = int(present[-1]) + 1
        empty = self.count - last
        if self.first is None or not empty:
            return []
        rate = len(present) / (last + 1)
        if len(present) < 10 or empty * math.log1p(-rate) > math.log(1e-6):
            return []
        return [
            f"{name}: the last {empty:,} of the {self.count:,} years that `{self.key}` declares "
            f"have no loss, though {len(present) / last:.0%} of the others do. Check `{self.key}`, "
            "and that the export is whole."
        ]

    def weights(
        self, table: Table, column: str | None, file: Path | None
    ) -> tuple[Floats | None, list[str]]:
        """Each year's weight, or None if all are equal, and notes on how they were found."""
        if column is not None:
            values = table.numbers(column, shared=True)
            _refuse_bad_weights(table, column, values)
            stated = one_for_each(table, column, values, self.of_row, self.count, "year")
            if file is None:
                return self._completed(f'{table.name}, column "{column}"', stated)
        if file is None:
            return None, []
        listed = self._listed_weights(file)
        if column is not None:
            self._check_agreement(table, column, listed, file)
        return listed, [f"The years' weights are those of {file.name}."]

    def _completed(self, place: str, stated: Floats) -> tuple[Floats | None, list[str]]:
        """The weights of all years, from those of the years with a loss."""
        present = self.present
        known, absent = stated[present], self.count - len(present)
        if known.min() == known.max():
            weight = float(known[0])
            if not absent or weight == 1 or abs(weight - 1 / self.count) <= _WEIGHT_ROUNDING:
                return None, []
            implied = f", as if there were about {1 / weight:,.0f} years" if weight else ""
            raise DropRefused(
                f"{place}: every weight is {written(weight, against=[1 / self.count])}{implied}, "
                f"but `{self.key}` declares {self.count:,}. Correct `{self.key}`, or give every "
                "year's weight in `period_weights`."
            )
        mass = float(known.sum())
        if not absent and mass > 1.5:
            return stated, []
        millionths = known * 1e6
        rounded = np.abs(millionths - np.rint(millionths)) <= _SINGLE * millionths
        if rounded.all() and known.mean() < 2e-4:
            raise DropRefused(
                f"{place}: the weights differ, and at six decimals they keep too few digits. "
                "Give every year's weight in `period_weights`."
            )
        if not absent:
            return stated, []
        if mass >= 1:
            raise DropRefused(
                f"{place}: the weights add up to {figure(mass)}, which leaves nothing for the "
                f"{absent:,} years with no loss. Give every year's weight in `period_weights`."
            )
        weights = np.full(self.count, (1 - mass) / absent)
        weights[present] = known
        return weights, [
            f"The {absent:,} years with no loss share the weight that the others leave, "
            f"{figure(1 - mass)}. `period_weights` gives them their own."
        ]

    def _listed_weights(self, file: Path) -> Floats:
        table, numbers, weights = _read_period_weights(file)
        if self.first is None:
            raise DropRefused(f"{file.name} numbers the years, but the drop names them instead.")
        if table.rows != self.count:
            raise DropRefused(
                f"{file.name} lists {table.rows:,} years, but `{self.key}` declares "
                f"{self.count:,}. It must list each once."
            )
        if self.of_row.max() + self.first > numbers.max() or self.first < numbers.min() > 1:
            raise DropRefused(
                f"{file.name} lists the years {numbers.min():,} to {numbers.max():,}, but the "
                f"drop has others. {_OTHER_FILE}"
            )
        if self.first == 0 < numbers.min():
            raise DropRefused(f"{file.name} counts the years from 1, but the drop from 0.")
        # The list may start before the drop's first year with a loss; those years go last.
        return np.roll(weights[np.argsort(numbers)], int(numbers.min()) - self.first)

    def _check_agreement(self, table: Table, column: str, listed: Floats, file: Path) -> None:
        stated = table.numbers(column, shared=True)
        misses = [
            np.abs(stated - weights[self.of_row]) > _WEIGHT_ROUNDING + _SINGLE * stated
            for weights in (listed, listed / listed.sum())
        ]
        if len(rows := np.flatnonzero(min(misses, key=np.count_nonzero))):
            what = (
                f"the weight is {shown(stated[rows[0]])}, but {file.name} gives "
                f"{shown(listed[self.of_row[rows[0]]])}"
            )
            raise DropRefused(f"{fault(table.locate, rows, column, what)} {_OTHER_FILE}")


def declared_years(count: int | None, spec: DropOptions) -> int | None:
    """The plan's ``count`` of years, else that of its ``period_weights``."""
    if count is None and spec.period_weights is not None:
        return _read_period_weights(spec.period_weights)[0].rows
    return count


def _refuse_bad_weights(table: Table, column: str, weights: Floats) -> None:
    bad = ~(np.isfinite(weights) & (weights >= 0))
    refuse_rows(table, bad, column, "{} is no weight", "Each must be zero or more.")


def _read_period_weights(file: Path) -> tuple[Table, Labels, Floats]:
    """A file of two columns: every period's number, with none missing, and its weight."""
    table = read_table(file)
    columns = [name for name in table.columns if name not in table.index_columns]
    if len(columns) != 2:
        raise DropRefused(
            f"{file.name} has the columns {listing(columns)}. `period_weights` needs two: "
            "each period's number, then its weight."
        )
    period, weight = sorted(columns, key=lambda name: folded(name) in PROBABILITY)
    numbers, weights = read_whole(table, period, "period"), table.numbers(weight)
    repeats = earlier_alike(codes_of(numbers)[0]) > 0
    refuse_rows(table, repeats, period, "period {} is listed again", "List each once.")
    beyond = numbers - numbers.min() >= table.rows
    refuse_rows(table, beyond, period, "some periods before {} are missing", "List them all.")
    _refuse_bad_weights(table, weight, weights)
    if not weights.any():
        raise DropRefused(f"{file.name}: no weight is above zero. Correct `period_weights`.")
    return table, numbers, weights


def occurrences(same: Sequence[Labels], piece: Sequence[Labels]) -> tuple[Indices, Indices]:
    """Each row's event, and the rows that repeat an earlier one if there are suspiciously many.

    Rows alike in ``same`` and unlike in ``piece`` are pieces of one event. Rows alike in both are
    the same catalogue event striking again, which is rare, or data that were exported twice.
    """
    again = earlier_alike(ranked_codes([*same, *piece]))
    repeats = np.flatnonzero(again)
    are_many = len(repeats) >= max(10, len(again) / 10)
    return ranked_codes([*same, again]), repeats if are_many else repeats[:0]


def largest_events(event: Indices, scenario: Indices, losses: Floats, count: int) -> Floats:
    """The largest of each scenario's event losses, or zero where it has no event."""
    totals = np.bincount(event, np.where(np.isfinite(losses), losses, 0.0))
    owner = np.zeros(len(totals), dtype=np.intp)
    owner[event] = scenario
    largest = np.full(count, -np.inf)
    np.maximum.at(largest, owner, totals)
    return np.where(largest == -np.inf, 0.0, largest)


def annual_scenarios(
    source: DropData,
    amounts: Amounts,
    count: int,
    *,
    largest: Floats | None,
    weights: Floats | None,
    soundness: Sequence[Rule],
    notes: Sequence[str],
    cautions: Sequence[str],
) -> DropData:
    """The ``count`` scenarios that ``amounts`` sums the ``source`` rows into."""
    if largest is not None and NameLookup(amounts.variables).find(LARGEST_EVENT):
        raise DropRefused(
            f'{source.name} has a variable "{LARGEST_EVENT}", which is the name given to each '
            "year's largest event. Rename it, or list it under `ignore`."
        )
    notes = (*notes, *amounts.notes())
    cautions = (*cautions, *amounts.cautions(source.name))
    years = DropData(source.name, count, source=source, notes=notes, cautions=cautions)
    drop = amounts.added_to(years, [*soundness, RowCount(rows=count)])
    if largest is not None:
        drop = replace(
            drop,
            variables=(*drop.variables, LARGEST_EVENT),
            load=lambda name: largest if name == LARGEST_EVENT else amounts(name),
        )
    if weights is None:
        return drop
    name = unused_name("probability", drop.variables)
    rules = (*drop.rules, Finite(column=name), Probabilities(column=name))
    return replace(drop, held={name: weights}, probability=name, rules=rules)


def unused_name(name: str, taken: Sequence[str]) -> str:
    while name in taken:
        name += "_"
    return name
