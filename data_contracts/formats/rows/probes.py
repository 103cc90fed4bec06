"""The columns that are searched for the signs of a row that is not data."""

import re
from collections import Counter
from functools import cached_property

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from data_contracts.formats.cells.block import Block, is_number, kind_of
from data_contracts.formats.cells.numerals import Numerals, plain_numbers, text_bytes
from data_contracts.formats.cells.spelling import stands_for_missing
from data_contracts.formats.rows.header import is_value

WINDOW = 100
"""The most rows above the data, and under them, that can be found not to be data."""

_TOTALS = (
    r"(?:grand|sub|overall|column)?[ -]?(?:totals?|sum)|totale[sn]?|totaal|totalt|totaux|i alt|"
    r"(?:gesamt|zwischen)?summe|gesamt(?:ergebnis)?|insgesamt|somme|somma|summa|suma|soma|som|"
    r"razem|celkem|toplam|итого|всего|合計|合计|总计"
)
_MEANS = r"mean|average|avg|mittelwert|durchschnitt|moyenne|m[ée]dia|promedio|gemiddelde"
_STATISTICS = (
    rf"{_MEANS}|expected(?: value| loss)?|median|std|st\.? ?dev|std\.? ?dev|s\.?d|"
    r"standard (?:deviation|error)|variance|min|minimum|max|maximum|count|skew(?:ness)?|kurtosis|"
    r"standardabweichung|[ée]cart[ -]type"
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
SUMMARY_AMONG_NUMBERS = re.compile(_ANYWHERE, re.IGNORECASE)
_RISK_LABEL = re.compile(rf"(?:[\d.,%]+(?:th)? ?)?(?:{_RISK})[\s\d.,%()@:]*", re.IGNORECASE)
TOTAL_OR_MEAN = re.compile(rf"(?:{_TOTALS}|{_MEANS})[\s:.]*", re.IGNORECASE)
DASHES = re.compile(r"[-–—=_]+")


def _is_label(cell: str) -> bool:
    return bool(_SUMMARY.fullmatch(cell) or _RISK_LABEL.fullmatch(cell))


class Probe:
    """One column. It keeps the cells at its two ends, and reads the rest again when it must."""

    def __init__(self, block: Block, name: str) -> None:
        self.name, self._block, self.is_text = name, block, block.is_text(name)
        cells, rows = block.cells(name), block.rows
        self._edges: dict[int, str] = {}
        for edge in (range(min(WINDOW + 1, rows)), range(max(rows - WINDOW - 3, 0), rows)):
            self._edges.update(zip(edge, cells.strings(edge), strict=True))
        count = rows if rows < 4 * WINDOW else rows - WINDOW
        spread = np.arange(0, count, count // 200 + 1)
        self._sample = cells.strings(spread) if self.is_text else []

    def cell(self, row: int) -> str:
        if row not in self._edges:
            self._edges[row] = self._block.cells(self.name).strings(range(row, row + 1))[0]
        return self._edges[row]

    @cached_property
    def holds_values(self) -> bool:
        """Whether the column holds numbers, dates or nothing, so that a word in it stands out."""
        # A summary's label occurs once; the long form's variable "total" occurs throughout.
        counts = Counter(self._sample)
        body = [c for c in self._sample if c and (counts[c] > 1 or not _is_label(c))]
        return kind_of(body) != "text"

    @property
    def is_sparse(self) -> bool:
        """Whether the column is blank in most rows, as one of remarks is."""
        return 2 * self._sample.count("") > len(self._sample)

    @cached_property
    def holds_ids(self) -> bool:
        """Whether the cells differ, unlike the variables of a table in the long form."""
        head = self._block.cells(self.name).strings(range(5000))
        return all(len(set(cells)) > 0.9 * len(cells) for cells in (self._sample, head))

    @cached_property
    def counts_rows(self) -> bool:
        """Whether the column starts as consecutive whole numbers."""
        head = [self.cell(row) for row in range(min(self._block.rows, 50))]
        numbers = [int(c) for c in head if c.isascii() and c.isdigit() and len(c) < 19]
        return 2 * len(numbers) > max(len(head), 4) and bool((np.diff(numbers) == 1).all())

    def rows_like(self, pattern: str) -> list[int]:
        """The first few rows whose text matches."""
        text = self._block.cells(self.name).text
        if text is None:
            return []
        data = text_bytes(text)[0]
        if ((data >= ord("0")) & (data <= ord("9"))).all():
            return []
        hits = pc.match_substring_regex(text, pattern, ignore_case=True)
        return list(pc.indices_nonzero(hits.fill_null(False))[: 2 * WINDOW + 20].to_pylist())

    def suspects(self) -> list[int]:
        """The rows that this column may mark as a subtotal or a rule, wherever they lie."""
        if not self.is_text or not (self.holds_values or self.holds_ids):
            return []
        pattern = _ANYWHERE if self.holds_values else rf"^\s*(?:{_TOTALS})[\s:]*$"
        if self.counts_rows:
            pattern += rf"|^\s*{DASHES.pattern}\s*$"
        return self.rows_like(pattern)

    def is_key(self, row: int) -> bool:
        """Whether the cell is an id, a date or a name like those around it, and no amount."""
        cell = self.cell(row)
        if not cell or (self.counts_rows and cell.isdigit()):
            return bool(cell)
        beside = [self.cell(at) for at in (row - 1, row + 1) if 0 <= at < self._block.rows]
        return kind_of([cell]) != "number" or (cell.isdigit() and cell in beside)

    def marks_summary(self, cell: str, *, leads: bool, keyed: bool) -> bool:
        """Whether ``cell`` labels a summary.

        It ``leads`` if nothing stands to its left, and is ``keyed`` if the row has an id there.
        """
        if not self.is_text or not cell or stands_for_missing(cell):
            return False
        if not self.holds_values:
            return bool(_SUMMARY.fullmatch(cell)) and (
                self.holds_ids or ((leads or not keyed) and self._occurs_once(cell))
            )
        if is_value(cell) or DASHES.fullmatch(cell):  # a percentile's level or a rule, among ids
            return leads and bool("%" in cell or DASHES.fullmatch(cell)) and self.counts_rows
        if not any(c for c in self._sample if c != cell) and not leads:
            # A column that is otherwise empty holds remarks, such as "max loss year", and labels.
            return _is_label(cell) and not keyed
        return bool(SUMMARY_AMONG_NUMBERS.search(cell))

    def _occurs_once(self, cell: str) -> bool:
        text = pc.utf8_trim_whitespace(self._block.cells(self.name).text)
        return bool(pc.sum(pc.equal(text, cell)).as_py() == 1)

    def numbers(self, decimal: str | None) -> NDArray[np.float64]:
        """The column's values, with NaN for any cell that is none."""
        cells = self._block.cells(self.name)
        typed = None if cells.typed is None else cells.typed.cast("float64", safe=False).to_numpy()
        if cells.text is None:
            return np.asarray(typed)
        mark = decimal or self._block.decimal
        values = plain_numbers(cells.text, point_is_decimal=mark == ".")
        if values is None:
            numerals = Numerals(cells.text)
            values = numerals.values(decimal or numerals.shown_mark() or mark or ".")
        return values if typed is None else np.where(np.isnan(typed), values, typed)


def amount_probes(probes: list[Probe], block: Block) -> list[Probe]:
    """Those that a summary would add up, with the quickest to convert first."""
    usable = [
        probe
        for probe in probes
        if probe.holds_values and not probe.counts_rows and probe.name not in block.index_columns
    ]
    return sorted(usable, key=lambda probe: probe.is_text)


def probes_of(block: Block) -> list[Probe]:
    """The columns at the left and a few of text, so that a wide file is never read whole."""
    plain = [n for n in block.positions if block.is_text(n) or is_number(block.type(n))]
    texts = [name for name in plain[6:] if block.is_text(name)]
    indexes = [name for name in block.index_columns if name in plain]
    chosen = dict.fromkeys([*indexes, *plain[:6], *texts[:3], *texts[-1:]])
    return [Probe(block, name) for name in chosen] if block.rows else []
