"""A user's tables in memory, checked and put end to end."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stresslib._checks import checked_floats, checked_table, unknown_column
from stresslib._format import listing
from stresslib._lazy import pd
from stresslib.errors import InvalidInput
from stresslib.events.loss_tables.rows import AMOUNTS, SDS, LossRows, RowFault, rows_from


@dataclass(frozen=True)
class GatheredTables:
    """The ``rows`` of the tables, each table's size by its name, and the columns by role."""

    rows: LossRows
    sizes: Mapping[str, int]
    headers: Mapping[str, str]

    def locate(self, row: int) -> str:
        for name, size in self.sizes.items():
            if row < size:
                return f"position {row:,} of " + (f'table "{name}"' if name else "the table")
            row -= size
        raise IndexError(row)

    def worded(self, fault: RowFault) -> InvalidInput:
        more = f" ({len(fault.rows) - 1:,} more like it)" if len(fault.rows) > 1 else ""
        column = f', column "{self.headers[fault.role]}"' if fault.role in self.headers else ""
        place = self.locate(int(fault.rows[0]))
        return InvalidInput(f"At {place}{column}: {fault.what}{more}. {fault.remedy}")


def gathered(
    tables: Any, named: Mapping[str, str | None], loss: Sequence[str] | str, labels: Sequence[str]
) -> GatheredTables:
    """A role that is not ``named`` is filled by a column of its own name, if a table has one."""
    by_name = _tables(tables)
    parts = [] if isinstance(loss, str) else list(loss)
    headers = {
        role: name or role
        for role, name in named.items()
        if name or any(role in table for table in by_name.values())
    }
    headers |= {"loss": loss} if isinstance(loss, str) else {f"loss:{x}": x for x in parts}
    headers |= {f"label:{x}": x for x in labels}
    is_several = "" not in by_name
    if not isinstance(loss, str) and not parts:
        raise InvalidInput("`loss` is empty. Name the column of losses.")
    if sum([is_several, bool(parts), "part" in headers]) > 1:
        raise InvalidInput(
            "Give the parts in one way: as a dict of tables, as a column `part`, or as several "
            "columns under `loss`."
        )
    if "event" not in headers and (len(by_name) > 1 or headers.keys() & {"part", "sample"}):
        raise InvalidInput(
            "Rows of one event strike together, so their ids are needed: name that column as "
            "`event`. If the tables have no event in common, give them ids that differ."
        )
    each = [_columns(table, name, headers) for name, table in by_name.items()]
    sizes = {name: len(own["rate"]) for name, own in zip(by_name, each, strict=True)}
    columns = {role: _joined([own[role] for own in each]) for role in headers}
    if is_several:
        columns["part"] = np.repeat(np.array(list(sizes), dtype=object), list(sizes.values()))
    return GatheredTables(rows_from(columns), sizes, headers)


def _tables(given: Any) -> dict[str, dict[str, Any]]:
    """By name. A lone table's is empty."""
    if isinstance(given, Mapping) and given:
        tables = {str(name): checked_table(table) for name, table in given.items()}
        if all(tables.values()) and all(tables):
            return {name: table for name, table in tables.items() if table}
    if (table := checked_table(given)) is None:
        raise InvalidInput(
            "Give an event loss table as a DataFrame, an Arrow table or a dict of arrays, or "
            "several as a dict of tables by name."
        )
    return {"": table}


def _columns(table: Mapping[str, Any], name: str, headers: Mapping[str, str]) -> dict[str, Any]:
    of, columns = f' of table "{name}"' if name else "", {}
    for role, header in headers.items():
        if header not in table:
            remedy = " Give zeros for a table with no secondary uncertainty." * (role in SDS)
            error = unknown_column(header, list(table))
            raise type(error)(f'Table "{name}": {error}{remedy}' if name else str(error))
        what = f'Column "{header}"{of}'
        if role.partition(":")[0] in AMOUNTS:
            columns[role] = checked_floats(table[header], what)
            continue
        columns[role] = values = np.asarray(table[header])
        if values.ndim != 1:
            raise InvalidInput(f"{what} has shape {values.shape}. Give one value for each row.")
        if (gaps := pd.isna(values)).any():
            raise InvalidInput(f"{what} has a gap at position {gaps.argmax():,}. Fill it in.")
    if len(sizes := {len(values) for values in columns.values()}) > 1 or 0 in sizes:
        raise InvalidInput(
            f"The columns {listing(headers.values())}{of} need one length, and at least one row."
        )
    return columns


def _joined(columns: list[Any]) -> Any:
    """Ids that are numbers in one table and text in another are compared as text."""
    if all(each.dtype.kind in "iuf" for each in columns):
        return np.concatenate(columns)
    is_whole = [each.dtype.kind == "f" and not (each % 1).any() for each in columns]
    spelt = (x.astype(np.int64) if whole else x for x, whole in zip(columns, is_whole, strict=True))
    return np.concatenate([each.astype(str).astype(object) for each in spelt])
