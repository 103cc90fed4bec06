"""The scores of which Spearman's correlation is the mean product."""

from __future__ import annotations

import math

import numpy as np

from stresslib._arrays import Floats, Indices
from stresslib.scenarios.book import Scenarios


def rank_scores(book: Scenarios, x: str) -> tuple[Floats, float, Indices]:
    """The mid-ranks of ``x`` in SDs from their mean, that SD, and each row's place among values."""
    places, q = book.ordering(x).places(), book.probabilities
    masses = np.bincount(places, q)
    centred = (np.cumsum(masses) - masses / 2 - 0.5)[places]
    sd = math.sqrt(q @ np.square(centred))
    return centred / (sd or 1.0), sd, places
