"""A table laid out for the page: which rows show, how figures are written, and where margins go."""

from __future__ import annotations

from dataclasses import dataclass, replace

from tasks.findings import Cell, ReportTable
from tasks.findings.quantities import MILLION, Quantity

_PAGE_CHARACTERS = 112
_LONG_WORD = 18
_BRIEF = 24
_MOST_ROWS = 24
_ROWS_OF_A_LONG_TABLE = 15
_VERDICT_HEADERS = ("Verdict", "Outcome")
_VERDICTS = {
    "Passed": "good",
    "Breached": "bad",
    "Failed": "bad",
    "Inconclusive": "doubt",
    "Too close to call": "doubt",
    "Unknown": "doubt",
    "Warned": "doubt",
}


@dataclass(frozen=True)
class PageCell:
    """One cell as text. ``look`` is its class in the style sheet."""

    text: str
    margin: str = ""
    look: str = ""


@dataclass(frozen=True)
class PageColumn:
    header: str
    numeric: bool
    cells: list[PageCell]

    @property
    def has_margins(self) -> bool:
        return any(cell.margin for cell in self.cells)

    @property
    def has_long_header(self) -> bool:
        return max(map(len, self.header.split()), default=0) > _LONG_WORD

    @property
    def width(self) -> float:
        """Roughly how many characters it needs. Text can wrap, and margins are set smaller."""
        texts = [min(len(c.text), _LONG_WORD) if c.look else len(c.text) for c in self.cells]
        widest = max([0, *map(len, self.header.split()), *texts])
        return widest + 0.85 * max((len(cell.margin) for cell in self.cells), default=0) + 2


@dataclass(frozen=True)
class PageTable:
    """``shares`` are widths in per cent, for a table whose height has to be known beforehand."""

    title: str
    note: str
    columns: list[PageColumn]
    rows: int
    shares: tuple[float, ...] = ()

    @property
    def narrow(self) -> bool:
        """A few short columns are kept together, so that the eye can follow a row."""
        brief = all(len(cell.text) < 60 for column in self.columns for cell in column.cells)
        return brief and len(self.columns) <= 4 and self.columns[-1].numeric

    @property
    def stacked(self) -> bool:
        """Margins get columns of their own, which lines the figures up, if the page has room."""
        return sum(column.width for column in self.columns) > _PAGE_CHARACTERS

    @property
    def cards(self) -> bool:
        """Whether a phone shows each row as a block, so that no verdict lies off to the side."""
        has_words = any(cell.look for column in self.columns[1:] for cell in column.cells)
        return len(self.columns) > 2 and (has_words or bool(self.shares))

    def part(self, rows: slice) -> PageTable:
        columns = [replace(column, cells=column.cells[rows]) for column in self.columns]
        return replace(self, columns=columns, rows=len(columns[0].cells))


def lay_out(table: ReportTable, in_millions: bool = False, *, whole: bool = False) -> PageTable:
    """Rows of figures are cut short, as the workbook has them all. Verdicts and notes never are."""
    has_figures = any(isinstance(cell, Quantity) for row in table.rows for cell in row)
    judged = any(header.startswith(_VERDICT_HEADERS) for header in table.headers)
    rows, note = table.rows, table.note
    if len(rows) > _MOST_ROWS and has_figures and not (judged or whole):
        rows = rows[:_ROWS_OF_A_LONG_TABLE]
        note += (
            f" The first {len(rows)} of {len(table.rows):,} rows are shown; the workbook has all."
        )
    columns = [
        _column(header, [row[place] for row in rows], in_millions)
        for place, header in enumerate(table.headers)
    ]
    return PageTable(
        table.title, note.strip(), columns, len(rows), _shares(columns) if whole else ()
    )


def _shares(columns: list[PageColumn]) -> tuple[float, ...]:
    needs = [
        min(max([10, *(len(c.text) + len(c.margin) for c in column.cells)]) + 7, 54)
        for column in columns
    ]
    return tuple(round(100 * need / sum(needs), 1) for need in needs)


def written(figure: Quantity, in_millions: bool = False, least: float = MILLION) -> PageCell:
    if not in_millions or figure.percent or not least <= abs(figure.rounded) < 1e18:
        return PageCell(f"{figure}{figure.flag}", figure.margin())
    scaled = (figure if abs(figure.rounded) >= MILLION else figure.brief()).divided(6)
    return PageCell(f"{scaled}m{figure.flag}", scaled.margin("m"))


def _column(header: str, cells: list[Cell], in_millions: bool) -> PageColumn:
    figures = [cell for cell in cells if isinstance(cell, Quantity)]
    in_millions = in_millions and any(abs(figure.value or 0) >= MILLION for figure in figures)
    places = max((_places(str(figure)) for figure in figures), default=0)
    estimates = any(figure.std_error for figure in figures)

    def write(cell: Cell) -> PageCell:
        if cell is None:
            return PageCell("–")
        if isinstance(cell, Quantity):
            # Beside 57.8m, 0.68m is easier to weigh than 680,000.
            return written(_lined_up(cell, places, estimates=estimates), in_millions, MILLION / 100)
        if header.startswith(_VERDICT_HEADERS) and cell in _VERDICTS:
            return PageCell(cell, look=f"verdict {_VERDICTS[cell]}")
        if max(map(len, cell.split()), default=0) > _LONG_WORD:
            return PageCell(cell, look="long")
        return PageCell(cell, look="text brief" if len(cell) <= _BRIEF else "text")

    return PageColumn(header, bool(figures), [write(cell) for cell in cells])


def _places(text: str) -> int:
    return len(text.rstrip("%").partition(".")[2]) if "e" not in text else 0


def _lined_up(figure: Quantity, places: int, *, estimates: bool) -> Quantity:
    """Keep the trailing zeros that line a figure up with its column: 0.200 beside 0.203."""
    if figure.std_error or figure.places is not None or figure.decimals < 1 or "e" in str(figure):
        return figure
    # A count, or a given amount among estimates, reads better whole.
    if float(figure.value or 0).is_integer() and (places > 1 or estimates):
        return figure
    return figure.model_copy(update={"places": min(figure.decimals, places)})
