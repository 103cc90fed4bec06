"""The report's content, which the page and the workbook each lay out."""

from __future__ import annotations

from dataclasses import dataclass

from data_contracts.results import Z95
from tasks.findings import Point
from tasks.quantities import Quantity
from tasks.report.summary import Tile
from tasks.sections import Section

LEGEND = (
    "± gives the half-width of a 95% interval for sampling error, and figures are rounded to what "
    "that error supports. * marks a figure that the stress imposes, and † one that rests on few "
    "scenarios, or on a tail too long for its error to be trusted."
)


@dataclass(frozen=True)
class Document:
    """``in_millions`` lets the page write 590m, unless amounts have a unit of their own."""

    title: str
    subtitle: str
    tiles: list[Tile]
    points: list[Point]
    sections: list[Section]
    in_millions: bool

    @property
    def footer(self) -> str:
        """What a printed page says of its origin: the title, the quarter and the run."""
        first, *_, last = self.subtitle.split(" · ")
        return f"{self.title[:60]} · {first} · {last}"


def margin(figure: Quantity) -> str:
    """``± 40``, to the figure's last shown place. Empty if it has no error or that rounds to 0."""
    if figure.value is None or not figure.std_error:
        return ""
    scale = 100 if figure.percent else 1
    half = round(Z95 * figure.std_error * scale, figure.decimals)
    if not half:
        return ""
    places = max(figure.decimals, 0)
    shown = Quantity(value=half / scale, percent=figure.percent, digits=3, places=places)
    return f"± {shown}"
