"""Time and memory of reading large drops. Each file is written to a temporary folder."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.feather
import pyarrow.parquet

from benchmarks.books import lines
from benchmarks.timing import apart, duration, in_turn, own_peak, timed, within

# Rows, columns and how the amounts are written.
_FILES = {
    "csv": (1_000_000, 20, "full"),
    "csv-cents": (1_000_000, 20, "cents"),
    "csv-whole": (1_000_000, 20, "whole"),
    "csv-accounting": (1_000_000, 20, "accounting"),
    "csv-wide": (200_000, 1_000, "cents"),
    "parquet-wide": (500_000, 1_000, "full"),
    "arrow-wide": (500_000, 1_000, "full"),
}


def _write(case, path):
    rows, columns, style = _FILES[case]
    amounts = np.random.default_rng(1).normal(2_000, 2_000, rows)
    amounts = {"full": amounts, "whole": amounts.astype(int)}.get(style, amounts.round(2))
    if style == "accounting":
        amounts = [f"({-x:,.2f})" if x < 0 else f"{x:,.2f}" for x in amounts.tolist()]
    # One array under every name keeps the writer of a wide file small.
    parts = dict.fromkeys((f"line_{n}" for n in range(1, columns)), pa.array(amounts))
    table = pa.table(
        {"sim": np.arange(1, rows + 1), **(lines(rows, columns - 1) if case == "csv" else parts)}
    )
    if case.startswith("csv"):
        pyarrow.csv.write_csv(table, path)
    elif case.startswith("parquet"):
        pyarrow.parquet.write_table(table, path, use_dictionary=False)
    else:
        pyarrow.feather.write_feather(table, path)


def _read(path):
    """Every column, typed. Returns the table, for checking."""
    from data_contracts.formats import read_table

    table = read_table(path)
    table.labels("sim")
    for column in table.columns[1:]:
        assert table.kind(column) == "number"
        table.numbers(column)
    return table


def _measure(case):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "drop"
        apart(_write, case, path)
        seconds = timed(partial(_read, path))[0]
        report = [f"{path.stat().st_size / 1e6:,.0f} MB file, peak {own_peak():,.0f} MB"]
        if case.endswith(("wide", "accounting")):
            return [duration(seconds), *report]
        (seconds, plain), (table, peers) = in_turn(
            partial(_read, path), partial(pyarrow.csv.read_csv, path), repeats=5, warm=False
        )
        for name in peers.column_names[1:]:
            assert np.array_equal(table.numbers(name), peers[name])
        return [within(seconds, plain, "pyarrow.csv.read_csv", 1.5), *report]


CASES = {case: partial(_measure, case) for case in _FILES}
PEERS = {"csv": CASES.pop("csv")}
