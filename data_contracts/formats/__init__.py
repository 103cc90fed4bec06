"""From a file's bytes to a typed table."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from data_contracts.errors import DropRefused
from data_contracts.formats.locator import Locator
from data_contracts.formats.options import FormatOptions

__all__ = ["FormatOptions", "Locator", "Table", "decode_text", "read_table"]


class Table:
    def __init__(self, name: str, data: Any, unit: str, first: int) -> None:
        self._data = data
        self.name = name
        self.columns: tuple[str, ...] = tuple(data.column_names)
        self.rows: int = len(data)
        self.index_columns: tuple[str, ...] = ()
        self.notes: tuple[str, ...] = ()
        self.locator = Locator.of(name, unit, range(first, first + self.rows))

    def find(self, name: str) -> str | None:
        folded = {"".join(column.casefold().split()): column for column in self.columns}
        return name if name in self.columns else folded.get("".join(name.casefold().split()))

    def kind(self, column: str) -> str:
        held = self._data[column].type
        if pa.types.is_integer(held) or pa.types.is_floating(held):
            return "number"
        return "date" if pa.types.is_temporal(held) else "text"

    def numbers(self, column: str) -> Any:
        if self.kind(column) != "number":
            raise DropRefused(f'{self.name}, column "{column}" does not hold numbers.')
        return self._data[column].cast(pa.float64(), safe=False).to_numpy()

    def labels(self, column: str) -> Any:
        cells = self._data[column]
        if pa.types.is_integer(cells.type) and not cells.null_count:
            return cells.to_numpy().astype(np.int64)
        return cells.cast(pa.string()).fill_null("").to_numpy()

    def dates(self, column: str) -> Any:
        return self._data[column].to_numpy().astype("datetime64[s]")

    def locate(self, row: int) -> str:
        return self.locator.locate(row)


def read_table(
    path: str | Path, options: FormatOptions | None = None, *, expected: Sequence[str] = ()
) -> Table:
    path = Path(path)
    if path.suffix == ".parquet":
        return Table(path.name, pa.parquet.read_table(path), "row", 1)
    return Table(path.name, pa.csv.read_csv(path), "line", 2)


def decode_text(data: bytes) -> str:
    return data.decode("utf-8-sig")
