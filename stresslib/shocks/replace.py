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
    """The target takes ``values``, which are those of ``expression`` to within rounding."""

    def __init__(
        self, target: ShockTarget, values: Floats, expression: str, *, cedes: bool = False
    ) -> None:
        super().__init__(target.book, target.columns, cedes=cedes)
        self.target, self.values, self.expression = target, values, expression

    def delta(self, terms: Terms) -> Floats:
        return (self.values - self.book[self.target.name]) * self._share(terms)

    def exactly(self, x: str) -> Floats | None:
        variables, name = self.book.variables, self.target.name
        if x == name:
            return self.values
        is_rounded = any(y in variables.stored and y in variables.derived for y in (x, name))
        return None if is_rounded or variables.terms(x) != variables.terms(name) else self.values

    def pulls(self, terms: Terms, slopes: Floats) -> Iterator[Pull]:
        shared = slopes * self._share(terms)
        yield Pull(self.book, {self.expression: 1.0}, shared)
        yield Pull(self.book, {self.target.name: -1.0}, shared)

    def _share(self, terms: Terms) -> Floats | float:
        """In each row, how much of the target's change goes to the sum ``terms``."""
        equal = sum(terms.values()) / sum(self.target.terms.values())
        if len(self.columns) == 1 or terms == self.target.terms:
            return equal
        shares, whole = np.full(len(self.book), equal), self._all_losses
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
