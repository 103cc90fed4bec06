"""What an analysis has to say, in a form that the lake, the page and the workbook all take."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias

from data_contracts.lake.records import Record
from data_contracts.lake.results import Result
from stresslib import Scenarios
from stresslib.estimates.intervals import Status
from stresslib.firm import Firm
from tasks.findings.quantities import Quantity, number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Cell: TypeAlias = Quantity | str | None


class ReportTable(Record):
    """A table for the page and the workbook.

    Attributes:
        title, note: The text above it, and that below.
        headers: A heading for each column.
        rows: The page shows only a long table's first rows, so put first what matters.
        leads: Whether it stands before its section's charts.
    """

    title: str
    headers: tuple[str, ...]
    rows: tuple[tuple[Cell, ...], ...]
    note: str = ""
    leads: bool = False

    @classmethod
    def of(
        cls,
        title: str,
        headers: Iterable[str],
        rows: Iterable[Iterable[Cell | float]],
        note: str = "",
    ) -> ReportTable:
        """A table with this ``title`` and ``note``, whose ``rows`` may hold plain numbers too.

        Raises:
            ValueError: If a row does not have one cell for each of the ``headers``.
        """
        cells = tuple(
            tuple(c if c is None or isinstance(c, str | Quantity) else number(c) for c in row)
            for row in rows
        )
        table = cls(title=title, headers=tuple(headers), rows=cells, note=note)
        if any(len(row) != len(table.headers) for row in cells):
            raise ValueError(f'Table "{title}" has a row that does not match its headers.')
        return table

    def as_text(self) -> list[list[str]]:
        """The rows for a terminal or for Markdown, each figure with its mark and its margin."""
        return [[c.in_full() if isinstance(c, Quantity) else c or "" for c in r] for r in self.rows]


@dataclass(frozen=True)
class Chart:
    """A chart for the page.

    Attributes:
        title, figure: Its caption, and the matplotlib figure.
        data: A DataFrame of what it plots, which is stored in the lake.
    """

    title: str
    figure: Figure
    data: Any = None


class KeyPoint(Record):
    """One line of the committee's part, and of the summary of findings.

    Attributes:
        topic, text: A label of a word or two, and the sentences that follow it.
        alert: Whether it is marked as needing attention.
        names_its_source: Whether the analysis's title has to stand before it.
        rank: Of several on one topic, the lowest speaks.
    """

    topic: str
    text: str
    alert: bool = False
    names_its_source: bool = False
    rank: float = 0.0


@dataclass(frozen=True)
class Outcome:
    """The result of one analysis.

    Attributes:
        question: What was asked, as one plain sentence.
        answer: What was found, in plain sentences built from the figures.
        results: Its own rows for the lake. ``analysis`` is filled in afterwards.
        tables, charts: What its section of the report shows, in this order.
        cautions: Reasons to doubt a figure, one sentence each. They are never folded away.
        method: How it was found and how accurate it is, with the source by author and year.
        stressed: A stress of the book. It is stored, and gets the statistics, sensitivities,
            capital and charts that every stress gets. Scenarios of its own, such as stressed
            paths, get the same but for the sensitivities.
        output: What forward sensitivities are measured on, if not a lone view's or the total.
        files: DataFrames to store beside the report, by a name ending in .csv or .parquet.
        targets: What was stressed directly, as columns or expressions, if the stress's views do
            not say. Those columns are never named as its drivers.
        headline: What the committee must be told of it, beyond the capital under its stress.
        own_cautions_only: Leave out the stress's cautions, whose remedies do not apply.
        firm: The firm after a shock, in place of ``stressed``. It gets the same statistics, capital
            and charts, from the function that is registered with ``shocking``.
        closing: Sentences for the end of the answer, after those that every stress gets.
    """

    question: str
    answer: str
    results: Sequence[Result] = ()
    tables: Sequence[ReportTable] = ()
    charts: Sequence[Chart] = ()
    cautions: Sequence[str] = ()
    method: str = ""
    stressed: Scenarios | None = None
    output: str | None = None
    files: Mapping[str, Any] = field(default_factory=dict)
    headline: KeyPoint | None = None
    own_cautions_only: bool = False
    targets: Sequence[str] = ()
    firm: Firm | None = None
    closing: str = ""


def weak_if(weak: bool) -> Status:
    return "weak" if weak else "ok"


def paragraph(*sentences: str | None) -> str:
    """The sentences that are not empty, one after another."""
    return " ".join(filter(None, sentences))
