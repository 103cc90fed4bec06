"""Reverse and forward sensitivities."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from stresslib._arrays import Flags, Floats
from stresslib._lazy import pd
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
from stresslib.stressed import Stressed, ValidProbabilities, require_stress
from stresslib.stressing.questions import Direction, checked_sign


def reverse_forward(
    stressed: Stressed,
    columns: Iterable[str] | None = None,
    output: str | None = None,
    *,
    errors: bool = False,
    direction: Direction | None = None,
    both_ways: bool = False,
) -> pd.DataFrame:
    """Reverse and forward sensitivity of each column (Makam, 2023, Definition 2.3.1).

    Reverse is the shift in a column's mean under the stress, over the largest shift that the same
    divergence could give it. Forward is the shift in the output when the column is given that
    largest shift, over the output's own largest shift.

    Args:
        stressed: The stress.
        columns: Columns or expressions, by default all columns.
        output: A column or an expression. A lone view or a worst case supplies it by default: for
            a VaR view, the event of exceeding it.
        errors: Add a standard error for each, and ``weak``, which is true where few scenarios or
            a long tail make those too small.
        direction: Where the largest shifts are sought: by default, the way the output moved.
        both_ways: Also push each column the other way, for one that hurts by falling (Remark
            2.3.7). That adds ``forward_opposite``, which has the same divisor as ``forward``, and
            ``forward_largest``, the larger of their two sizes.

    Returns:
        A row for each column. Neither ``reverse`` nor ``forward`` exceeds 1, though either may be
        below −1. Both are 0 where nothing can shift.

    Raises:
        InvalidInput: ``stressed`` is no stress or has an infinite divergence, there is no output,
            or a column or the direction is unknown.
        SolverFailure: A largest shift was not found.

    Example:
        Under chi-squared, while no weight is zero, both are the correlation with the output.

        >>> book = sl.Scenarios({"a": [0, 0, 3, 3], "b": [0, 4, 0, 4]})
        >>> reverse_forward(sl.stress(book, sl.Mean("a + b", by=0.1), divergence="chi2")).round(6)
                  reverse  forward
        variable
        a             0.6      0.6
        b             0.8      0.8

        A hedge that is pushed down raises the output as far as it lowers it when pushed up.

        >>> tail = sl.stress(book, sl.Mean("a - b", plus=0.2), divergence="chi2")
        >>> reverse_forward(tail, ["b"], both_ways=True).round(6).loc["b"].to_dict()
        {'reverse': -0.8, 'forward': -0.8, 'forward_opposite': 0.8, 'forward_largest': 0.8}
    """
    y = _output(stressed, output)
    direction = direction_of(stressed, output) if direction is None else direction
    chosen = stressed.chosen(columns)
    names = ["reverse", "forward", *(["forward_opposite", "forward_largest"] if both_ways else [])]
    if errors:
        names += [*(f"{name}_std_error" for name in names), "weak"]
    comparison = _WorstCases(stressed, y, output is None, direction, errors)
    rows = [comparison.of(stressed[x], both_ways) for x in chosen]
    table = pd.DataFrame(rows, index=pd.Index(chosen, name="variable"), columns=names, dtype=float)
    return table.astype({"weak": bool}) if errors else table


def direction_of(stressed: Stressed, output: str | None = None) -> Direction:
    """The way that a stress moves the mean of its output. A move that is only rounding is up."""
    y, p = _output(stressed, output), stressed.baseline.probabilities
    change, y = stressed.probabilities - p, _centred(y, p)
    return "down" if change @ y < -1e-9 * (np.abs(change) @ np.abs(y)) else "up"


def _output(stressed: Stressed, output: str | None) -> Floats:
    require_stress(stressed)
    y = stressed.output if output is None else stressed[output]
    if y is None:
        raise InvalidInput(
            "Forward sensitivity needs an output, and only a lone view or a worst case supplies "
            'one. Name it, as in output="total".'
        )
    return y


class _Pushed(NamedTuple):
    """The sensitivities that come of pushing one input one way."""

    reverse: float = 0.0
    forward: float = 0.0
    reverse_std_error: float = 0.0
    forward_std_error: float = 0.0
    weak: bool = False


class _WorstCases:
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
        self.y = _centred(y, p)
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
            or self._is_long(self.most, self.y)
        )
        if with_std_errors and self.largest != 0:
            self.budget = of_divergence(tail)
            self.crossing = tail.response.crossing if own_output else None
            self.largest_influence = self._extreme(self.most, price, self.y, self.crossing)
            self.largest_influence -= of_mean(self.book, self.y)

    def of(self, values: Floats, both_ways: bool) -> dict[str, float]:
        along = self._pushed(values, self.sign)
        if not both_ways:
            return along._asdict()
        against = self._pushed(values, -self.sign)
        larger = max(along, against, key=lambda one: abs(one.forward))
        return along._asdict() | {
            "forward_opposite": against.forward,
            "forward_opposite_std_error": against.forward_std_error,
            "forward_largest": abs(larger.forward),
            "forward_largest_std_error": larger.forward_std_error,
            "weak": along.weak or against.weak,
        }

    def _pushed(self, values: Floats, sign: float) -> _Pushed:
        z = _centred(values, self.book.probabilities)
        worst, price = self._worst(z if sign > 0 else -z, sign)
        largest = self._shift(worst, z)
        if largest == 0:
            return _Pushed()
        # Rounding alone can put a ratio that is exactly 1 above it.
        reverse = _capped(float(self.change @ z) / largest)
        forward = _capped(self._shift(worst, self.y) / self.largest) if self.largest else 0.0
        if not self.with_std_errors:
            return _Pushed(reverse, forward)
        if self.largest == 0:
            self.budget = of_divergence(self.tail)
        weak = self.weak or self._is_long(worst, z)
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
        return _Pushed(reverse, forward, of_reverse, of_forward, weak)

    def _is_long(self, worst: Stressed, centred: Floats) -> bool:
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
        return 0.0 if worst.probabilities is p else float(worst.probabilities @ centred)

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
            found += step * crossing.sum() * self._threshold()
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
            carried -= np.multiply(self._threshold(), crossed, out=x)
        return carried

    def _threshold(self) -> Floats:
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


def _centred(values: Floats, p: Floats) -> Floats:
    """The second pass removes the first's rounding, which matters beside a large mean."""
    centred: Floats = values - p @ values
    centred -= p @ centred
    return centred


def _capped(ratio: float) -> float:
    return 1.0 if 1 < ratio < 1 + 1e-6 else ratio
