"""A run's standing and its links, for the top of a page that knows nothing of either."""

from __future__ import annotations

import re
from typing import Literal

from flows.dashboard.published import ServedRun
from flows.dashboard.wording import templates

_HEADINGS = {
    "altered": "Altered: do not use",
    "withdrawn": "Withdrawn: do not use",
    "superseded": "Superseded: do not use",
    "uncertain": "Its standing is uncertain",
    "stale": "Current, but stale",
}


def banner(run: ServedRun, on: Literal["report", "explorer"], *, is_altered: bool = False) -> str:
    """Escaped HTML with its own styles, for a page two folders below the dashboard."""
    flaw = "altered" if is_altered else run.standing.flaw
    return (
        templates()
        .get_template("banner.html")
        .render(run=run, on=on, flaw=flaw, heading=_HEADINGS.get(flaw, ""))
    )


def with_banner(page: bytes, html: str) -> bytes:
    """The page's own bytes, around the banner. A style sheet's comment may mention the tag too."""
    body = re.search(rb"</head>\s*<body[^>]*>", page) or re.search(rb"<body[^>]*>", page)
    at = body.end() if body else 0
    return page[:at] + html.encode("ascii", "xmlcharrefreplace") + page[at:]
