"""The rows of a table that are not data: blank rows, units, totals, statistics and footnotes."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from data_contracts.errors import DropRefused
from data_contracts.formats.block import Block, Cells, is_number, kind_of
from data_contracts.formats.header import UNIT, is_value
from data_contracts.formats.numerals import Numerals, plain_numbers, text_bytes
from data_contracts.formats.spelling import stands_for_missing
from data_contracts.formats.wording import counted, listed, more_like_it, quoted

_TOTALS = (
    r"(?:grand|sub|overall|column)?[ -]?(?:totals?|sum)|totale[sn]?|totaal|totalt|totaux|i alt|"
    r"(?:gesamt|zwischen)?summe|gesamt(?:ergebnis)?|insgesamt|somme|somma|summa|suma|soma|som|"
    r"razem|celkem|toplam|итого|всего|合計|合计|总计"
)
_STATISTICS = (
    r"mean|average|avg|expected(?: value| loss)?|median|std|st\.? ?dev|std\.? ?dev|s\.?d|"
    r"standard (?:deviation|error)|variance|min|minimum|max|maximum|count|skew(?:ness)?|kurtosis|"
    r"mittelwert|durchschnitt|standardabweichung|moyenne|[ée]cart[ -]type|m[ée]dia|promedio|"
    r"gemiddelde"
)
_RISK = r"[tc]?var|es|aal|cv|cov|percentile|quantile|all|overall|[pq]\d[\d.,]*|1 ?in ?\d+"
# Among names, only these exact words mark a summary: "ES-12" and "Mean reversion" are names.
_EXACT = (
    rf"[\s*]*(?:(?:{_TOTALS})(?: (?:general|général|loss|losses|all|of all .*))?|{_STATISTICS}"
    r"|(?:[tc]?var|es) ?\(?9\d(?:[.,]\d+)? ?%?\)?)(?: ?\(.*\))?[\s*:.]*"
)
_SUMMARY = re.compile(_EXACT, re.IGNORECASE)
# Among numbers, any cell with one of the words in it does.
_ANYWHERE = rf"(?:^|[\s*(_-])(?:{_TOTALS}|{_STATISTICS}|{_RISK})(?:$|[\s\d*:.(_@-])"
_SUMMARY_AMONG_NUMBERS = re.compile(_ANYWHERE, re.IGNORECASE)
_FOOTNOTE = re.compile(
    r"[#*]+ ?[^\W\d]|//|[-=_*]{3,}$|(?:source|notes?|quelle|rows|records)\s*:|end of |eof$|"
    r"(?:generated|exported|created|printed|produced)\b|\(?\d[\d,]* (?:rows?|records?)\b",
    re.IGNORECASE,
)
_WINDOW = 100
_REMEDY = "set footer_rows in the plan to the number of rows at the end that are not data"


def without_blank_rows(block: Block) -> Block:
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
    # With one column a blank line is a missing value, unless the whole file is double-spaced.
    lone = len(block.positions) == 1 and not (len(rows) > 2 and (np.diff(rows) == 2).all())
    if len(span) == len(rows) or lone:
        return block.keep(span)
    first = block.lines[span.start + int(np.argmax(blank[span.start :]))]
    skipped = counted(len(span) - len(rows), f"blank {block.unit}")
    return block.keep(rows, f"Skipped {skipped} among the data, from {block.unit} {first:,}.")


@dataclass
class _Probe:
    """One of the columns that are searched for labels."""

    name: str
    cells: Cells
    rows: int

    @cached_property
    def sample(self) -> list[str]:
        count = self.rows if self.rows < 400 else self.rows - _WINDOW
        return self.cells.strings(np.arange(0, count, count // 200 + 1))

    @cached_property
    def holds_values(self) -> bool:
        """Whether the column holds numbers, dates or nothing, so that a word in it stands out."""
        if self.cells.text is None:
            return True
        # A summary's label occurs once; the long form's variable "total" occurs throughout.
        counts = Counter(self.sample)
        body = [c for c in self.sample if c and (counts[c] > 1 or not _SUMMARY.fullmatch(c))]
        return kind_of(body) != "text"

    @cached_property
    def holds_ids(self) -> bool:
        """Whether the cells differ, unlike the variables of a table in the long form."""
        head = self.cells.strings(np.arange(min(self.rows, 5000)))
        return all(len(set(cells)) > 0.9 * len(cells) for cells in (self.sample, head))

    def occurs_once(self, cell: str) -> bool:
        return bool(pc.sum(pc.equal(pc.utf8_trim_whitespace(self.cells.text), cell)).as_py() == 1)

    def marks_summary(self, cell: str, *, leads: bool) -> bool:
        """Whether ``cell`` labels a summary. It ``leads`` if nothing stands to its left."""
        if self.cells.text is None or not cell or stands_for_missing(cell):
            return False
        if not self.holds_values:
            return bool(_SUMMARY.fullmatch(cell)) and (
                self.holds_ids or (leads and self.occurs_once(cell))
            )
        if is_value(cell):  # a percentile's level under a column of ids
            return leads and "%" in cell and self.counts_rows
        if not any(c for c in self.sample if c != cell) and not leads:
            return False  # a remark in a column that is otherwise empty
        return bool(_SUMMARY_AMONG_NUMBERS.search(cell))

    @cached_property
    def counts_rows(self) -> bool:
        """Whether the column starts as consecutive whole numbers."""
        head = self.cells.strings(np.arange(min(self.rows, 50)))
        numbers = [int(c) for c in head if c.isascii() and c.isdigit() and len(c) < 19]
        return 2 * len(numbers) > max(len(head), 4) and bool((np.diff(numbers) == 1).all())


class _Margins:
    def __init__(self, block: Block, decimal: str | None) -> None:
        self.block, self.decimal = block, decimal
        # A wide file is never read whole for this: labels stand at the left, or in text columns.
        names = list(block.positions)
        plain = [name for name in names if block.is_text(name) or is_number(block.type(name))]
        texts = [name for name in plain[6:] if block.is_text(name)][:4]
        chosen = dict.fromkeys(
            [*(n for n in block.index_columns if n in plain), *plain[:6], *texts]
        )
        self.probes = [_Probe(name, block.cells(name), block.rows) for name in chosen]

    def cells(self, row: int) -> list[str]:
        return [probe.cells.strings(np.array([row]))[0] for probe in self.probes]

    def label(self, row: int) -> str | None:
        """The word that marks a row as a total or a statistic."""
        leads = True
        for probe, cell in zip(self.probes, self.cells(row), strict=True):
            if probe.marks_summary(cell, leads=leads):
                return cell
            leads &= not cell or probe.name in self.block.index_columns
        return None

    def remark(self, row: int) -> str | None:
        """The text of a row that is a footnote."""
        filled = [(p, c) for p, c in zip(self.probes, self.cells(row), strict=True) if c]
        if not filled or stands_for_missing(filled[0][1]):
            return None
        (probe, cell), alone = filled[0], len(filled) == 1
        no_values = not any(is_value(c) for _, c in filled)
        if _FOOTNOTE.match(cell) and (no_values or (probe.holds_values and len(filled) < 3)):
            return cell
        set_apart = row > 0 and self.block.lines[row] - self.block.lines[row - 1] > 1
        ragged = int(self.block.lines[row]) in self.block.ragged
        prose = no_values and re.search(r"[^\W\d]{3}", cell) and len(self.probes) > 1
        return cell if prose and (alone or ragged) and (probe.holds_values or set_apart) else None

    def units(self, row: int) -> str | None:
        filled = [cell for cell in self.cells(row) if cell]
        units = [c for c in filled if UNIT.fullmatch(c) and not is_value(c)]
        return units[0] if row == 0 and units and len(units) == len(filled) else None

    def out_of_sequence(self, row: int) -> str | None:
        """A word where the first column should go on counting."""
        probe, cell = self.probes[0], self.cells(row)[0]
        odd = cell and not is_value(cell) and not stands_for_missing(cell)
        return cell if odd and probe.counts_rows else None

    @staticmethod
    def run(rows: range, *tests: Callable[[int], str | None]) -> list[str]:
        """What the tests call each of ``rows``, up to the first that none of them marks."""
        found = []
        for row in rows[:_WINDOW]:
            if (name := next(filter(None, (test(row) for test in tests)), None)) is None:
                break
            found.append(name)
        return found

    def numbers(self, probe: _Probe) -> NDArray[np.float64]:
        typed, text = probe.cells.typed, probe.cells.text
        values = np.full(self.block.rows, np.nan)
        if text is not None:
            plain = plain_numbers(text, point_is_decimal=False)
            if plain is None:
                numerals = Numerals(text)
                shown = [mark for mark, _ in numerals.evidence.most_common(1)]
                plain = numerals.values(
                    self.decimal or next(iter(shown), self.block.decimal or ".")
                )
            values = plain
        if typed is not None:
            given = typed.cast("float64", safe=False).to_numpy()
            values = given if text is None else np.where(np.isnan(given), values, given)
        return values

    def unlabelled(self, start: int, stop: int) -> list[str]:
        """Name the last rows before ``stop`` if they are the sums or means of those above."""
        usable = [
            p
            for p in self.probes
            if p.holds_values and not p.counts_rows and p.name not in self.block.index_columns
        ]
        usable.sort(key=lambda probe: probe.cells.text is not None)
        columns = [self.numbers(probe)[start:stop] for probe in usable[:3]]
        for count in (2, 1):
            if stop - start - count < 3:
                continue
            found = []
            for back in range(count, 0, -1):
                # An id that is blank or a word is a second sign, so that less proof will do.
                first = self.cells(stop - back)[0]
                hinted = self.probes[0].holds_values and not is_value(first)
                hinted |= not first
                found.append(_summarises(columns, count, back, hinted=hinted))
            if all(found):
                return [f"the {name} of the rows above" for name in found]
        return []

    def refuse_summaries_within(self, start: int, stop: int) -> None:
        for probe in self.probes[:3]:
            text = probe.cells.text
            if text is None or text_bytes(text)[0].max(initial=0) < ord("A"):
                continue
            if not probe.holds_values and not probe.holds_ids:
                continue
            pattern = _ANYWHERE if probe.holds_values else rf"^\s*(?:{_TOTALS})[\s:]*$"
            hits = pc.match_substring_regex(text[start:stop], pattern, ignore_case=True)
            for row in pc.indices_nonzero(hits.fill_null(False))[:20].to_pylist():
                if label := self.label(start + row):
                    raise DropRefused(
                        f"{self.block.locate(start + row)}: the row {quoted(label)} looks like a "
                        f"summary, but more rows follow it. Remove it, or {_REMEDY} (0 if all are "
                        "data)."
                    )


def _summarises(
    columns: Sequence[NDArray[np.float64]], count: int, back: int, *, hinted: bool
) -> str | None:
    """Whether the row ``back`` from the end sums or averages all but the last ``count``."""
    votes: list[str | None] = []
    with np.errstate(all="ignore"):
        for column in columns:
            above, value = column[:-count], float(column[-back])
            total, low, high = float(above.sum()), float(above.min()), float(above.max())
            if not np.isfinite([total, value]).all() or low == high:
                continue
            places = next((d for d in range(12) if round(value, d) == value), 12)
            rounding, mean = 10.0**-places, total / len(above)
            slack = min(rounding * len(above) ** 0.5, 1e-4 * abs(total)) + 1e-9 * abs(total)
            if abs(value - total) <= slack and (
                hinted or (np.count_nonzero(above) >= 10 and abs(total) > 2.5 * max(high, -low))
            ):
                votes.append("sum")
            elif abs(value - mean) <= rounding + 1e-12 * abs(mean) and (
                rounding < (1e-2 if hinted else 1e-9) * (high - low)
                and (hinted or abs(value) > 1e6 * rounding)
                and value not in above
            ):
                votes.append("mean")
            else:
                votes.append(None)
    return next((name for name in ("sum", "mean") if 2 * votes.count(name) > len(votes)), None)


def without_margins(block: Block, footer_rows: int | None, decimal: str | None) -> Block:
    """Skip the rows above and under the data, note each, and refuse a ragged row that is left."""
    margins = _Margins(block, decimal) if block.rows else None
    top: list[str] = []
    bottom: list[str] = []
    if margins and margins.probes:
        top = margins.run(range(block.rows - 1), margins.units, margins.label)
    start = len(top)
    if footer_rows is not None:
        bottom = ["as footer_rows says"] * min(footer_rows, block.rows - start)
    elif margins and margins.probes:
        upward = range(block.rows - 1, start - 1, -1)
        known = margins.run(upward, margins.label, margins.remark)
        bottom = margins.run(upward, margins.label, margins.remark, margins.out_of_sequence)
        stop = block.rows - len(bottom)
        # Unknown words under a known summary are further statistics; above it they may be data.
        if len(bottom) > len(known) and not margins.label(stop):
            if not margins.unlabelled(start, stop + 1):
                _refuse_ragged(block.keep(range(start, stop + 1)))
                raise DropRefused(
                    f"{block.locate(stop, margins.probes[0].name)}: {quoted(bottom[-1])} is not a "
                    f"number like those above it, so the row may be a summary. Correct it, or "
                    f"{_REMEDY} (0 if all are data)."
                )
        else:
            bottom += margins.unlabelled(start, stop)[::-1]
        margins.refuse_summaries_within(start, block.rows - len(bottom))
    stop = block.rows - len(bottom)
    notes = [
        f"Skipped {counted(len(names), block.unit)} {side} the data, from {block.unit} "
        f"{block.lines[row]:,}: {listed(list(dict.fromkeys(names)))}."
        for names, side, row in ((top, "above", 0), (bottom[::-1], "under", stop))
        if names
    ]
    block = block.keep(range(start, stop), *notes) if notes else block
    _refuse_ragged(block)
    return block


def _refuse_ragged(block: Block) -> None:
    if block.rows and block.ragged:
        left = [line for line in block.ragged if block.lines[0] <= line <= block.lines[-1]]
        if left:
            raise ragged_refusal(block.place, left[0], block.ragged[left[0]], len(left))


def ragged_refusal(place: str, line: int, reason: str, count: int) -> DropRefused:
    """The refusal for the first of ``count`` ragged lines."""
    fault, _, remedy = reason.partition(". ")
    return DropRefused(f"{place}, line {line:,} {fault}{more_like_it(count, 'line')}. {remedy}")
