"""The committee's part as slides: a cover, the headline figures, and then each topic."""

from __future__ import annotations

import io
import itertools
from datetime import datetime

from tasks.export.slide_charts import add_chart
from tasks.export.slide_flow import SPACING, SlideFlow
from tasks.export.slide_tables import add_points, add_table
from tasks.export.slide_text import SlideText
from tasks.export.slide_tiles import add_tiles
from tasks.export.source import ExportSource
from tasks.export.template import BODY, RED, SOFT
from tasks.report.committee.paper import PaperTopic
from tasks.report.lettering import one_line
from tasks.report.page_tables import lay_out

_NOTE_SIZE, _ROOMY_SIZE = 11, 18
# These are often a line or two each, so they share slides.
_BASIS = ("reliance", "rationales", "assumptions")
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
        flow.write([SlideText(paper.note, 13, SOFT)])
    for is_basis, topics in itertools.groupby(paper.topics, lambda topic: topic.key in _BASIS):
        some = list(topics)
        if is_shared := is_basis and len(some) > 1:
            flow.begin("The basis of these figures")
        for topic in some:
            (flow.subheading if is_shared else flow.begin)(topic.title)
            _topic(flow, topic, paper.in_millions, roomy=not is_shared)
    flow.finish()

    about = flow.deck.core_properties
    about.title, about.subject = (one_line(x)[:_PROPERTY] for x in (paper.title, source.origin))
    about.author = about.last_modified_by = "stresslib"
    about.comments, about.created, about.modified = status.badge, now, now
    stream = io.BytesIO()
    flow.deck.save(stream)
    return stream.getvalue(), len(flow.deck.slides)


def _topic(flow: SlideFlow, topic: PaperTopic, in_millions: bool, *, roomy: bool) -> None:
    """If it is ``roomy``, a few words that have a slide to themselves are set larger."""
    table = topic.table and lay_out(topic.table, in_millions, whole=True)
    notes = [_note(text) for text in (table and table.note, topic.note) if text]
    for_notes = sum(note.height(BODY.width) for note in notes) + SPACING * bool(notes)
    roomy = roomy and not (topic.chart or table)
    texts = [SlideText(text, _ROOMY_SIZE, after=10) for text in topic.paragraphs]
    if (
        not roomy
        or topic.points
        or sum(x.height(BODY.width) for x in texts) + for_notes > flow.room
    ):
        texts = [SlideText(text, after=8) for text in topic.paragraphs]
    flow.write(texts)
    if topic.points:
        add_points(flow, topic.points, flow.room - for_notes if roomy else 0)
    if topic.chart and topic.chart.bars:
        add_chart(flow, topic.chart, in_millions, 0 if table else for_notes)
    if table and table.rows:
        title = "" if table.title == topic.title else table.title
        add_table(flow, table, SlideText(title, 13, bold=True), for_notes)
    flow.write(notes)


def _note(text: str) -> SlideText:
    return SlideText(text, _NOTE_SIZE, SOFT, after=3)
