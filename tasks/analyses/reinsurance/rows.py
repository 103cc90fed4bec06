"""The treaties' own rows. The net statistics and capital are those that every shock gets."""

from __future__ import annotations

from collections.abc import Iterator

from data_contracts.lake.results import AMOUNT, Result
from tasks.analyses._treaties import figure_rows, treaty_rows
from tasks.analyses.reinsurance.compute import ReinsuranceFindings
from tasks.findings import Context
from tasks.findings.allocation import allocation_rows


def rows(found: ReinsuranceFindings, context: Context) -> Iterator[Result]:
    moved = found.reallocation
    if found.programme is not None:
        yield from figure_rows(found.programme.whole, found.line, "", context)
        if len(found.cessions) > 1:
            yield from treaty_rows(found.programme, context)
    elif moved is not None:
        yield Result(found.line, "expected_recovery", moved.what_if.expected_recovery, unit=AMOUNT)
    for (method, side), one in moved.allocations.items() if moved else ():
        yield from allocation_rows(one, context, f"{method} {side}")
