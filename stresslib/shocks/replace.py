"""The shock that gives a variable other values outright."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stresslib._arrays import Floats
from stresslib.errors import InvalidInput
from stresslib.scenarios import Scenarios
from stresslib.scenarios.change import Change, Pull
from stresslib.scenarios.structure import Terms
from stresslib.shocks.base import Shock, ShockTarget


@dataclass(frozen=True)
class Replace(Shock):
    """Give a variable the values of an expression, such as ``"min(fire, 100)"``.

    Args:
        x: A column, a declared sum or a node. In each scenario, the parts of a sum share its
            change in proportion to their losses, or equally if none has a loss.
        expression: It reads the values from before this shock.

    Raises:
        InvalidInput: The expression is not text.
    """

    x: str
    expression: str

    def __post_init__(self) -> None:
        if not isinstance(self.expression, str):
            raise InvalidInput(
                f'"{self.x}" is replaced by an expression in text, such as "0" or "min(x, 100)", '
                f"not by {self.expression!r:.80}."
            )

    @property
    def targets(self) -> tuple[str, ...]:
        return (self.x,)

    def change(self, book: Scenarios) -> Change:
        """The step that replaces ``x`` in ``book``."""
        return Replacement(ShockTarget.of(book, self.x), book[self.expression], self.expression)

    def describe(self) -> str:
        """The shock in words."""
        return f'replace "{self.x}" by {self.expression}'


class Replacement(Change):
    """The target takes ``values``, which are those of ``expression``."""

    def __init__(self, target: ShockTarget, values: Floats, expression: str) -> None:
        super().__init__(target.book, target.columns)
        self.target, self.values, self.expression = target, values, expression
        self._shares = LossShares(target)

    def delta(self, terms: Terms) -> Floats:
        return (self.values - self.book[self.target.name]) * self._shares.of(terms)

    def exactly(self, x: str) -> Floats | None:
        return self.values if self._shares.is_whole(x) else None

    def pulls(self, terms: Terms, slopes: Floats) -> Iterator[Pull]:
        shared = slopes * self._shares.of(terms)
        yield Pull(self.book, {self.expression: 1.0}, shared)
        yield Pull(self.book, {self.target.name: -1.0}, shared)


class LossShares:
    """How the columns of ``target`` share a change in their sum: as they share its losses."""

    def __init__(self, target: ShockTarget) -> None:
        self.book, self.target = target.book, target

    def is_whole(self, x: str) -> bool:
        """Whether ``x`` has the very values of the target."""
        variables, name = self.book.variables, self.target.name
        is_rounded = any(y in variables.stored and y in variables.derived for y in (x, name))
        return x == name or (not is_rounded and variables.terms(x) == variables.terms(name))

    def equal(self, terms: Terms) -> float:
        """The share of the sum ``terms`` if every column has the same."""
        return sum(terms.values()) / sum(self.target.terms.values())

    def of(self, terms: Terms) -> Floats | float:
        """In each row, how much of the change goes to the sum ``terms``."""
        if len(self.target.terms) == 1 or terms == self.target.terms:
            return self.equal(terms)
        shares, whole = np.full(len(self.book), self.equal(terms)), self._all_losses
        np.divide(self._losses(terms), whole, out=shares, where=whole > 0)
        return shares

    @functools.cached_property
    def _all_losses(self) -> Floats:
        return self._losses(self.target.terms)

    def _losses(self, terms: Terms) -> Floats:
        losses = np.zeros(len(self.book))
        for x, factor in terms.items():
            losses += factor * np.maximum(self.book[x], 0)
        return losses
