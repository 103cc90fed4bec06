"""How much of the committee's part fits four printed pages. The rest is continued after them.

No browser is at hand when a report is written, so heights are estimated, and on the safe side.
The lengths here are in millimetres, and follow the rules for print in ``committee.css``.
"""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass, replace

from stresslib._format import counted
from tasks.findings import KeyPoint
from tasks.report.committee.paper import CommitteePaper, PaperTopic
from tasks.report.page_bars import PageChart, lay_out_bars
from tasks.report.page_tables import PageTable, lay_out

_PAGES, _HEIGHT, _WIDTH = 4, 263.0, 180.0
# The foot of a page stays empty if what comes next, such as a short chart, is kept in one piece.
_KEPT_TOGETHER = 60.0
_EM, _LEADING = 3.35, 1.4
_LINE = _EM * _LEADING
_HEADING, _POINTER = 13.0, 6.0
# These are given all the room that they need before the others share what is left.
_FIRST = ("decisions", "reliance")
_LETTERS = {" .,:;'!|ijl’": 0.28, "ftrI/()[]-“”": 0.35, "mwMW%@&…—": 1.02}
_PIECE = re.compile(r".{1,600}\Z|.{200,600}[.?!] |.{1,600}\s|.{1,600}", re.DOTALL)


@dataclass(frozen=True)
class PageTopic:
    """All or some of a topic. ``rest`` says what of it is continued."""

    key: str
    title: str
    paragraphs: tuple[str, ...]
    points: tuple[KeyPoint, ...]
    chart: PageChart | None
    table: PageTable | None
    note: str
    rest: str = ""

    @property
    def is_short(self) -> bool:
        """Whether its chart is printed in one piece."""
        return self.chart is not None and sum(_bars(self.chart)) <= _KEPT_TOGETHER - _HEADING


def paged(paper: CommitteePaper) -> tuple[list[PageTopic], list[PageTopic]]:
    """The topics of the four pages, and those that continue them.

    Every breached limit is in the first, which is longer only if they alone fill it.
    """
    topics = [_Divisible.of(one, paper.in_millions) for one in paper.topics]
    room = _PAGES * _HEIGHT - (_PAGES - 1) * _KEPT_TOGETHER - _opening(paper)
    taken = [one.least for one in topics]

    def used(at: int) -> float:
        return sum(topics[at].heights[: taken[at]])

    room -= sum(one.frame + used(at) for at, one in enumerate(topics))
    growing = [at for at, one in enumerate(topics) if taken[at] < len(one.heights)]
    while growing:
        at = min(growing, key=lambda k: (topics[k].whole.key not in _FIRST, used(k)))
        if fits := (height := topics[at].heights[taken[at]]) <= room:
            room, taken[at] = room - height, taken[at] + 1
        if not fits or taken[at] == len(topics[at].heights):
            growing.remove(at)
    pairs = [one.divided(count) for one, count in zip(topics, taken, strict=True)]
    return [first for first, _ in pairs], [rest for _, rest in pairs if rest]


@dataclass(frozen=True)
class _Divisible:
    """A topic as a run of units: pieces of paragraphs, points, bars and rows.

    ``pieces`` have the number of their paragraph. The ``least`` units are never continued.
    """

    whole: PageTopic
    pieces: list[tuple[int, str]]
    heights: list[float]
    least: int

    @classmethod
    def of(cls, topic: PaperTopic, in_millions: bool) -> _Divisible:
        chart = topic.chart and lay_out_bars(topic.chart, in_millions)
        table = topic.table and lay_out(topic.table, in_millions, whole=True)
        whole = PageTopic(
            topic.key, topic.title, topic.paragraphs, topic.points, chart, table, topic.note
        )
        pieces = [(n, x) for n, text in enumerate(topic.paragraphs) for x in _PIECE.findall(text)]
        heights = [_text(text, _WIDTH) + 2.1 for _, text in pieces]
        heights += [max(_text(x.topic + " ▲", 26), _text(x.text, 147)) + 2.4 for x in topic.points]
        bars = _bars(chart) if chart else []
        # Some steps of a waterfall would not add up.
        heights += [sum(bars), *[0.0] * len(bars[1:])] if chart and chart.zero is None else bars
        rows = _rows(table) if table else []
        verdicts = (
            [cell.text for cell in table.columns[1].cells]
            if topic.key == "limits" and table
            else []
        )
        least = len(heights) + breaches if (breaches := verdicts.count("Breached")) else 0
        return cls(whole, pieces, heights + rows, least or int(topic.key == _FIRST[0]))

    @property
    def frame(self) -> float:
        """The height of its heading and its note, and of a line that says where it goes on."""
        return (
            _HEADING
            + _POINTER
            + (_text(self.whole.note, _WIDTH, 0.82) + 1.5 if self.whole.note else 0)
        )

    def divided(self, count: int) -> tuple[PageTopic, PageTopic | None]:
        """Its first ``count`` units, and any others."""
        if count == len(self.heights):
            return self.whole, None
        first, rest = self._units(0, count), self._units(count, len(self.heights))
        said = "Continued after this part"
        if first.chart and rest.chart:
            said += f", with {counted(len(rest.chart.bars), 'more bar')}"
        if first.table and rest.table:
            said += f", with {counted(rest.table.rows, 'more row')}"
        return replace(first, rest=f"{said}."), replace(rest, note="")

    def _units(self, start: int, stop: int) -> PageTopic:
        whole, spans, passed = self.whole, [], 0
        chart, table = whole.chart, whole.table
        for size in (
            len(self.pieces),
            len(whole.points),
            len(chart.bars) if chart else 0,
            table.rows if table else 0,
        ):
            spans.append(slice(max(start - passed, 0), max(stop - passed, 0)))
            passed += size
        paragraphs: dict[int, str] = {}
        for number, text in self.pieces[spans[0]]:
            paragraphs[number] = paragraphs.get(number, "") + text
        bars = chart.bars[spans[2]] if chart else []
        some = table and table.part(spans[3])
        return replace(
            whole,
            paragraphs=tuple(text.strip("\n") for text in paragraphs.values()),
            points=whole.points[spans[1]],
            chart=replace(chart, bars=bars) if chart and bars else None,
            table=some if some and some.rows else None,
        )


def _opening(paper: CommitteePaper) -> float:
    """The heading of the page, the tiles and what their words mean."""
    inside = _WIDTH / max(len(paper.tiles), 1) - 7
    tiles = (
        _text(f"{x.label}\n{x.unit}, ± 000,000\n{x.note}", inside, 0.8)
        + _text(f"{x.figure}†", inside, 1.5)
        for x in paper.tiles
    )
    heading = _text(paper.title, _WIDTH, 1.85) + _text(paper.subtitle, _WIDTH)
    return heading + max(tiles, default=0) + _text(paper.note, _WIDTH, 0.82) + 22


def _bars(chart: PageChart) -> list[float]:
    """The first has the caption and the key above it."""
    rows = [
        max(_text(x.label, 55, 0.9), _text(f"{x.text} {x.margin} {x.note} ▲", 50, 0.9)) + 1.3
        for x in chart.bars
    ]
    key = sum(_text(mark.label, _WIDTH - 6, 0.82) for mark in chart.marks)
    return [rows[0] + _text(chart.title, _WIDTH) + key + 5, *rows[1:]] if rows else []


def _rows(table: PageTable) -> list[float]:
    """The first has the headers above it, which each further page repeats."""
    widths = [_WIDTH * share / 100 - 3.5 for share in table.shares]
    lines = [[column.header for column in table.columns]]
    lines += zip(*([f"{c.text} {c.margin}" for c in x.cells] for x in table.columns), strict=True)  # type: ignore[arg-type]
    head, *rows = (max(map(_text, row, widths, [0.9] * len(row))) + 1.6 for row in lines)
    return [rows[0] + 2 * head, *rows[1:]] if rows else []


def _text(text: str, width: float, size: float = 1.0) -> float:
    """The height of ``text`` in a column of ``width``, at ``size`` times the usual."""
    most, lines = width / (_EM * size), 0.0
    for line in text.rstrip("\n").split("\n"):
        lines, reached = lines + 1, 0.0
        for word in line.split():
            ems = sum(map(_letter, word))
            if reached and reached + ems > most:
                lines, reached = lines + 1, 0.0
            more, reached = divmod(reached + ems, most)
            lines, reached = lines + more, reached + _letter(" ")
    return lines * _LINE * size


def _letter(letter: str) -> float:
    """Its width in ems, a little over Arial's. Other scripts come from fonts that are not known."""
    for some, ems in _LETTERS.items():
        if letter in some:
            return ems
    if not unicodedata.normalize("NFD", letter)[0].isascii():
        return 1.25 if unicodedata.east_asian_width(letter) in "WF" else 0.85
    return 0.78 if letter.isupper() else 0.57
