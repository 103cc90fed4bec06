"""The committee's part as slides: a cover, the headline figures, and then each topic."""

from __future__ import annotations

import io
from datetime import datetime

from tasks.export.slide_charts import add_chart
from tasks.export.slide_flow import SPACING, SlideFlow
from tasks.export.slide_tables import add_points, add_table
from tasks.export.slide_text import SlideText
from tasks.export.slide_tiles import add_tiles
from tasks.export.source import ExportSource
from tasks.export.template import BODY, RED, SOFT
from tasks.report.committee.paper import PaperTopic
from tasks.report.content import LEGEND
from tasks.report.lettering import one_line
from tasks.report.page_tables import lay_out

_NOTE_SIZE = 11
# The most that a property of a document may hold.
_PROPERTY = 255


def slides(source: ExportSource, now: datetime) -> tuple[bytes, int]:
    """The file, and how many slides it has."""
    paper, status = source.paper, source.status
    flow = SlideFlow(source.origin, status)
    flow.cover(paper.title, paper.subtitle, "How this run stands")
    flow.write(
        [
            *(SlideText(f"▲ {line}", colour=RED, bold=True, after=6) for line in status.warnings),
            *(SlideText(line, 13, SOFT, after=4) for line in status.remarks),
        ]
    )
    if paper.tiles:
        flow.begin("Headline figures")
        add_tiles(flow, paper.tiles, paper.in_millions)
        flow.write([_note(LEGEND)])
    for topic in paper.topics:
        _topic(flow, topic, paper.in_millions)
    flow.finish()

    about = flow.deck.core_properties
    about.title, about.subject = (one_line(x)[:_PROPERTY] for x in (paper.title, source.origin))
    about.author = about.last_modified_by = "stresslib"
    about.comments, about.created, about.modified = status.badge, now, now
    stream = io.BytesIO()
    flow.deck.save(stream)
    return stream.getvalue(), len(flow.deck.slides)


def _topic(flow: SlideFlow, topic: PaperTopic, in_millions: bool) -> None:
    table = topic.table and lay_out(topic.table, in_millions)
    notes = [_note(text) for text in (table and table.note, topic.note) if text]
    for_notes = sum(note.height(BODY.width) for note in notes) + SPACING * bool(notes)
    flow.begin(topic.title)
    flow.write([SlideText(text, after=8) for text in topic.paragraphs])
    if topic.points:
        add_points(flow, topic.points)
    if topic.chart and topic.chart.bars:
        add_chart(flow, topic.chart, in_millions, 0 if table else for_notes)
    if table and table.rows:
        title = "" if table.title == topic.title else table.title
        add_table(flow, table, SlideText(title, 13, bold=True), for_notes)
    flow.write(notes)


def _note(text: str) -> SlideText:
    return SlideText(text, _NOTE_SIZE, SOFT, after=3)
