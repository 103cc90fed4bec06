"""The dashboard's templates, and how they write times and commands."""

from __future__ import annotations

import functools
import re
from datetime import UTC, datetime

import jinja2

from flows.dashboard import figures
from flows.dashboard.activity import STARTERS
from flows.web.templates import templates_of
from stresslib._format import counted, sentence_case
from tasks.report.limits import bound_words, explanation, gravest_first, verdict_figure


@functools.cache
def templates() -> jinja2.Environment:
    return templates_of(
        "flows.dashboard",
        lead=figures.LeadFigures.of,
        basis=figures.basis,
        limit_counts=figures.limit_counts,
        gravest_first=gravest_first,
        tones=figures.TONES,
        of_the_model=figures.OF_THE_MODEL,
        starters=STARTERS,
        bound_words=bound_words,
        verdict_figure=verdict_figure,
        explanation=explanation,
        counted=counted,
        sentence_case=sentence_case,
        duration=_duration,
        when=_when,
        around_commands=_around_commands,
    )


def _when(time: datetime) -> str:
    return f"{time.astimezone(UTC):%Y-%m-%d %H:%M}"


def _duration(seconds: float) -> str:
    # Another machine's clock may be ahead.
    seconds = max(seconds, 0)
    if seconds < 100:
        return f"{seconds:.1f} s" if seconds < 10 else f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def _around_commands(text: str) -> list[str]:
    """Prose and the commands that it quotes, by turns."""
    return re.split(r"`(stresslib .*?)`(?=[.,\s]|$)", text)
