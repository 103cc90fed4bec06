"""Reinsurance of a line, which is a shock to its loss in each scenario."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from stresslib._arrays import Floats, frozen
from stresslib._checks import checked_number
from stresslib._format import figure, percentage
from stresslib.errors import InvalidInput
from stresslib.scenarios import Scenarios
from stresslib.scenarios.change import Change
from stresslib.scenarios.expressions import quoted
from stresslib.shocks.amounts import Scaling
from stresslib.shocks.base import Shock, ShockTarget
from stresslib.shocks.replace import Replacement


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

    def on(self, x: str) -> Cession:
        """The shock that reinsures ``x``: a column, a declared sum or a node."""
        return Cession(x, self)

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

    def on(self, x: str) -> Cession:
        """The shock that reinsures ``x``: a column, a declared sum or a node."""
        return Cession(x, self)

    def describe(self) -> str:
        """The treaty in words."""
        width = (
            "the excess over" if math.isinf(self.limit) else f"{figure(self.limit)} in excess of"
        )
        return f"{percentage(self.share)} of {width} {figure(self.attachment)}"


@dataclass(frozen=True)
class Cession(Shock):
    """The shock of a ``treaty`` on ``x``. Net falls, any ceded column rises, and gross stays."""

    x: str
    treaty: QuotaShare | Layer

    @property
    def targets(self) -> tuple[str, ...]:
        return (self.x,)

    def change(self, book: Scenarios) -> Change:
        """The step that cedes the treaty's part of ``x`` in ``book``."""
        target, treaty = ShockTarget.of(book, self.x), self.treaty
        covers = ((x, book.labels.cover_of(x)) for x in target.columns)
        if any(cover and cover.net != x for x, cover in covers):
            raise InvalidInput(
                f'A new treaty covers what the present ones leave, but "{target.name}" is not net. '
                "Leave the basis out."
            )
        if isinstance(treaty, QuotaShare):
            return Scaling(target, 1 - treaty.share, cedes=True)
        name = quoted(target.name)
        inside = f"min(max({name} - {treaty.attachment!s}, 0), {min(treaty.limit, 1e300)!s})"
        kept = frozen(treaty.net(book[target.name]))
        return Replacement(target, kept, f"{name} - {treaty.share!s} * {inside}", cedes=True)

    def describe(self) -> str:
        """The shock in words."""
        return f'cede {self.treaty.describe()} of "{self.x}"'


def _check_share(share: float) -> None:
    checked_number(share, "The reinsurer's share", above=0, at_most=1, remedy="Write 90% as 0.9.")
