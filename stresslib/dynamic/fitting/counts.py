"""The claims in each period of a listing, and the dispersion that they show."""

from __future__ import annotations

import math

import numpy as np

from stresslib._arrays import Floats
from stresslib.dynamic.fitting.listing import Listing
from stresslib.errors import InvalidInput

POISSON, NEGATIVE_BINOMIAL = "poisson", "negative_binomial"
#: Fewer periods than this say next to nothing about the variance of their counts.
FEWEST_PERIODS = 5


def period_counts(listing: Listing, in_a_year: int) -> Floats:
    """The claims in each whole period from the start. There are none for undated claims."""
    if listing.times is None:
        return np.empty(0)
    size = math.floor(listing.years * in_a_year + 1e-6)
    place = (listing.times * in_a_year).astype(np.intp)
    return np.bincount(place, minlength=size)[:size].astype(np.float64)


def estimated_dispersion(listing: Listing, fewest: int) -> tuple[float, tuple[str, ...]]:
    """The variance of the yearly counts over their mean, and a sentence if it had to be 1."""
    counts = period_counts(listing, 1)
    if len(counts) < fewest or not counts.any():
        found = "have no dates" if listing.times is None else f"cover {len(counts)}"
        raise InvalidInput(
            f"The dispersion of negative binomial counts is estimated from at least {fewest} "
            f"whole years of dated claims, and these {found}. Give `dispersion`, the variance of "
            "the yearly count over its mean."
        )
    if (dispersion := float(counts.var(ddof=1) / counts.mean())) > 1:
        return dispersion, ()
    return 1.0, (
        "The yearly counts vary no more than Poisson counts, which no negative binomial "
        "distribution allows, so Poisson counts were used.",
    )
