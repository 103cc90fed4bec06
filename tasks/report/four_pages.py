"""How much of the committee's part fits four printed pages. The rest is continued after them.

No browser is at hand when a report is written, so heights are estimated, and on the safe side.
The lengths here are in millimetres, and follow the rules for print in ``committee.css``.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace

from stresslib._format import counted
from tasks.findings import KeyPoint
from tasks.report.committee.paper import CommitteePaper, PaperTopic
from tasks.report.page_bars import PageBar, PageChart, lay_out_bars
from tasks.report.page_tables import PageTable, lay_out

_PAGES, _HEIGHT, _WIDTH = 4, 263.0, 180.0
# A chart and its words are printed together up to this height. A row may take a heading along.
_SHORT_TOPIC, _HEADED_ROW = 80.0, 32.0
_EM, _LEADING = 3.35, 1.4
_LINE = _EM * _LEADING
_HEADING, _POINTER = 12.0, 5.5
# The first are given all the room that they need, and the last only what the others leave.
_FIRST, _LAST = ("decisions", "reliance"), ("rationales", "assumptions")
# The others share it in these proportions, or else 1.
_WEIGHTS = {"scenarios": 3.0, "why-it-moved": 3.0, "by-risk": 2.0, "limits": 1.5}
# Arial's widths in ems, where they are far from its usual ones. Bold letters are a tenth wider.
_LETTERS = {
    "ijl'’|": 0.26,
    " .,:;!ftI/[]": 0.28,
    "r()-“”": 0.34,
    "cksvxyzJ": 0.5,
    "†±−+–<>=€£": 0.59,
    "w&": 0.73,
    "mM%": 0.89,
    "W@…—▲": 1.02,
}
_PIECE = re.compile(r".{1,600}\Z|.{200,600}[.?!] |.{1,600}\s|.{1,600}", re.DOTALL)


@dataclass(frozen=True)
class PageTopic:
    """All or some of a topic. ``rest`` says what of it is continued.

    One that ``is_short`` is printed in one piece.
    """

    key: str
    title: str
    paragraphs: tuple[str, ...]
    points: tuple[KeyPoint, ...]
    chart: PageChart | None
    table: PageTable | None
    note: str
    is_short: bool = False
    rest: str = ""


def paged(paper: CommitteePaper) -> tuple[list[PageTopic], list[PageTopic]]:
    """The topics of the four pages, and those that continue them.

    Every breached limit is in the first, which is longer only if they alone fill it.
    """
    topics = [_Divisible.of(one, paper.in_millions) for one in paper.topics]
    # The foot of a page stays empty if what comes next is kept in one piece.
    gaps = sorted([*(one.unbroken for one in topics), *[_HEADED_ROW] * _PAGES], reverse=True)
    room = _PAGES * _HEIGHT - sum(gaps[: _PAGES - 1]) - _opening(paper)
    taken = [one.least for one in topics]
    room -= 2 * _POINTER + sum(one.height(count) for one, count in zip(topics, taken, strict=True))

    def claim(at: int) -> tuple[bool, bool, float]:
        key = topics[at].whole.key
        return key not in _FIRST, key in _LAST, topics[at].height(taken[at]) / _WEIGHTS.get(key, 1)

    growing = [at for at, one in enumerate(topics) if taken[at] < len(one.heights)]
    while growing:
        at = min(growing, key=claim)
        more = topics[at].height(taken[at] + 1) - topics[at].height(taken[at])
        if fits := more <= room:
            room, taken[at] = room - more, taken[at] + 1
        if not fits or taken[at] == len(topics[at].heights):
            growing.remove(at)
    pairs = [one.divided(count) for one, count in zip(topics, taken, strict=True)]
    return [first for first, _ in pairs if first], [rest for _, rest in pairs if rest]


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
        chart = lay_out_bars(topic.chart, in_millions) if topic.chart else None
        table = lay_out(topic.table, in_millions, whole=True) if topic.table else None
        bars = _bars(chart) if chart else []
        pieces = [(n, x) for n, text in enumerate(topic.paragraphs) for x in _PIECE.findall(text)]
        heights = [_text(text, _WIDTH) + 2.1 for _, text in pieces]
        heights += [
            max(_text(f"{x.topic} ▲", 32, bold=True), _text(x.text, 145)) + 2.3
            for x in topic.points
        ]
        # Some steps of a waterfall would not add up.
        heights += (
            [sum(bars), *[0.0] * len(bars[1:])] if chart and chart.kind == "waterfall" else bars
        )
        rows = _rows(table) if table else []
        verdicts = [row[1] for row in topic.table.rows] if topic.table else []
        least = len(heights) + breaches if (breaches := verdicts.count("Breached")) else 0
        is_short = bool(bars) and sum(heights) <= _SHORT_TOPIC
        parts = (topic.paragraphs, topic.points, chart, table, topic.note)
        whole = PageTopic(topic.key, topic.title, *parts, is_short=is_short)
        return cls(whole, pieces, heights + rows, least or int(topic.key in _FIRST))

    @property
    def unbroken(self) -> float:
        """The height of what of it is never split between pages."""
        if self.whole.is_short:
            return self.height(len(self.heights))
        chart = self.whole.chart
        return sum(_bars(chart)) if chart and chart.kind == "waterfall" else 0.0

    def height(self, count: int) -> float:
        """That of its first ``count`` units, with its heading, its note and where it goes on."""
        if not count:
            return 0.0
        note = _text(self.whole.note, _WIDTH, 0.82) + 1.5 if self.whole.note else 0.0
        return _HEADING + sum(self.heights[:count]) + note + _POINTER * (count < len(self.heights))

    def divided(self, count: int) -> tuple[PageTopic | None, PageTopic | None]:
        """Its first ``count`` units, and any others."""
        if count == len(self.heights):
            return self.whole, None
        if not count:
            return None, self.whole
        first, rest = self._units(0, count), self._units(count, len(self.heights))
        said = "Continued after this part"
        if first.chart and rest.chart:
            said += f", with {counted(len(rest.chart.bars), 'more bar')}"
        if first.table and rest.table:
            said += f", with {counted(rest.table.rows, 'more row')}"
        rest = replace(rest, key=f"{rest.key}-continued", title=f"{rest.title}, continued", note="")
        return replace(first, rest=f"{said}."), rest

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
    rows = [
        [
            _text(f"! {x.label}", inside, 0.8),
            _text(f"{x.figure}†", inside, 1.45, bold=True),
            _text(f"{x.unit}, ± 000", inside, 0.8),
            _text(x.note, inside, 0.8, bold=True),
        ]
        for x in paper.tiles
    ]
    tiles = sum(map(max, zip(*rows, strict=True)))
    heading = 0.86 * _text(paper.title, _WIDTH, 1.75, bold=True) + _text(paper.subtitle, _WIDTH)
    return heading + tiles + _text(paper.note, _WIDTH, 0.82) + 16


def _bars(chart: PageChart) -> list[float]:
    """The first has the caption and the key above it."""

    def height(bar: PageBar) -> float:
        name = _text(bar.label, 55.5, 0.9, bold="total" in bar.look)
        return max(name, _text(f"{bar.text} {bar.margin} {bar.note}", 52, 0.9)) + 1

    caption = " ".join([chart.title, *(f"WW {mark.label}" for mark in chart.marks)])
    rows = list(map(height, chart.bars))
    return [rows[0] + _text(caption, _WIDTH, 0.93, bold=True) + 3, *rows[1:]] if rows else []


def _rows(table: PageTable) -> list[float]:
    """The first has the headers above it, which a further page repeats."""

    def heights(at: int) -> Iterator[float]:
        column = table.columns[at]
        follows_figure = at and table.columns[at - 1].numeric and not column.numeric
        padding = 5.3 if follows_figure else 3.3 if at else 1.7
        width = _WIDTH * table.shares[at] / 100 - padding
        yield _text(column.header, width, 0.88, bold=True)
        for cell in column.cells:
            is_verdict = "verdict" in cell.look
            yield _text(
                f"{'▲' * is_verdict}{cell.text} {cell.margin}", width, 0.88, bold=is_verdict
            )

    if not table.rows:
        return []
    columns = map(heights, range(len(table.columns)))
    head, *rows = (max(row) + 1.5 for row in zip(*columns, strict=True))
    return [rows[0] + 2 * head, *rows[1:]]


def _text(text: str, width: float, size: float = 1.0, *, bold: bool = False) -> float:
    """The height of ``text`` in a column of ``width``, at ``size`` times the usual."""
    most, lines = width / (_EM * size * (1.12 if bold else 1.01)), 0.0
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
    return 0.78 if letter.isupper() else 0.56
