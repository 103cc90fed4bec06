"""What a treaty pays on a list of losses, and what it costs, in each year."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from stresslib._arrays import Flags, Floats, Indices


@dataclass(frozen=True)
class Recoveries:
    """The reinsurer's share of each year's recovery, as ``annual``.

    Attributes:
        hit: The losses that reach the cover. ``each`` gives what is recovered of each of them.
        reinstated: The reinstatement premiums of each year, as a multiple of the premium.
        is_topped: The years in which one loss takes a layer's whole limit.
        is_exhausted: Those that leave no cover. None for a treaty that cannot run out.
    """

    annual: Floats
    hit: Indices | slice
    each: Callable[[], Floats]
    reinstated: Floats | None = None
    is_topped: Flags | None = None
    is_exhausted: Flags | None = None


class Coverage(ABC):
    """The arithmetic of a treaty."""

    share: float
    premium: float | None

    @property
    @abstractmethod
    def applies_to(self) -> Literal["event", "year", "either"]:
        """Each event's loss, or each year's sum. To a proportional treaty they are the same."""

    @abstractmethod
    def net(self, gross: Floats) -> Floats:
        """What is kept of each ``gross`` loss, before any annual terms and premiums."""

    @abstractmethod
    def slope(self, gross: Floats) -> Floats | float:
        """How fast the recovery grows with each ``gross`` loss."""

    @abstractmethod
    def recoveries(self, losses: Floats, scenario: Indices, count: int) -> Recoveries:
        """On ``losses`` in order of time, each in its ``scenario``, out of ``count``."""
