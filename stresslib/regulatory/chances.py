"""The chance that a simulation gives to an event, and how far another simulation could move it."""

from __future__ import annotations

from dataclasses import dataclass

import scipy

from stresslib._arrays import Flags
from stresslib.scenarios import Scenarios
from stresslib.scenarios.draws import by_draw

_TIE = 1e-12


@dataclass(frozen=True)
class Chance:
    """A probability, and the number of independent draws that the book is worth for it.

    A simple sample of that size would estimate the probability with the same variance. This allows
    for unequal probabilities and for clusters.
    """

    value: float
    draws: float

    @classmethod
    def of(cls, book: Scenarios, rows: Flags) -> Chance:
        value = min(float(book.probabilities[rows].sum()), 1.0)
        mass = by_draw(book, book.probabilities)
        contributions = by_draw(book, book.probabilities * rows) - value * mass
        variance = float(contributions @ contributions)
        measurable = 0 < value < 1 - 1e-12 and variance > 1e-24 * value**2
        return cls(
            value, float(value * (1 - value) / variance if measurable else 1 / (mass @ mass))
        )

    def interval(self, among: int = 1) -> tuple[float, float]:
        """Clopper and Pearson's 95% interval, widened to hold for ``among`` chances at once."""
        hits, misses, tail = self.value * self.draws, (1 - self.value) * self.draws, 0.025 / among
        lower = scipy.special.betaincinv(hits, misses + 1, tail) if hits else 0.0
        upper = scipy.special.betaincinv(hits + 1, misses, 1 - tail) if misses > 1e-9 else 1.0
        return float(lower), float(upper)


def tied_with(amount: float) -> tuple[float, float]:
    """The values that count as equal to ``amount``: a sum of parts can miss it by rounding."""
    return amount - _TIE * abs(amount), amount + _TIE * abs(amount)
