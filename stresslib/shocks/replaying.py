"""Taking the steps that led to a book again, from another start."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from stresslib._arrays import Floats
from stresslib.estimates.fitted_values import chain
from stresslib.scenarios import Scenarios
from stresslib.scenarios.change import Change
from stresslib.scenarios.events import Events
from stresslib.scenarios.structure import Terms
from stresslib.shocked import Shocked


class Replayed(Change):
    """``book`` as if ``first`` had come before ``later``, the steps that led to it since.

    Steps that leave the events alone are not taken again, and their effect stays as it is.
    """

    reaches_events = True

    def __init__(self, book: Scenarios, first: Change, later: Iterable[Change]) -> None:
        later = list(later)
        repeated = [one for one in later if one.reaches_events]
        self.result: Scenarios = Shocked(first)
        for change in repeated:
            self.result = Shocked(change.again(self.result))
        self._is_whole = len(repeated) == len(later)
        super().__init__(book, list({x: None for one in (first, *repeated) for x in one.moves}))

    def delta(self, terms: Terms) -> Floats:
        return self.result.added_up(terms) - self.book.added_up(terms)

    def exactly(self, x: str) -> Floats | None:
        return self.result[x] if self._is_whole else None

    def events(self) -> Events | None:
        return self.result.events


def steps_to(book: Scenarios) -> Iterator[Shocked]:
    """The steps that give ``book`` its values, from the last to the first."""
    for step in chain(book):
        if isinstance(step, Shocked) and isinstance(step.change, Replayed):
            yield from steps_to(step.change.result)
            return
        if isinstance(step, Shocked):
            yield step


def since_treaties(book: Scenarios) -> list[Change]:
    """The first treaty that ``book`` has had, and every step since."""
    changes = [step.change for step in steps_to(book)][::-1]
    return changes[next((at for at, one in enumerate(changes) if one.cedes), len(changes)) :]


def before_treaties(book: Scenarios) -> Scenarios:
    """The book that had the first treaty, whatever its probabilities. With none, ``book``."""
    changes = since_treaties(book)
    return changes[0].book if changes else book
