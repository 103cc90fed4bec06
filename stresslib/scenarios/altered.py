"""What a stress and a shock have in common: the rows of a baseline, altered."""

from __future__ import annotations

from stresslib.errors import InvalidInput
from stresslib.scenarios.book import Scenarios
from stresslib.scenarios.structure import Structure


class Altered(Scenarios):
    """The rows of ``baseline`` with other probabilities or other values."""

    baseline: Scenarios

    def structured(self, structure: Structure) -> Scenarios:
        """Refused: the baseline would lack the new ``structure``, and no change could be told."""
        raise InvalidInput(
            "Labels and derived columns belong to the book before any stress or shock. Declare "
            "them there, and they carry over."
        )


def origin(book: Scenarios) -> Scenarios:
    """The simulation that a book goes back to, through every stress and shock."""
    while isinstance(book, Altered):
        book = book.baseline
    return book
