"""Reverse and forward sensitivities (Makam, 2023, Definition 2.3.1)."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from stresslib import influence
from stresslib.arrays import Flags, Floats
from stresslib.errors import InvalidInput
from stresslib.solver import most_adverse
from stresslib.solver.dual import pseudo_inverse
from stresslib.stressed import Checked, Stressed
from stresslib.stressing import Direction, checked_sign

if TYPE_CHECKING:
    import pandas as pd


def reverse_forward(
    stressed: Stressed,
    columns: Iterable[str] | None = None,
    output: str | None = None,
    *,
    errors: bool = False,
    direction: Direction | None = None,
) -> pd.DataFrame:
    """Reverse and forward sensitivity of each of ``columns``, by default all. Neither exceeds 1.

    Reverse is the shift in a column's mean under the stress, over the largest shift that the same
    divergence could give it. Forward is the shift in the output when the column is given that
    largest shift, over the output's own largest shift. Both are 0 where nothing can shift.

    A lone view or a worst case supplies the output: for a VaR view, the event of exceeding it.
    Otherwise ``output`` names it. The largest shifts are sought in the ``direction`` in which the
    stress moved the output, unless one is given. ``errors`` adds a standard error for each.
    """
    import pandas as pd

    if not isinstance(stressed, Stressed):
        raise InvalidInput(
            f"Sensitivities compare a stress with its baseline, and a {type(stressed).__name__} "
            "has none. Pass the result of stress, worst_case or a mechanism."
        )
    y = stressed.output if output is None else stressed[output]
    if y is None:
        raise InvalidInput(
            "Forward sensitivity needs an output, and only a lone view or a worst case supplies "
            'one. Name it, as in output="total".'
        )
    chosen = stressed.chosen(columns)
    names = ["reverse", "forward", *(["reverse_std_error", "forward_std_error"] if errors else [])]
    comparison = _Comparison(stressed, y, output is None, direction, errors)
    rows = [comparison.of(stressed[x]) for x in chosen]
    return pd.DataFrame(rows, index=pd.Index(chosen, name="variable"), columns=names, dtype=float)


class _Comparison:
    """A stress beside the worst cases that have its divergence."""

    def __init__(
        self, tail: Stressed, y: Floats, own_output: bool, direction: Direction | None, errors: bool
    ) -> None:
        self.tail, self.book, self.errors = tail, tail.baseline, errors
        p = self.book.probabilities
        self.change = tail.probabilities - p
        self.y = _centred(y, p)
        if direction is None:
            moved = self.change @ self.y
            falls = moved < 0 and moved < -1e-9 * (np.abs(self.change) @ np.abs(self.y))
            direction = "down" if falls else "up"
        self.sign = checked_sign(direction)
        if not math.isfinite(tail.divergence):
            raise InvalidInput(
                f'The stress is infinitely far from its baseline under "{tail.divergence_name}", '
                "so there is no equal stress to compare it with."
            )
        # An event has two values, which the solver merges if it is told so.
        binary = own_output and bool(tail.views) and bool(((y == 0) | (y == 1)).all())
        self.most, price = self._worst(y == (self.sign > 0) if binary else self.sign * self.y)
        self.largest = self._shift(self.most, self.y)
        if errors and self.largest != 0:
            self.budget = influence.of_divergence(tail)
            self.crossing = tail.response.crossing if own_output else None
            self.largest_influence = self._gain(self.most, price, self.y, self.crossing)

    def of(self, values: Floats) -> list[float]:
        z = _centred(values, self.book.probabilities)
        worst, price = self._worst(z if self.sign > 0 else -z)
        largest = self._shift(worst, z)
        if largest == 0:
            return [0.0] * (4 if self.errors else 2)
        # Rounding alone can put a ratio that is exactly 1 above it.
        reverse = _capped(float(self.change @ z) / largest)
        forward = _capped(self._shift(worst, self.y) / self.largest) if self.largest else 0.0
        if not self.errors:
            return [reverse, forward]
        if self.largest == 0:
            self.budget = influence.of_divergence(self.tail)
        gain = self._gain(worst, price, z, None)
        baseline = influence.of_mean(self.book, z)
        moved = influence.of_mean(self.tail, z) - baseline
        contributions = [(moved - reverse * gain) / largest, np.zeros(len(z))]
        if self.largest != 0:
            carried = self._carried(worst, z, gain + baseline)
            contributions[1] = (carried - forward * self.largest_influence) / self.largest
        return [reverse, forward, *(influence.standard_error(self.book, c) for c in contributions)]

    def _worst(self, values: Floats | Flags) -> tuple[Stressed, float]:
        """The worst case of ``values``, and the divergence that a unit more of its shift costs."""
        tail = self.tail
        found = most_adverse(self.book, [], values, tail.divergence, tail.measured_by, tail.floor)
        price = float(found.multipliers[-1])
        q = Checked(found.probabilities if price else self.book.probabilities)
        return Stressed(
            self.book, q, divergence=tail.measured_by, floor=tail.floor
        ), self.sign * price

    def _shift(self, worst: Stressed, centred: Floats) -> float:
        p = self.book.probabilities
        return 0.0 if worst.probabilities is p else float(worst.probabilities @ centred)

    def _gain(
        self, worst: Stressed, price: float, centred: Floats, crossing: Floats | None
    ) -> Floats:
        """The influence of a largest shift, by the envelope theorem."""
        costs, slopes = influence.costs_and_slopes(worst)
        w, q = worst.weights, worst.probabilities
        if math.isinf(price):
            effect = worst.floor * centred - centred
            budget: Floats | float = 0.0
        else:
            # The score is price × value + a constant, except where the floor holds a weight.
            free = q * (w > worst.floor * (1 + 1e-9))
            constant = free @ (slopes - price * centred) / free.sum()
            effect = (w * (price * centred + constant) - costs) / price - centred
            budget = self.budget / price
        gain = influence.of_mean(self.book, effect) + budget
        if crossing is not None:
            step = effect[centred.argmin()] - effect[centred.argmax()]
            gain += step * crossing.sum() * self._threshold()
        return gain

    def _carried(self, worst: Stressed, z: Floats, target: Floats) -> Floats:
        """The influence of the output's shift, given the influence of the ``target`` of E[z]."""
        q, growth = worst.probabilities, influence.growth(worst)
        rows = np.array([np.ones(len(z)), z - q @ z])
        y = self.y - q @ self.y
        weighted = rows * growth
        fit = pseudo_inverse(weighted @ rows.T) @ (weighted @ y)
        carried = influence.of_mean(self.book, worst.weights * (y - fit @ rows) - y)
        carried += fit[1] * target
        if self.crossing is not None:
            carried -= self.crossing @ (worst.weights - 1) * self._threshold()
        return carried

    def _threshold(self) -> Floats:
        response = self.tail.response
        row = response.thresholds[0][2]
        assert response.influences is not None and row is not None
        return np.asarray(response.influences[row])


def _centred(values: Floats, p: Floats) -> Floats:
    """The second pass removes the first's rounding, which matters beside a large mean."""
    centred: Floats = values - p @ values
    centred -= p @ centred
    return centred


def _capped(ratio: float) -> float:
    return 1.0 if 1 < ratio < 1 + 1e-6 else ratio
