"""The report's content, which the page and the workbook each lay out."""

from __future__ import annotations

from dataclasses import dataclass

from tasks.findings import KeyPoint
from tasks.report.committee.paper import CommitteePaper, PaperTile
from tasks.storage.sections import Section

LEGEND = (
    "± gives the half-width of a 95% interval for sampling error, and +/− the two sides of one "
    "that is skewed. * marks a figure that the stress imposes, and † one that rests on few "
    "scenarios, or whose error cannot be trusted, as on a long tail."
)


@dataclass(frozen=True)
class ReportContent:
    """The committee's ``paper``, and the technical part: its summary ``points`` and sections."""

    paper: CommitteePaper
    points: list[KeyPoint]
    sections: list[Section]

    @property
    def title(self) -> str:
        return self.paper.title

    @property
    def subtitle(self) -> str:
        return self.paper.subtitle

    @property
    def in_millions(self) -> bool:
        return self.paper.in_millions

    @property
    def tiles(self) -> tuple[PaperTile, ...]:
        return self.paper.tiles

    @property
    def footer(self) -> str:
        """What a printed page says of its origin: the title, the quarter and the run."""
        first, *_, last = self.subtitle.split(" · ")
        return f"{self.title[:60]}{'…' * bool(self.title[60:])} · {first} · {last}"
