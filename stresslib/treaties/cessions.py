"""A treaty on chosen losses, as a shock."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, field

from stresslib.errors import InvalidInput
from stresslib.scenarios import Scenarios
from stresslib.scenarios.change import Change
from stresslib.scenarios.events import Where, checked_where, selection_words
from stresslib.shocked import Shocked
from stresslib.shocks.base import Shock, ShockTarget
from stresslib.treaties.ceding import Ceding
from stresslib.treaties.recoveries import Coverage


class Treaty(Coverage):
    """The terms of a reinsurance contract, whatever it is bought for."""

    @abstractmethod
    def describe(self) -> str:
        """The treaty in words."""

    def sits_on(self, other: Coverage) -> bool:
        """Whether it starts where ``other`` ends, as the next layer of a tower does."""
        return False

    def on(self, x: str, where: Where | None = None, *, name: str | None = None) -> Cession:
        """The shock that reinsures ``x``: a column, a declared sum or a node.

        ``where`` picks events by their labels, as ``{"Peril": ["Wind", "Hail"]}`` does. ``name`` is
        what tables call it.
        """
        return Cession(x, self, where, name)


@dataclass(frozen=True)
class Cession(Shock):
    """The shock of a treaty. Net falls, any ceded column rises, and gross stays.

    A treaty's ``on`` makes one. In a list of them, each covers what those before it leave.

    The parts of an event share its recovery in proportion to their losses. Parts share a premium as
    they share the expected recovery, and a reinstatement premium as they share that year's. No
    treaty covers the premiums of another.

    Attributes:
        x, where, name: As for ``on``.
        treaty: Its terms.
        is_stacked: Whether it covers the same losses as the one before it, as in a ``tower``.
    """

    x: str
    treaty: Treaty
    where: Where | None = field(default=None, hash=False)
    name: str | None = None
    is_stacked: bool = False

    def __post_init__(self) -> None:
        checked_where(self.where)

    @property
    def targets(self) -> tuple[str, ...]:
        return (self.x,)

    def change(self, book: Scenarios) -> Change:
        """The step that cedes the treaty's part of ``x`` in ``book``."""
        target = ShockTarget.of(book, self.x)
        covers = ((x, book.labels.cover_of(x)) for x in target.columns)
        if any(cover and cover.net != x for x, cover in covers):
            raise InvalidInput(
                f'A new treaty covers what the present ones leave, but "{target.name}" is not net. '
                "Leave the basis out."
            )
        step = Ceding(target, self.treaty, self.where, self.is_stacked)
        below = book.change if isinstance(book, Shocked) else None
        if (
            isinstance(below, Ceding)
            and not self.is_stacked
            and (below.target.terms, below.where) == (target.terms, self.where)
            and self.treaty.sits_on(below.treaty)
        ):
            step.cautions = (
                f"The layer of {self.treaty.describe()} starts where the one before it ends, but "
                "covers only what that one leaves. If both are to cover the same loss, make them "
                "a tower, which a plan lists under `layers`.",
            )
        return step

    def describe(self) -> str:
        """The shock in words."""
        chosen = f" in events of {selection_words(self.where)}" if self.where else ""
        return f'cede {self.treaty.describe()} of "{self.x}"{chosen}'
