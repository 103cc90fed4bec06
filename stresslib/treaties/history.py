"""A book's values as they were before its treaties. The probabilities may be an earlier book's."""

from __future__ import annotations

from stresslib.scenarios import Scenarios
from stresslib.shocks.replaying import replayed, since_treaties


def before_treaties(book: Scenarios) -> Scenarios:
    """The gross book, or ``book`` itself if it has had no treaty."""
    changes = since_treaties(book)
    return changes[0].book if changes else book


def before_annual_treaties(book: Scenarios) -> Scenarios:
    """A book that has its events, without the layers on each year's sum."""
    changes = since_treaties(book)
    if not any(one.shares_a_sum for one in changes):
        return book
    kept = (one for one in changes if one.reaches_events and not one.shares_a_sum)
    return replayed(changes[0].book, kept)
