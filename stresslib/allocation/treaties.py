"""Reinsurance of one line, applied to its loss in each scenario."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from stresslib._arrays import Floats
from stresslib._checks import checked_number
from stresslib._format import figure, percentage


@dataclass(frozen=True)
class QuotaShare:
    """The reinsurer takes the same share of every outcome.

    Args:
        share: The part ceded, above 0 and at most 1.

    Raises:
        InvalidInput: If it is out of range.
    """

    share: float

    def __post_init__(self) -> None:
        _check_share(self.share)

    def net(self, gross: Floats) -> Floats:
        """What is kept of each ``gross`` loss."""
        return (1 - self.share) * gross

    def describe(self) -> str:
        """The treaty in words."""
        return f"a {percentage(self.share)} quota share"


@dataclass(frozen=True)
class Layer:
    """The reinsurer pays share × min((loss − attachment)₊, limit).

    A scenario is a year, so this is an aggregate cover, not one for each event.

    Args:
        attachment: The loss at which the cover starts.
        limit: The layer's width, above 0.
        share: The part of the layer that is ceded, above 0 and at most 1.

    Raises:
        InvalidInput: If any of them is out of range.
    """

    attachment: float
    limit: float = math.inf
    share: float = 1.0

    def __post_init__(self) -> None:
        _check_share(self.share)
        checked_number(self.attachment, "The attachment")
        remedy = "It is the layer's width. Leave it out for an unlimited layer."
        checked_number(self.limit, "The limit", above=0, infinite=True, remedy=remedy)

    def net(self, gross: Floats) -> Floats:
        """What is kept of each ``gross`` loss."""
        # A sum of increasing pieces: gross less recovery could reorder near ties by rounding.
        excess = np.maximum(gross - self.attachment, 0)
        kept = (1 - self.share) * np.minimum(excess, self.limit)
        return np.minimum(gross, self.attachment) + kept + np.maximum(excess - self.limit, 0)

    def describe(self) -> str:
        """The treaty in words."""
        width = (
            "the excess over" if math.isinf(self.limit) else f"{figure(self.limit)} in excess of"
        )
        return f"{percentage(self.share)} of {width} {figure(self.attachment)}"


def _check_share(share: float) -> None:
    checked_number(share, "The reinsurer's share", above=0, at_most=1, remedy="Write 90% as 0.9.")
