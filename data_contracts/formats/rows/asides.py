"""Cells that lie under no header: remarks, a column without a name, or the labels of summaries."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from data_contracts.errors import DropRefused
from data_contracts.formats.cells.block import Block
from data_contracts.formats.rows.aggregates import in_most, set_aside
from data_contracts.formats.rows.header import is_value
from data_contracts.formats.rows.margins import summaries_skipped, without_blank_rows
from data_contracts.formats.rows.probes import (
    SUMMARY_AMONG_NUMBERS,
    TOTAL_OR_MEAN,
    WINDOW,
    amount_probes,
    probes_of,
)
from data_contracts.formats.wording import column_letters, listed, quoted
from stresslib._format import counted

# Fewer numbers than this, in under half of the rows, are a calculation beside the table.
_FEWEST_FOR_A_COLUMN = 30
_LEVEL = re.compile(r"9\d([.,]\d+)? ?%|0[.,]9\d{0,3}|1\W*(in|:)\W*\d+.*", re.IGNORECASE)


def without_asides(block: Block, footer_rows: int | None, decimal: str | None) -> Block:
    """Skip the rows that such cells label as summaries, and account for the other cells."""
    aside = replace(block, positions={column_letters(at): at for at in block.unnamed})
    labels: dict[int, str] = {}
    beside_numbers: set[int] = set()
    ignored = []
    for letter in aside.positions:
        cells = aside.cells(letter)
        if not len(rows := np.flatnonzero(cells.filled())):
            continue
        ends = np.union1d(rows[:WINDOW], rows[-WINDOW:])
        texts = dict(zip(ends.tolist(), cells.strings(ends), strict=True))
        numbers = {row for row, text in texts.items() if is_value(text)}
        # Left of the table, a percentile's level is a label too.
        if aside.positions[letter] < min(block.positions.values()) and 2 * len(rows) <= block.rows:
            numbers = {row for row in numbers if not _LEVEL.fullmatch(texts[row])}
        beside_numbers |= numbers
        if 2 * len(numbers) > len(texts) and len(rows) > min(block.rows / 2, _FEWEST_FOR_A_COLUMN):
            block = block.with_caution(
                f"{block.locate(min(numbers))}: column {letter} has no header, so its "
                f"{counted(len(rows), 'value')}, such as {quoted(texts[min(numbers)])}, were "
                "skipped. If they are losses or probabilities, give the column a header."
            )
            continue
        ignored.append(letter)
        # A word over a number heads a calculation of its own.
        labels |= {r: text for r, text in texts.items() if not {r, r + 1} & numbers}
    if ignored:
        block = block.with_note(f"Ignored the cells under no header, in column {listed(ignored)}.")
    if footer_rows == 0:
        return block
    end = block.rows - (footer_rows or 0)
    labels = {r: labels[r] for r in sorted(labels) if r not in beside_numbers and r < end}
    summaries, doubted = _summaries(block, labels, end, decimal)
    if doubted:
        block = block.with_caution(
            f"{block.locate(doubted[0])}: the row is marked {quoted(labels[doubted[0]])} in a "
            "column with no header, and was read as data. Remove it if it is a summary, or give "
            "the column a header."
        )
    if not summaries:
        return block
    lines = {int(block.lines[row]) for row in summaries}
    caution = summaries_skipped(block, summaries, [labels[row] for row in summaries])
    ragged = {line: why for line, why in block.ragged.items() if line not in lines}
    block = replace(block, ragged=ragged).with_caution(caution)
    return without_blank_rows(block.keep(np.delete(np.arange(block.rows), summaries)))


def _summaries(
    block: Block, labels: dict[int, str], end: int, decimal: str | None
) -> tuple[list[int], list[int]]:
    """The labelled rows that are summaries, and those that only lie where a summary would.

    A label on a row with a running id is a remark.
    """
    if not labels or not (probes := probes_of(block)):
        return [], []
    first = probes[0]
    rows = [
        row
        for row in labels
        if any(is_value(probe.cell(row)) for probe in probes)
        and not (first.counts_rows and first.cell(row).isdigit() and len(probes) > 1)
        and (first.holds_values or not first.cell(row))
    ]
    if not rows or len(rows) == end:
        return [], []
    found: list[int] = []
    doubted: list[int] = []
    for run in np.split(np.array(rows), np.flatnonzero(np.diff(rows) > 1) + 1):
        names = [labels[row] for row in run]
        known = [row for row in run.tolist() if _is_known(labels[row])]
        at_edge = run[0] == 0 or run[-1] == end - 1
        is_table = 2 * len(known) > len(run) or (at_edge and _add_up(block, run, end, decimal))
        if is_table and (at_edge or any(map(TOTAL_OR_MEAN.fullmatch, names))):
            found += run.tolist()
        elif known:
            raise DropRefused(
                f"{block.locate(known[0])}: {quoted(labels[known[0]])}, in a column with no "
                "header, may label the row as a summary. Remove the row if it is one, or set "
                "footer_rows: 0 in the plan if all rows are data."
            )
        elif at_edge:
            doubted += run.tolist()
    return found, doubted


def _is_known(label: str) -> bool:
    return bool(SUMMARY_AMONG_NUMBERS.search(label) or _LEVEL.fullmatch(label))


def _add_up(block: Block, run: NDArray[np.int64], end: int, decimal: str | None) -> bool:
    """Whether one of the rows at an edge is the sum or mean of the rest, whatever its label."""
    columns = []
    for probe in amount_probes(probes_of(block), block)[:3]:
        values = probe.numbers(decimal)[:end][:: -1 if run[0] == 0 else 1]
        if column := set_aside(values, len(run)).get(len(run)):
            columns.append(column)
    return any(in_most(columns, at, hinted=True) for at in range(len(run)))
