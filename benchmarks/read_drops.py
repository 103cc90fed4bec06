"""Time and memory of reading large drops: python benchmarks/read_drops.py [CASE ...]

Each case writes its file to a temporary folder (up to 4 GB) and is read in a new process.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.feather
import pyarrow.parquet

from data_contracts.formats import read_table

# Rows, columns and how the amounts are written.
CASES = {
    "csv": (1_000_000, 20, "full"),
    "csv-cents": (1_000_000, 20, "cents"),
    "csv-whole": (1_000_000, 20, "whole"),
    "csv-accounting": (1_000_000, 20, "accounting"),
    "csv-wide": (200_000, 1_000, "cents"),
    "parquet-wide": (500_000, 1_000, "full"),
    "arrow-wide": (500_000, 1_000, "full"),
}


def write(case, path):
    rows, columns, style = CASES[case]
    amounts = np.random.default_rng(1).normal(2_000, 2_000, rows)
    amounts = {"full": amounts, "whole": amounts.astype(int)}.get(style, amounts.round(2))
    if style == "accounting":
        amounts = [f"({-x:,.2f})" if x < 0 else f"{x:,.2f}" for x in amounts.tolist()]
    lines = dict.fromkeys((f"line {n}" for n in range(1, columns)), pa.array(amounts))
    table = pa.table({"sim": np.arange(1, rows + 1), **lines})
    if case.startswith("csv"):
        pyarrow.csv.write_csv(table, path)
    elif case.startswith("parquet"):
        pyarrow.parquet.write_table(table, path, use_dictionary=False)
    else:
        pyarrow.feather.write_feather(table, path)


def ours(path):
    table = read_table(path)
    table.labels("sim")
    for column in table.columns[1:]:
        assert table.kind(column) == "number"
        table.numbers(column)


def measure(read, path, repeats):
    """The least CPU seconds, and the process's peak memory in MB."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        read(path)
        seconds.append(time.process_time() - start)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return min(seconds), peak / (1e6 if sys.platform == "darwin" else 1e3)


def plain(path):
    pyarrow.csv.read_csv(path)


def apart(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


if __name__ == "__main__":
    for case in sys.argv[1:] or CASES:
        with tempfile.TemporaryDirectory() as folder:
            path, clean = Path(folder) / "drop", not case.endswith(("wide", "accounting"))
            apart(write, case, path)
            seconds, peak = apart(measure, ours, path, 3 if clean else 1)
            report = (
                f"{case}: {path.stat().st_size / 1e6:,.0f} MB, {seconds:.1f} s, peak {peak:,.0f} MB"
            )
            if clean:
                report += f", {seconds / apart(measure, plain, path, 3)[0]:.2f} times read_csv"
            print(report, flush=True)
