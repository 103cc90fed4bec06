"""The report's content, which the page and the workbook each lay out."""

from __future__ import annotations

from dataclasses import dataclass

from tasks.findings import KeyPoint
from tasks.report.committee.paper import CommitteePaper
from tasks.report.summary import Tile
from tasks.storage.sections import Section

LEGEND = (
    "± gives the half-width of a 95% interval for sampling error, and +/− the two sides of one "
    "that is skewed. * marks a figure that the stress imposes, and † one that rests on few "
    "scenarios, or whose error cannot be trusted, as on a long tail."
)


@dataclass(frozen=True)
class ReportContent:
    """``in_millions`` lets the page write 590m, unless amounts have a unit of their own."""

    title: str
    subtitle: str
    tiles: list[Tile]
    points: list[KeyPoint]
    sections: list[Section]
    in_millions: bool
    paper: CommitteePaper

    @property
    def footer(self) -> str:
        """What a printed page says of its origin: the title, the quarter and the run."""
        first, *_, last = self.subtitle.split(" · ")
        return f"{self.title[:60]} · {first} · {last}"
