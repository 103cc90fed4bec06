"""A header of several rows, as merged cells and pandas' MultiIndex give it."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from data_contracts.formats.cells.spelling import spelling_like, stands_for_missing
from data_contracts.formats.encodings import normalised
from data_contracts.formats.rows.units import is_unit

CellRows = Sequence[Sequence[str]]
Levels = list[tuple[str, ...]]
"""For each column, the cells that head it, from the top down."""

_MOST_ROWS = 6
_BODY_ROWS = 20


class Merge(NamedTuple):
    """A range of merged cells. Rows and columns count from 0, and both ends belong to it."""

    top: int
    left: int
    bottom: int
    right: int


def filled_rows(grid: CellRows) -> list[Sequence[str]]:
    return [row for row in grid if "".join(row).strip()]


def matches(cells: Iterable[str], expected: Sequence[str]) -> set[str]:
    """The expected names that are among ``cells``."""
    return set(map(normalised, expected)) & set(map(normalised, cells)) if expected else set()


def aliases(cells: Sequence[str]) -> tuple[str, ...]:
    """Under several rows of header, a column goes by its lowest cell and by them all."""
    return (*cells[-1:], " ".join(cells))


def level_matches(levels: Levels, expected: Sequence[str]) -> set[str]:
    return matches((name for cells in levels for name in aliases(cells)), expected)


def names_of(levels: Levels) -> list[str]:
    """The lowest cell of each column if no two are alike, else all of its cells."""
    lowest = [cells[-1] if cells else "" for cells in levels]
    return [" ".join(cells) for cells in levels] if _repeats(lowest) else lowest


def _repeats(names: Sequence[str]) -> int:
    return sum(count - 1 for name, count in Counter(names).items() if name)


def _is_mere_unit(cell: str) -> bool:
    """Unlike "year" or "EUR", which may well be names."""
    return is_unit(cell) and not cell.rstrip(".").isalpha()


def _is_named(cells: Sequence[str]) -> bool:
    return not all(map(_is_mere_unit, cells))


class HeaderRows:
    """The rows around ``at`` that name the columns together with it, ``depth`` or more.

    ``tiers`` are like ``levels``, but keep a place for each row, blank or not.
    """

    def __init__(
        self,
        grid: CellRows,
        at: int,
        merges: Sequence[Merge] = (),
        expected: Sequence[str] = (),
        depth: int = 1,
    ) -> None:
        self._width = max(map(len, grid[max(at - _MOST_ROWS, 0) : at + _MOST_ROWS]))
        self._grid, self._expected = grid, expected
        self._merges = [merge for merge in merges if merge.top < at + _MOST_ROWS]
        self.top = self.bottom = at
        below = [self._row(r) for r in range(at + 1, min(at + 1 + _BODY_ROWS, len(grid)))]
        body = [row for row in below if any(map(spelling_like, filter(None, row)))]
        # A line with a field too many is refused later, by its number.
        columns = list(enumerate(zip(*body, strict=False)))
        self._used = {c for c, cells in columns if 2 * sum(map(bool, cells)) > len(body)}
        self._numeric = {
            c for c, cells in columns if 2 * sum(bool(spelling_like(x)) for x in cells) > len(body)
        }
        while self.bottom - self.top + 1 < _MOST_ROWS and (self._goes_down() or self._goes_up()):
            pass
        while len(self._naming_rows()) < depth and self._takes_another():
            pass
        self.levels = self._levels(self.top, self.bottom)
        tiers = self._tiers(self.top, self.bottom, literal=self._repeats_its_cells())
        kept = self._naming_rows()
        self.tiers = [tuple(cells[at] for at in kept) for cells in tiers]
        self._take_index_name()

    def _row(self, at: int) -> list[str]:
        cells = [cell.strip() for cell in self._grid[at]]
        return cells + [""] * (self._width - len(cells))

    def _levels(self, top: int, bottom: int) -> Levels:
        return [tuple(dict.fromkeys(filter(None, cells))) for cells in self._tiers(top, bottom)]

    def _naming_rows(self) -> list[int]:
        """The header's rows, counted from its top, but for a last one that only names the index."""
        rows = list(range(self.bottom - self.top + 1))
        return rows[:-1] if rows[1:] and not any(self._row(self.bottom)[1:]) else rows

    def _repeats_its_cells(self) -> bool:
        """Whether the top row is written out over each column, so that a blank is no merge."""
        return any(left and left == right for left, right in pairwise(self._row(self.top)))

    def _tiers(self, top: int, bottom: int, *, literal: bool = False) -> Levels:
        rows = [self._row(at) for at in range(top, bottom + 1)]
        spread: list[list[str]] = []
        for depth, row in enumerate(rows[:-1]):
            spans = [m for m in self._merges if m.top == top + depth and m.left < m.right]
            cells = list(row)
            for merge in spans:
                for c in range(merge.left + 1, min(merge.right + 1, self._width)):
                    cells[c] = row[merge.left]
            # Saved as text, a merged cell is blank but for its first column.
            for c in () if spans or literal else range(1, self._width):
                heads_both = all(any(lower[k] for lower in rows[depth + 1 :]) for k in (c - 1, c))
                if not cells[c] and heads_both and all(r[c] == r[c - 1] for r in spread):
                    cells[c] = cells[c - 1]
            spread.append(cells)
        lowest = list(rows[-1])
        # Under a name that heads no other column, a unit is no name.
        for c, above in enumerate(rows[-2] if len(rows) > 1 else ()):
            if above and _is_mere_unit(lowest[c]) and spread[-1].count(above) == 1:
                lowest[c] = ""
        return list(zip(*spread, lowest, strict=True))

    def _gains(self, top: int, bottom: int) -> tuple[set[int], bool]:
        """The columns of data that more rows would name, and whether they tell others apart."""
        now, then = self._levels(self.top, self.bottom), self._levels(top, bottom)
        named = {
            c
            for c in self._used
            if c < self._width and _is_named(then[c]) and not _is_named(now[c])
        }
        found = [len(level_matches(levels, self._expected)) for levels in (now, then)]
        return named, _repeats(names_of(then)) < _repeats(names_of(now)) or found[1] > found[0]

    def _goes_up(self) -> bool:
        """Take in the nearest row above that helps, with any between, up to a blank or a title."""
        for top in range(self.top - 1, max(self.bottom - _MOST_ROWS, -1), -1):
            row = self._row(top)
            filled = [c for c, cell in enumerate(row) if cell]
            if not filled or any(spelling_like(row[c]) and not row[c].isdigit() for c in filled):
                return False
            # A title stands alone at the left, over what may be a row index.
            is_merged = any(merge.top == top < merge.bottom for merge in self._merges)
            if filled[-1] <= min(self._used, default=0) and not is_merged:
                return False
            named, sharper = self._gains(top, self.bottom)
            # So does a setting, such as "Year, 2026".
            if filled == [0, 1] and named == {0} and row[1][:1].isdigit() and not is_merged:
                named = set()
            if sharper or (named and (top == self.top - 1 or is_merged or len(named) > 1)):
                self.top = top
                return True
        return False

    def _goes_down(self) -> bool:
        if self.bottom + 2 >= len(self._grid):
            return False
        row = self._row(self.bottom + 1)
        over_numbers = [row[c] for c in self._numeric if c < len(row) and row[c]]
        words = [cell for cell in over_numbers if not spelling_like(cell)]
        years = [cell for cell in over_numbers if cell.isdigit() and 1900 <= int(cell[:5]) < 2200]
        # Years are names only beside a gap, which a row of data would not have.
        if years and len(over_numbers) < len(self._numeric):
            words += years
        if not words or len(words) < len(over_numbers) or any(map(stands_for_missing, words)):
            return False
        named, sharper = self._gains(self.top, self.bottom + 1)
        if 2 * sum(map(is_unit, words)) >= len(words):
            named, sharper = {c for c in named if not is_unit(row[c])}, False
        if not (named - {min(self._used)} or sharper):
            return False
        self.bottom += 1
        return True

    def _takes_another(self) -> bool:
        """Take in a row that tells no names apart: one of words below, else any above."""
        below = self._row(self.bottom + 1) if self.bottom + 2 < len(self._grid) else []
        cells = [below[c] for c in self._numeric if c < len(below) and below[c]]
        if len(cells) > 1 and not any(spelling_like(x) or stands_for_missing(x) for x in cells):
            self.bottom += 1
        elif self.top and any(self._row(self.top - 1)[1:]):
            self.top -= 1
        else:
            return False
        return True

    def _take_index_name(self) -> None:
        """pandas gives the name of the index a row of its own, under those of the columns."""
        if self.top == self.bottom or self.bottom + 2 >= len(self._grid):
            return
        first, *rest = self._row(self.bottom + 1)
        if first and not any(rest) and 0 in self._numeric and not spelling_like(first):
            self.levels[0] = (first,)
            self.bottom += 1
