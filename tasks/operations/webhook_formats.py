"""A notice as each kind of webhook wants it. It may quote a user's file, so it is never markup."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any, TypeAlias

from data_contracts.lake.manifest import Notice

Payload: TypeAlias = dict[str, Any]

# Slack's limit on a text object. At six bytes each at worst, it also keeps a card within Teams's
# 28 KB.
_MOST_CHARACTERS = 3000


def _json(notice: Notice) -> Payload:
    return notice.model_dump(mode="json") | {"text": _plain(notice.text)}


def _slack(notice: Notice) -> Payload:
    """For an incoming webhook. The blocks are the message, and ``text`` is its notification."""

    def literal(text: str) -> Payload:
        return {"type": "plain_text", "text": text, "emoji": False}

    text = _shortened(_plain(notice.text).replace("&", "&amp;"))
    return {
        "text": text,
        "mrkdwn": False,
        "unfurl_links": False,
        "unfurl_media": False,
        "blocks": [
            {"type": "section", "text": literal(text)},
            {"type": "context", "elements": [literal(_reference(notice))]},
        ],
    }


def _teams(notice: Notice) -> Payload:
    """An Adaptive Card, for a Workflows webhook. A TextBlock would be read as Markdown."""

    def literal(text: str, **style: object) -> Payload:
        return {"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": text, **style}]}

    # A card replaces {{DATE(…)}} and {{TIME(…)}}.
    text = _shortened(re.sub(r"\{(?=\{)", "{ ", _plain(notice.text)))
    card = {
        "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
        "type": "AdaptiveCard",
        "version": "1.2",
        "body": [literal(text), literal(_reference(notice), size="small", isSubtle=True)],
    }
    kind = "application/vnd.microsoft.card.adaptive"
    attachment = {"contentType": kind, "contentUrl": None, "content": card}
    return {"type": "message", "attachments": [attachment]}


FORMATS: dict[str, Callable[[Notice], Payload]] = {"json": _json, "slack": _slack, "teams": _teams}


def _plain(text: str) -> str:
    """Chat tools read <...> as a link or a mention."""
    return text.replace("<", "‹").replace(">", "›")


def _shortened(text: str) -> str:
    """Counted in UTF-16, the stricter way, in which an emoji is two characters."""
    units = text.encode("utf-16-le", "replace")
    if len(units) <= 2 * _MOST_CHARACTERS:
        return text
    kept = units[: 2 * (_MOST_CHARACTERS - 1)].decode("utf-16-le", "ignore")
    return re.sub(r"&[amp]{0,3}$", "", kept) + "…"


def _reference(notice: Notice) -> str:
    """By which a reader knows a repeat, and when a notice that comes late was raised."""
    run = f", run {notice.run_id}" if notice.run_id else ""
    return f"Notice {notice.id}{run}, {notice.at:%Y-%m-%d %H:%M %Z}"
