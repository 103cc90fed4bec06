"""A stress beside the worst cases that have its divergence, by the solver, for any stress."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from stresslib._arrays import Flags, Floats, dot
from stresslib.diagnostics import FEW_MOVERS, is_unsteady, spread_of_change
from stresslib.errors import InvalidInput
from stresslib.estimates.influences import (
    costs_and_slopes,
    growth,
    of_divergence,
    of_mean,
    standard_error,
)
from stresslib.scenarios.long_tails import LONG_FOR_SD, tail_index
from stresslib.solver import most_adverse
from stresslib.solver.dual import pseudo_inverse
from stresslib.stressed import Stressed, ValidProbabilities
from stresslib.stressing.questions import Direction, checked_sign


class Pushed(NamedTuple):
    """The sensitivities that come of pushing one input one way."""

    reverse: float = 0.0
    forward: float = 0.0
    reverse_std_error: float = 0.0
    forward_std_error: float = 0.0
    weak: bool = False


class WorstCases:
    """A stress beside the worst cases that have its divergence."""

    def __init__(
        self,
        tail: Stressed,
        y: Floats,
        own_output: bool,
        direction: Direction,
        with_std_errors: bool,
    ) -> None:
        self.tail, self.book, self.with_std_errors = tail, tail.baseline, with_std_errors
        p = self.book.probabilities
        self.change = tail.probabilities - p
        self.y = centred_on(y, p)
        self.sign = checked_sign(direction)
        if not math.isfinite(tail.divergence):
            raise InvalidInput(
                f'The stress is infinitely far from its baseline under "{tail.divergence_name}", '
                "so there is no equal stress to compare it with."
            )
        # An event has two values, which the solver merges if it is told so.
        binary = own_output and bool(tail.views) and bool(((y == 0) | (y == 1)).all())
        pushed = y == (self.sign > 0) if binary else self.sign * self.y
        self.most, price = self._worst(pushed, self.sign)
        self.largest = self._shift(self.most, self.y)
        self.weak = with_std_errors and (
            is_unsteady(tail)
            or spread_of_change(tail)[0] < FEW_MOVERS
            or self.is_long(self.most, self.y)
        )
        if with_std_errors and self.largest != 0:
            self.budget = of_divergence(tail)
            self.crossing = tail.response.crossing if own_output else None
            self.largest_influence = self._extreme(self.most, price, self.y, self.crossing)
            self.largest_influence -= of_mean(self.book, self.y)

    def pushed(self, values: Floats, sign: float) -> Pushed:
        z = centred_on(values, self.book.probabilities)
        worst, price = self._worst(z if sign > 0 else -z, sign)
        largest = self._shift(worst, z)
        if largest == 0:
            return Pushed()
        # Rounding alone can put a ratio that is exactly 1 above it.
        reverse = capped(float(self.change @ z) / largest)
        forward = capped(self._shift(worst, self.y) / self.largest) if self.largest else 0.0
        if not self.with_std_errors:
            return Pushed(reverse, forward)
        if self.largest == 0:
            self.budget = of_divergence(self.tail)
        weak = self.weak or self.is_long(worst, z)
        # Each influence is built in place, because a wide book pays for every pass.
        extreme = self._extreme(worst, price, z, None)
        if self.largest != 0:
            carried = self._carried(worst, z, extreme)
            carried -= forward * self.largest_influence
            carried *= 1 / self.largest
        else:
            carried = np.zeros(len(z))
        moved = of_mean(self.tail, z)
        moved -= np.multiply(extreme, reverse, out=extreme)
        moved -= of_mean(self.book, np.multiply(z, 1 - reverse, out=z))
        moved *= 1 / largest
        of_reverse, of_forward = (standard_error(self.book, rows) for rows in (moved, carried))
        return Pushed(reverse, forward, of_reverse, of_forward, weak)

    def is_long(self, worst: Stressed, centred: Floats) -> bool:
        """A worst case can lean on a column's tail even where the stress itself is gentle."""
        terms = worst.probabilities - self.book.probabilities
        terms *= centred
        return tail_index(worst, terms) > LONG_FOR_SD

    def _worst(self, values: Floats | Flags, sign: float) -> tuple[Stressed, float]:
        """The worst case of ``values``, and the divergence that a unit more of its shift costs."""
        tail = self.tail
        found = most_adverse(self.book, [], values, tail.divergence, tail.measured_by, tail.floor)
        price = float(found.multipliers[-1])
        q = ValidProbabilities(found.probabilities if price else self.book.probabilities)
        worst = Stressed(self.book, q, divergence=tail.measured_by, floor=tail.floor)
        return worst, sign * price

    def _shift(self, worst: Stressed, centred: Floats) -> float:
        p = self.book.probabilities
        return 0.0 if worst.probabilities is p else dot(worst.probabilities, centred)

    def _extreme(
        self, worst: Stressed, price: float, centred: Floats, crossing: Floats | None
    ) -> Floats:
        """The influence of a worst case's mean, by the envelope theorem."""
        if math.isinf(price):
            effect, price = worst.floor * centred, 1.0
            found = of_mean(self.book, effect)
        else:
            effect = _conjugates(worst, price, centred)
            found = of_mean(self.book, effect)
            found += self.budget
            found *= 1 / price
        if crossing is not None:
            low, high = centred.argmin(), centred.argmax()
            step = (effect[low] - effect[high]) / price - (centred[low] - centred[high])
            found += step * crossing.sum() * self.threshold()
        return found

    def _carried(self, worst: Stressed, z: Floats, target: Floats) -> Floats:
        """The influence of the output's shift, given the influence of the ``target`` of E[z]."""
        q, grown = worst.probabilities, growth(worst)
        x, y = z - q @ z, self.y - q @ self.y
        total, level = grown.sum(), grown @ y
        weighted = np.multiply(grown, x, out=grown)
        mixed = weighted.sum()
        gram = np.array([[total, mixed], [mixed, weighted @ x]])
        intercept, slope = pseudo_inverse(gram) @ [level, weighted @ y]
        # w × (y's residual from that line) − y, written over x.
        x *= -slope
        x += y
        x -= intercept
        x *= worst.weights
        x -= y
        carried = of_mean(self.book, x)
        carried += np.multiply(target, slope, out=x)
        if self.crossing is not None:
            crossed = self.crossing @ np.subtract(worst.weights, 1, out=x)
            carried -= np.multiply(self.threshold(), crossed, out=x)
        return carried

    def threshold(self) -> Floats:
        """The influence of a lone VaR view's threshold, which is the last of its parameters."""
        influences = self.tail.response.influences
        assert influences is not None
        return np.asarray(influences[-1])


def _conjugates(worst: Stressed, price: float, centred: Floats) -> Floats:
    """w s − f(w) of each scenario, where s is its score."""
    w, name = worst.weights, worst.divergence_name
    if worst.floor == 0 and name in ("kl", "chi2"):
        return w - 1 if name == "kl" else w * w - 1
    # The score is price × value + a constant, which is not f′(w) where the floor holds a weight.
    costs, slopes = costs_and_slopes(worst)
    free = worst.probabilities * (w > worst.floor * (1 + 1e-9))
    constant = free @ (slopes - price * centred) / free.sum()
    return np.asarray(w * (price * centred + constant) - costs)


def centred_on(values: Floats, p: Floats) -> Floats:
    """The second pass removes the first's rounding, which matters beside a large mean."""
    centred: Floats = values - dot(p, values)
    centred -= dot(p, centred)
    return centred


def capped(ratio: float) -> float:
    return 1.0 if 1 < ratio < 1 + 1e-6 else ratio
