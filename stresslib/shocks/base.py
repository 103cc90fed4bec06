"""What every shock declares, and the columns that its target stands for."""

from __future__ import annotations

import functools
from abc import ABC, abstractmethod
from dataclasses import dataclass

from stresslib._arrays import Floats, frozen
from stresslib._format import listing
from stresslib.errors import InvalidInput
from stresslib.scenarios import Scenarios
from stresslib.scenarios.change import Change
from stresslib.scenarios.structure import Terms, combined


class Shock(ABC):
    """A change to the amounts, as it is asked for. A new kind of shock derives from this."""

    @property
    @abstractmethod
    def targets(self) -> tuple[str, ...]:
        """The columns, sums or nodes that it acts on."""

    @abstractmethod
    def change(self, book: Scenarios) -> Change:
        """What it does to ``book``."""

    @abstractmethod
    def describe(self) -> str:
        """The shock in words, as an order: ``add 20 to "motor"``."""

    def times(self, severity: float) -> Shock:
        """The shock at a multiple ``severity`` of itself: 0 changes nothing, and 1 is itself."""
        raise InvalidInput(
            f"The shock to {self.describe()} has no milder or harsher form, so it takes no "
            "severities. Write each version as a shock of its own."
        )


@dataclass(frozen=True)
class ShockTarget:
    """A shock's target in ``book``: its full ``name``, and the underived columns that it sums."""

    book: Scenarios
    name: str
    terms: Terms

    @classmethod
    def of(cls, book: Scenarios, x: str) -> ShockTarget:
        variables = book.variables
        if (name := variables.full_name(x)) not in variables:
            book[name]  # An unknown name has a better error of its own.
            raise InvalidInput(
                f'"{x}" is an expression, and a shock needs a column, a declared sum or a node. '
                "Shock the columns that it reads."
            )
        summands = variables.summands(name, as_target=True)
        terms = combined(
            (1, variables.terms(y)) for y in ([name] if summands is None else summands)
        )
        if not terms:
            raise InvalidInput(
                f'No part of "{name}" is labelled with that basis, so the shock would move '
                "nothing. Leave the basis out, or choose a node that is reinsured."
            )
        for term in (term for term in terms if variables.formula(term) is not None):
            within = "" if term == name else f' is part of "{name}", and'
            raise InvalidInput(
                f'"{term}"{within} is worked out from {listing(variables.inputs(term))}, so it '
                "cannot be shocked apart. Shock what it is worked out from, and it will follow."
            )
        return cls(book, name, terms)

    @property
    def columns(self) -> list[str]:
        return list(self.terms)

    def added_up(self, terms: Terms) -> Floats:
        """The sum of ``terms``, from the book's own values where it has them. Do not change it."""
        variables = self.book.variables
        if list(terms.values()) == [1]:
            return self.book[next(iter(terms))]
        if self.name not in variables.stored and terms == variables.terms(self.name):
            return self.book[self.name]
        return self._whole if terms == self.terms else self.book.added_up(terms)

    @functools.cached_property
    def _whole(self) -> Floats:
        return frozen(self.book.added_up(self.terms))
