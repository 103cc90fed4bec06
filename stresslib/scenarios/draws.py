"""A book's independent draws: its clusters, or its rows if it has none."""

from __future__ import annotations

import numpy as np

from stresslib._arrays import Floats
from stresslib.scenarios.book import Scenarios
from stresslib.scenarios.caching import per_book


def by_draw(book: Scenarios, amounts: Floats) -> Floats:
    """Each draw's sum of ``amounts``, which are given for each row."""
    if book.cluster is None:
        return amounts
    return np.asarray(np.bincount(book.cluster, amounts), dtype=np.float64)


@per_book
def count_draws(book: Scenarios) -> int:
    """How many have a positive probability."""
    if book.cluster is not None:
        return int(np.count_nonzero(by_draw(book, book.probabilities)))
    return len(book) if book.support is None else int(book.support.sum())
