"""The shocks that move a variable along a straight line: add, scale and spread."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from stresslib._arrays import Floats
from stresslib._checks import checked_number
from stresslib._format import figure, rounded_down, written
from stresslib.errors import InvalidInput
from stresslib.scenarios import Scenarios
from stresslib.scenarios.change import Change, Pull
from stresslib.scenarios.events import Rises
from stresslib.scenarios.moments import weighted_mean
from stresslib.scenarios.structure import Terms, combined
from stresslib.shocks.base import Shock, ShockTarget
from stresslib.shocks.replaying import since_treaties


@dataclass(frozen=True)
class Add(Shock):
    """Add an amount in every scenario.

    Args:
        x: A column, a declared sum or a node. The parts of a sum share the amount in proportion to
            their SDs, or equally if none varies.
        amount: In the unit of ``x``, where large is bad.

    Raises:
        InvalidInput: The amount is not a finite number.
    """

    x: str
    amount: float

    def __post_init__(self) -> None:
        checked_number(self.amount, f'The amount to add to "{self.x}"')

    @property
    def targets(self) -> tuple[str, ...]:
        return (self.x,)

    def change(self, book: Scenarios) -> Change:
        """The step that adds the amount in ``book``."""
        return Addition(ShockTarget.of(book, self.x), float(self.amount))

    def describe(self) -> str:
        """The shock in words."""
        return f'add {written(self.amount)} to "{self.x}"'

    def times(self, severity: float) -> Add:
        """With the amount multiplied by ``severity``."""
        return replace(self, amount=severity * self.amount)


@dataclass(frozen=True)
class _ByFactor(Shock):
    x: str
    factor: float

    def __post_init__(self) -> None:
        remedy = "For a rise of 10% write 1.1, and for a fall of 10% write 0.9."
        checked_number(self.factor, f'The factor on "{self.x}"', at_least=0, remedy=remedy)

    @property
    def targets(self) -> tuple[str, ...]:
        return (self.x,)

    def describe(self) -> str:
        """The shock in words."""
        return f'{type(self).__name__.lower()} "{self.x}" by {written(self.factor)}'

    def times(self, severity: float) -> Shock:
        """With the factor s made 1 + ``severity`` × (s − 1)."""
        factor = 1 + severity * (self.factor - 1)
        if factor < -1e-12:
            raise InvalidInput(
                f"At severity {written(severity)}, the shock to {self.describe()} would have the "
                f"factor {figure(factor)}, which turns losses into profits. Keep the severities to "
                f"{rounded_down((1 + 1e-13) / (1 - self.factor))} at most."
            )
        return replace(self, factor=max(factor, 0.0))


@dataclass(frozen=True)
class Scale(_ByFactor):
    """Multiply every value, and so the mean and the SD alike.

    Args:
        x: A column, a declared sum or a node. Each part of a sum is scaled.
        factor: At least 0. A rise of 10% is 1.1.

    Raises:
        InvalidInput: The factor is negative or not a finite number.
    """

    def change(self, book: Scenarios) -> Change:
        """The step that scales ``x`` in ``book``."""
        return Scaling(ShockTarget.of(book, self.x), float(self.factor))


@dataclass(frozen=True)
class Spread(_ByFactor):
    """Widen or narrow a variable about its mean: mean + factor × (x − mean).

    Args:
        x: A column, a declared sum or a node. Each part of a sum is spread.
        factor: At least 0. It multiplies the SD.

    Raises:
        InvalidInput: The factor is negative or not a finite number.
    """

    def change(self, book: Scenarios) -> Change:
        """The step that spreads ``x`` in ``book``."""
        return Spreading(ShockTarget.of(book, self.x), float(self.factor))


class Addition(Change):
    is_constant = True

    def __init__(self, target: ShockTarget, amount: float) -> None:
        super().__init__(target.book, target.columns)
        self.target, self.amount = target, amount
        self.is_fitted = len(self.columns) > 1

    def delta(self, terms: Terms) -> float:
        return self.amount * self._share(terms)

    def effects(self, terms: Terms, slopes: Floats) -> Floats | None:
        if terms == self.target.terms or not self._summed_sds:
            return None
        effects = self._of_sds(terms) - self._share(terms) * self._of_all_sds
        return effects * (self.amount * float(slopes.sum()) / self._summed_sds)

    def _share(self, terms: Terms) -> float:
        """How much of the amount goes to the sum ``terms``."""
        if terms == self.target.terms:
            return 1.0
        if not self._summed_sds:
            return sum(terms.values()) / sum(self.target.terms.values())
        return math.fsum(factor * self._sds[x] for x, factor in terms.items()) / self._summed_sds

    def _of_sds(self, terms: Terms) -> Floats:
        """Values whose mean has the influence of a sum of SDs: (x − μ)² / 2σ for each."""
        effects = np.zeros(len(self.book))
        for x in (x for x in terms if self._sds[x] > 0):
            effects += terms[x] / (2 * self._sds[x]) * np.square(self.book[x] - self.book.mean(x))
        return effects

    @functools.cached_property
    def _sds(self) -> dict[str, float]:
        return {column: self.book.sd(column) for column in self.columns}

    @functools.cached_property
    def _summed_sds(self) -> float:
        return math.fsum(factor * self._sds[x] for x, factor in self.target.terms.items())

    @functools.cached_property
    def _of_all_sds(self) -> Floats:
        return self._of_sds(self.target.terms)


class Scaling(Change):
    reaches_events = True

    def __init__(self, target: ShockTarget, factor: float) -> None:
        super().__init__(target.book, target.columns)
        self.target, self.factor = target, factor
        treaties = (one for one in since_treaties(self.book) if one.cedes)
        if any(one.moves.keys() & target.terms.keys() for one in treaties):
            self.cautions = (
                f'The scale on "{target.name}" acts on what the treaties leave, with any premiums, '
                "and they do not respond. For larger losses, scale before them, or scale each "
                "event, as `per: event` does in a plan.",
            )

    def delta(self, terms: Terms) -> Floats:
        return (self.factor - 1) * self.target.added_up(terms)

    def exactly(self, x: str) -> Floats | None:
        return self.factor * self.book[x] if x in self.target.terms else None

    def stretch(self, terms: Terms) -> float:
        return self.factor

    def rises(self) -> Rises:
        return slice(None), self.factor - 1

    def again(self, book: Scenarios) -> Change:
        return Scaling(replace(self.target, book=book), self.factor)

    def pulls(self, terms: Terms, slopes: Floats) -> Iterator[Pull]:
        yield Pull(self.book, combined([(self.factor - 1, terms)]), slopes)


class Spreading(Change):
    is_fitted = True

    def __init__(self, target: ShockTarget, factor: float) -> None:
        super().__init__(target.book, target.columns)
        self.target, self.factor = target, factor

    def delta(self, terms: Terms) -> Floats:
        values = self.target.added_up(terms)
        deviations = values - weighted_mean(values, self.book)
        deviations *= self.factor - 1
        return deviations

    def exactly(self, x: str) -> Floats | None:
        if x not in self.target.terms:
            return None
        mean = self.book.mean(x)
        return mean + self.factor * (self.book[x] - mean)

    def stretch(self, terms: Terms) -> float:
        return self.factor

    def effects(self, terms: Terms, slopes: Floats) -> Floats:
        return self.target.added_up(terms) * ((1 - self.factor) * float(slopes.sum()))

    def pulls(self, terms: Terms, slopes: Floats) -> Iterator[Pull]:
        of_mean = combined([((1 - self.factor) * float(slopes.sum()), terms)])
        yield Pull(self.book, combined([(self.factor - 1, terms)]), slopes)
        yield Pull(self.book, of_mean, self.book.probabilities)
