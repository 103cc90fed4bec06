"""The rows that the plan's ``where`` keeps."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from data_contracts.errors import DropRefused
from data_contracts.formats import Table
from data_contracts.formats.cells.dates import read_date
from data_contracts.formats.labels import codes_of
from data_contracts.formats.names import NameLookup
from stresslib._arrays import Flags
from stresslib._format import listing, suggestion


def selected(table: Table, where: Mapping[str, Sequence[str]]) -> Table:
    """The table with only the rows that have, in each column, one of the values given for it."""
    if not where:
        return table
    kept, terms, cautions = np.ones(table.rows, dtype=bool), [], []
    for name, wanted in where.items():
        column = table.require(name, "where")
        codes, labels = codes_of(table.labels(column))
        spelt = [str(label) for label in labels]
        found = {value: _rows_with(table, column, spelt, value)[codes] for value in wanted}
        if absent := [value for value, rows in found.items() if not rows.any()]:
            said = (
                f'{table.name}, column "{column}": no row has {listing(absent)}, which `where` '
                f"asks for.{suggestion(absent[0], spelt[:1000])} It has {listing(spelt)}."
            )
            if len(absent) == len(found):
                raise DropRefused(f"{said} Correct `where`.")
            cautions.append(f"{said} Check `where`, and that the export is whole.")
        rows = np.logical_or.reduce(list(found.values()))
        if "" in spelt and (blank := np.flatnonzero((codes == spelt.index("")) & ~rows)).size:
            cautions.append(
                f'{table.locate(int(blank[0]))}, column "{column}": the cell is blank, so `where` '
                f"skipped the row ({len(blank):,} in all). Fill in any that should count."
            )
        kept &= rows
        terms.append(f'"{column}" is {" or ".join(listing([value]) for value in wanted)}')
    condition = " and ".join(terms)
    if not kept.any():
        raise DropRefused(f"{table.name} has no row in which {condition}. Correct `where`.")
    note = f"Kept the {kept.sum():,} of {table.rows:,} rows in which {condition}, as `where` asks."
    return table.only(kept, note, cautions)


def _rows_with(table: Table, column: str, labels: Sequence[str], value: str) -> Flags:
    """Which ``labels`` are ``value``: in any case or spacing, or else as a number or a date."""
    key = NameLookup.key(value)
    alike = np.array([NameLookup.key(label) == key for label in labels])
    if table.kind(column) == "date" and (date := read_date(value)) and not date.has_order:
        meant = table.dates(column).astype("datetime64[D]") == np.datetime64(date.dates[0], "D")
    elif (number := _number(value)) is not None and (
        values := table.readable_numbers(column)
    ) is not None:
        # 007 is not 7 where the file has both, but 1 is 1.0.
        if alike.any() and not any(mark in label for label in labels for mark in ".,"):
            return alike
        meant = np.isclose(values, number, rtol=1e-7 if number % 1 else 0, atol=0)
    else:
        return alike
    alike[codes_of(table.labels(column))[0][meant]] = True
    return alike


def _number(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None
