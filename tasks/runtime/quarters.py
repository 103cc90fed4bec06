"""How a quarter stands to today."""

from __future__ import annotations

from datetime import UTC, datetime

_MOST_AHEAD = 4


def quarters_ahead(as_of: str) -> int:
    """0 for the quarter that we are in, 1 for the next, and -1 for the one just ended."""
    today = datetime.now(UTC)
    return 4 * (int(as_of[:4]) - today.year) + int(as_of[-1]) - 1 - (today.month - 1) // 3


def is_far_ahead(as_of: str) -> bool:
    """A firm may project to the year's end. Beyond a year, a slip of the finger is likelier."""
    return quarters_ahead(as_of) > _MOST_AHEAD
