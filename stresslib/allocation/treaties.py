"""Reinsurance of one line, applied to its loss in each scenario."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from stresslib._arrays import Floats
from stresslib._format import figure, percentage
from stresslib.errors import InvalidInput


@dataclass(frozen=True)
class QuotaShare:
    """The reinsurer takes ``share`` of every outcome."""

    share: float

    def __post_init__(self) -> None:
        _check_share(self.share)

    def net(self, gross: Floats) -> Floats:
        return (1 - self.share) * gross

    def describe(self) -> str:
        return f"a {percentage(self.share)} quota share"


@dataclass(frozen=True)
class Layer:
    """The reinsurer takes ``share`` of the part between ``attachment`` and attachment + ``limit``.

    A scenario is a year, so this is an aggregate cover, not one for each event.
    """

    attachment: float
    limit: float = math.inf
    share: float = 1.0

    def __post_init__(self) -> None:
        _check_share(self.share)
        if not isinstance(self.attachment, Real) or not math.isfinite(self.attachment):
            raise InvalidInput(f"The attachment must be a finite amount, not {self.attachment!r}.")
        if not isinstance(self.limit, Real) or not self.limit > 0:
            raise InvalidInput(
                f"The limit is the layer's width and must be positive, not {self.limit!r}. "
                "Leave it out for an unlimited layer."
            )

    def net(self, gross: Floats) -> Floats:
        # A sum of increasing pieces: gross less recovery could reorder near ties by rounding.
        excess = np.maximum(gross - self.attachment, 0)
        kept = (1 - self.share) * np.minimum(excess, self.limit)
        return np.minimum(gross, self.attachment) + kept + np.maximum(excess - self.limit, 0)

    def describe(self) -> str:
        width = (
            "the excess over" if math.isinf(self.limit) else f"{figure(self.limit)} in excess of"
        )
        return f"{percentage(self.share)} of {width} {figure(self.attachment)}"


def _check_share(share: float) -> None:
    if isinstance(share, bool) or not isinstance(share, Real) or not 0 < float(share) <= 1:
        raise InvalidInput(
            f"The reinsurer's share must be above 0 and at most 1, not {share!r}. Write 90% as 0.9."
        )
