"""The committee's part as data, which the page, the workbook and the slides each lay out."""

from __future__ import annotations

from typing import Literal

from data_contracts.lake.records import Record
from tasks.findings import KeyPoint, ReportTable
from tasks.findings.quantities import Quantity

#: Where a run or a preview keeps it.
COMMITTEE = "committee.json"


class PaperTile(Record):
    """A figure or a few words. ``note`` stands under it, such as the change since last quarter."""

    label: str
    figure: Quantity | str
    unit: str = ""
    note: str = ""
    alert: bool = False


class PaperBar(Record):
    """A ``figure`` with no value has no bar. In a waterfall a total stands on zero.

    ``note`` is a few words beside the figure. ``is_noise`` marks a step that may be only that.
    """

    label: str
    figure: Quantity
    is_total: bool = False
    alert: bool = False
    note: str = ""
    is_noise: bool = False


class PaperChart(Record):
    """Horizontal bars from the top down. ``marks`` are lines across them, such as a limit.

    In a waterfall, each bar that is no total begins where the one before it ended.
    ``span`` is the range of the axis, if a bar has to be cut off so as not to dwarf the rest.
    """

    title: str
    kind: Literal["bars", "waterfall"] = "bars"
    bars: tuple[PaperBar, ...]
    marks: dict[str, float] = {}
    unit: str = ""
    span: tuple[float, float] | None = None


class PaperTopic(Record):
    """One heading, with what it has of these in this order. ``key`` is its id on the page."""

    title: str
    key: str = ""
    paragraphs: tuple[str, ...] = ()
    points: tuple[KeyPoint, ...] = ()
    chart: PaperChart | None = None
    table: ReportTable | None = None
    note: str = ""


class CommitteePaper(Record):
    """``in_millions`` lets a figure be written 590m, unless amounts have a unit of their own.

    ``note`` says what the tiles' words mean. The topics are whole, however many pages they need.
    """

    title: str
    subtitle: str
    in_millions: bool
    tiles: tuple[PaperTile, ...]
    topics: tuple[PaperTopic, ...]
    note: str = ""
