"""The rows of a table that are not data: blank rows, units, totals, statistics and footnotes."""

import re
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from data_contracts.errors import DropRefused
from data_contracts.formats.cells.block import Block, is_number
from data_contracts.formats.cells.spelling import stands_for_missing
from data_contracts.formats.rows import units
from data_contracts.formats.rows.aggregates import EdgeColumn, in_most, in_several, set_aside
from data_contracts.formats.rows.header import is_value
from data_contracts.formats.rows.probes import DASHES, WINDOW, Probe, amount_probes, probes_of
from data_contracts.formats.wording import listed, more_like_it, quoted
from stresslib._format import counted

_FOOTNOTE = re.compile(
    r"[#*]+ ?[^\W\d]|//|[-=_*]{3,}$|(?:source|notes?|quelle|rows|records)\s*:|end of |eof$|"
    r"(?:generated|exported|created|printed|produced)\b|\(?\d[\d,]* (?:rows?|records?)\b",
    re.IGNORECASE,
)
_LEVEL = re.compile(r"0[.,]\d*[1-9]\d*|9\d[.,][1-9]\d?")
_MOST_STATISTICS = 12
_REMEDY = "set footer_rows in the plan to the number of rows at the end that are not data"


def without_blank_rows(block: Block, *, ends_in_a_blank_cell: bool = False) -> Block:
    """Skip the rows of a text file or sheet that have nothing in any named column."""
    blank = np.ones(block.rows, bool)
    for name in sorted(block.positions, key=lambda name: not is_number(block.type(name))):
        blank &= ~block.cells(name).filled()
        if not blank.any():
            return block
    rows = np.flatnonzero(~blank)
    if not len(rows):
        return block.keep(range(0))
    span = range(int(rows[0]), int(rows[-1]) + 1)
    # With one column a blank line may be a missing value, unless the file is double-spaced.
    if len(block.positions) == 1 and not (len(rows) > 2 and (np.diff(rows) == 2).all()):
        return block.keep(range(min(span.stop + ends_in_a_blank_cell, block.rows)))
    if len(span) == len(rows):
        return block.keep(span)
    first = block.lines[span.start + int(np.argmax(blank[span.start :]))]
    skipped = counted(len(span) - len(rows), f"blank {block.unit}")
    return block.keep(rows, f"Skipped {skipped} among the data, from {block.unit} {first:,}.")


def _run(rows: range, *tests: Callable[[int], str | None]) -> list[str]:
    """What the tests call each of ``rows``, up to the first that none of them marks."""
    found = []
    for row in rows[:WINDOW]:
        if (name := next(filter(None, (test(row) for test in tests)), None)) is None:
            break
        found.append(name)
    return found


class _Margins:
    def __init__(self, block: Block, probes: list[Probe], decimal: str | None) -> None:
        self._block, self._probes, self._decimal = block, probes, decimal

    def _filled(self, row: int) -> list[tuple[Probe, str]]:
        return [(probe, cell) for probe in self._probes if (cell := probe.cell(row))]

    def _set_apart(self, row: int) -> bool:
        """Whether a blank row lies above this one, in a file that is not double-spaced."""
        gaps = np.diff(self._block.lines[max(row - 2, 0) : row + 1])
        return len(gaps) == 2 and bool(gaps[1] > gaps[0])

    def _label(self, row: int) -> str | None:
        """The word that marks a row as a total or a statistic."""
        leads, keyed = True, False
        for probe, cell in self._filled(row):
            if probe.marks_summary(cell, leads=leads, keyed=keyed):
                return cell
            leads &= probe.name in self._block.index_columns
            keyed |= not leads and probe.is_key(row)
        return None

    def _remark(self, row: int) -> str | None:
        """The text of a row that is a footnote."""
        filled = self._filled(row)
        if not filled or stands_for_missing(filled[0][1]):
            return None
        probe, cell = filled[0]
        no_values = not any(is_value(cell) for _, cell in filled)
        if _FOOTNOTE.match(cell) and (no_values or (probe.holds_values and len(filled) < 3)):
            return cell
        prose = no_values and re.search(r"[^\W\d]{3}", cell) and len(self._probes) > 1
        loose = len(filled) == 1 or int(self._block.lines[row]) in self._block.ragged
        # A lone word in a column of words may be what is left of a row, cut off or left blank.
        stands_out = probe.holds_values and probe is self._probes[0]
        return cell if prose and loose and (stands_out or self._set_apart(row)) else None

    def _units(self, row: int) -> str | None:
        """The first cell of a row of units, or of a rule, right under the header."""
        filled = self._filled(row)
        cells = [cell for _, cell in filled]
        marks = [cell for cell in cells if not DASHES.fullmatch(cell)]
        words = [cell for cell in marks if not units.is_unit(cell)]
        # Beside a unit of money over numbers there may be other words, such as "id" or "count".
        has_money = any(probe.holds_values and units.names_money(cell) for probe, cell in filled)
        if not row and self._is_in_thousands():
            return "000"
        if row or not cells or any(map(is_value, words)) or (words and not has_money):
            return None
        if marks or any(len(cell) > 1 for cell in cells) or self._label(row):
            return cells[0]
        # Single dashes are also the zeros of a year with no loss, if the file writes zeros so.
        if len(self._block.positions) > len(self._probes) or any(
            found for probe in self._probes for found in probe.rows_like(r"^[\s$€£]*[-–—][\s€]*$")
        ):
            return None
        raise DropRefused(
            f"{self._block.locate(row)} is ambiguous: it holds only dashes, which may be zeros or "
            "a row of units. Remove the row, or set footer_rows: 0 in the plan if it is data."
        )

    def _is_in_thousands(self) -> bool:
        """Whether the first row is all "000", in columns that pad no number with zeros."""
        filled = self._filled(0)
        if not filled or any(cell not in ("0", "000") for _, cell in filled):
            return False
        head = range(min(self._block.rows, WINDOW))
        columns = (self._block.cells(p.name, written=True).strings(head) for p, _ in filled)
        return all(
            first == "000" and not any(re.match(r"0\d", cell) for cell in rest)
            for first, *rest in columns
        )

    def _out_of_sequence(self, row: int) -> str | None:
        """A word, or a level such as 0.995, where the first column should go on counting."""
        cell = self._probes[0].cell(row)
        if not cell or stands_for_missing(cell):
            return None
        odd = not is_value(cell) or _LEVEL.fullmatch(cell)
        return cell if odd and self._probes[0].counts_rows else None

    def has_numbers(self, row: int) -> bool:
        if not row and self._is_in_thousands():
            return False
        cells = (cell for _, cell in self._filled(row))
        return any(is_value(c) and not DASHES.fullmatch(c) and not units.is_unit(c) for c in cells)

    @cached_property
    def _amounts(self) -> list[NDArray[np.float64]]:
        usable = amount_probes(self._probes, self._block)
        # Converting text is slow, so a long file is judged by three columns.
        usable = usable if self._block.rows < 10_000 else usable[:3]
        return [probe.numbers(self._decimal) for probe in usable]

    def _set_aside(self, rows: range) -> dict[int, list[EdgeColumn]]:
        """The columns of amounts along ``rows``, by how many of the last are set aside."""
        first = min(rows[0], rows[-1]) if rows else 0
        found: dict[int, list[EdgeColumn]] = {}
        for values in self._amounts:
            along = values[first : first + len(rows)][:: rows.step]
            for count, column in set_aside(along, _MOST_STATISTICS).items():
                found.setdefault(count, []).append(column)
        return found

    def unlabelled(self, rows: range) -> list[str]:
        """Name the last of ``rows``, from the end, if they are the sums or means of the rest."""
        side = "above" if rows.step > 0 else "below"
        columns = self._set_aside(rows)
        for count in (n for n in (2, 1) if n in columns):
            names = []
            for at, row in enumerate(rows[-count:]):
                first = self._probes[0].cell(row)
                hinted = not first or (self._probes[0].holds_values and not is_value(first))
                hinted |= rows.step > 0 and self._set_apart(rows[-count])
                name = in_several(columns[count], at)
                if not name and (rows.step > 0 or len(rows) > _MOST_STATISTICS):
                    name = in_most(columns[count][:3], at, hinted=hinted)
                names.append(name)
            if all(names):
                return [f"the {name} of the rows {side}" for name in reversed(names)]
        return []

    def refuse_statistics(self, rows: range) -> None:
        """Refuse last ``rows`` of which one is the sum or mean of the rest, and others are not."""
        for count, columns in self._set_aside(rows).items():
            for at, row in enumerate(rows[-count:] if count > 1 else ()):
                if name := in_several(columns, at, tries=_MOST_STATISTICS * count):
                    end, remedy = ("last", f", or {_REMEDY}") if rows.step > 0 else ("first", "")
                    raise DropRefused(
                        f"{self._block.locate(row)} equals the {name} of the data in several "
                        f"columns, so the {end} {count} rows look like statistics. Remove or label "
                        f"them{remedy}. If all are data, set footer_rows: 0 in the plan."
                    )

    def above(self) -> list[str]:
        """What to call each row above the data."""
        return _run(range(self._block.rows - 1), self._units, self._label)

    def _refuse_loose_end(self, rows: range) -> None:
        """Refuse a few rows of bare numbers under the table's only gap: statistics, most likely."""
        if len(rows) < 2 * _MOST_STATISTICS:
            return
        lines = self._block.lines
        gaps = [r for r in rows[-_MOST_STATISTICS:] if lines[r] - lines[r - 1] > 1]
        if not gaps or lines[gaps[0] - 1] - lines[rows[0]] != gaps[0] - 1 - rows[0]:
            return
        # An id or a label like those above vouches for the row.
        if not any(p.counts_rows or not p.holds_values for p, _ in self._filled(gaps[0])):
            raise DropRefused(
                f"{self._block.locate(gaps[0])} is ambiguous: a blank row sets the last "
                f"{counted(rows.stop - gaps[0], 'row')} apart, as it would statistics. Remove "
                f"the blank row if they are data, or {_REMEDY}."
            )

    def _refuse_unknown_label(self, row: int) -> None:
        """Refuse a last row with no id that has a word right above the summaries' labels."""
        for probe, cell in self._filled(row):
            if probe.is_sparse and probe.cell(row + 1) and not is_value(cell):
                raise DropRefused(
                    f"{self._block.locate(row, probe.name)}: {quoted(cell)} may label a summary, "
                    f"like those under it. Remove the row if it does, or {_REMEDY}."
                )
            if probe.is_key(row):
                return

    def under(self, start: int) -> list[str]:
        """What to call each row under the data, from the last upward."""
        block = self._block
        upward = range(block.rows - 1, start - 1, -1)
        known = _run(upward, self._label, self._remark)
        names = _run(upward, self._label, self._remark, self._out_of_sequence)
        stop = block.rows - len(names)
        # Unknown words under a known summary are further statistics; above it they may be data.
        if len(names) == len(known) or self._label(stop):
            names += self.unlabelled(range(start, stop))
        elif not self.unlabelled(range(start, stop + 1)):
            _refuse_ragged(block.keep(range(start, stop + 1)))
            raise DropRefused(
                f"{block.locate(stop, self._probes[0].name)}: {quoted(names[-1])} is not a number "
                f"like those above it, so the row may be a summary. Correct it, or {_REMEDY} "
                "(0 if all are data)."
            )
        for probe in self._probes[:3]:
            for row in probe.suspects():
                if start <= row < block.rows - len(names) and (label := self._label(row)):
                    raise DropRefused(
                        f"{block.locate(row)}: the row {quoted(label)} looks like a summary, but "
                        f"more rows follow it. Remove it, or {_REMEDY} (0 if all are data)."
                    )
        stop = block.rows - len(names)
        if names and stop > start:
            self._refuse_unknown_label(stop - 1)
        self._refuse_loose_end(range(start, stop))
        return names


def without_margins(block: Block, footer_rows: int | None, decimal: str | None) -> Block:
    """Skip the rows above and under the data, note each, and refuse a ragged row that is left."""
    probes = [] if footer_rows == 0 else probes_of(block)
    margins = _Margins(block, probes, decimal)
    top = margins.above() if probes else []
    start = len(top)
    if footer_rows is None:
        bottom = margins.under(start) if probes else []
    else:
        bottom = ["as footer_rows says"] * min(footer_rows, block.rows - start)
    stop = block.rows - len(bottom)
    if probes:
        top += margins.unlabelled(range(start, stop)[::-1])
        start = len(top)
        if footer_rows is None:
            margins.refuse_statistics(range(start, stop))
        margins.refuse_statistics(range(start, stop)[::-1])
    skipped = dict(enumerate(top))
    if footer_rows is None:
        skipped |= dict(enumerate(reversed(bottom), stop))
    if top and not margins.has_numbers(0):
        block = _with_unit_caution(block)
    if rows := [row for row in skipped if margins.has_numbers(row)]:
        caution = summaries_skipped(block, rows, [skipped[row] for row in rows])
        if rows[0] >= stop:
            caution += f" To confirm it, set footer_rows: {len(bottom)} in the plan."
        block = block.with_caution(caution)
    notes = [
        f"Skipped {counted(len(names), block.unit)} {side} the data, from {block.unit} "
        f"{block.lines[row]:,}: {listed(dict.fromkeys(names))}."
        for names, side, row in ((top, "above", 0), (bottom[::-1], "under", stop))
        if names
    ]
    block = block.keep(range(start, stop), *notes) if notes else block
    _refuse_ragged(block)
    return block


def summaries_skipped(block: Block, rows: Sequence[int], names: Sequence[str]) -> str:
    """The warning for rows of numbers that were taken for summaries."""
    return (
        f"{block.locate(rows[0])}: skipped {counted(len(rows), block.unit)} of numbers as "
        f"summaries and not data: {listed(dict.fromkeys(names))}."
    )


def _with_unit_caution(block: Block) -> Block:
    """Warn if the first row gives the columns different units of money."""
    texts = filter(block.is_text, block.positions)
    cells = [block.cells(name).strings(range(1))[0] for name in texts]
    if not units.differ(cells):
        return block
    money = [cell for cell in dict.fromkeys(cells) if units.money_unit(cell)]
    return block.with_caution(
        f"{block.locate(0)}: the columns have different units, {listed(money)}, and nothing is "
        "converted. Give all amounts that are added up or compared in one unit."
    )


def _refuse_ragged(block: Block) -> None:
    if block.rows and block.ragged:
        left = [line for line in block.ragged if block.lines[0] <= line <= block.lines[-1]]
        if left:
            raise ragged_refusal(block.place, left[0], block.ragged[left[0]], len(left))


def ragged_refusal(place: str, line: int, reason: str, count: int) -> DropRefused:
    """The refusal for the first of ``count`` ragged lines."""
    fault, _, remedy = reason.partition(". ")
    return DropRefused(f"{place}, line {line:,} {fault}{more_like_it(count, 'line')}. {remedy}")
