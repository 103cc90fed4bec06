"""The fast path of reverse and forward sensitivities: a few columns at a time, in closed form.

It has the formulas of ``worst_cases.py``, with each influence formed a block at a time.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from stresslib._arrays import Floats, dot
from stresslib.divergences import KL, named
from stresslib.estimates.influences import std_error_from
from stresslib.estimates.tilting import tilting_of
from stresslib.scenarios.batches import Batch, batches
from stresslib.scenarios.long_tails import LONG_FOR_SD, hill
from stresslib.sensitivity.tilts import Tilt, exponential_tilt, linear_tilt
from stresslib.sensitivity.worst_cases import Pushed, WorstCases, capped
from stresslib.stressed import Stressed, ValidProbabilities

_NO_TILT = Tilt(0.0, 1.0, 1.0, 1.0, 0.0, 1.0)


def batched(cases: WorstCases, columns: Iterable[str], sign: float) -> dict[str, Pushed]:
    """What ``cases.pushed`` gives, for those of the columns that have a closed form."""
    tail = cases.tail
    if tail.measured_by not in (KL, named("chi2")) or tail.floor > 0 or cases.largest == 0:
        return {}
    if tail.divergence < 1e-12 or (cases.with_std_errors and tilting_of(tail) is None):
        return {}
    pushing = _Pushing(cases, sign)
    return dict(found for batch in batches(cases.book, columns) for found in pushing.of(batch))


class _Pushing:
    def __init__(self, cases: WorstCases, sign: float) -> None:
        self.cases, self.sign, self.book = cases, sign, cases.book
        self.is_kl, self.p = cases.tail.measured_by == KL, cases.book.probabilities
        self.weighted_output = self.p * cases.y
        self.tilting = tilting_of(cases.tail) if cases.with_std_errors else None
        self.weights = np.empty((0, 0))
        if self.tilting is not None:
            crossed = [] if cases.crossing is None else [cases.threshold()]
            own = [self.weighted_output, cases.largest_influence, *crossed]
            of_stress = [self.tilting.probabilities, *self.tilting.influences]
            # What is the same for every column. Both influences have the middle two.
            self.common, self.shared = [*own, self.p, cases.budget, *of_stress], len(own)

    def of(self, batch: Batch) -> Iterator[tuple[str, Pushed]]:
        cases, found = self.cases, list(map(self._tilt, batch.names, batch.scores))
        # Each field is a column of numbers, with a row for each of the batch's.
        tilts = Tilt(*np.array([one or _NO_TILT for one in found]).T[:, :, None])
        slopes = tilts.slope * np.array([[one is not None] for one in found])
        moved, output, mixed, kept = np.zeros((4, len(found), 1))
        first = np.zeros((len(found), 1 + len(self.tilting.shifts) if self.tilting else 0))
        if self.tilting and len(self.weights) < len(found):
            self.weights = np.empty_like(batch.scores)
        for part in batch.blocks():
            z, py = batch.scores[:, part], self.weighted_output[part]
            w = self._weights(z, tilts.level, slopes)
            moved[:, 0] += np.vecdot(z, cases.change[part])
            output[:, 0] += np.vecdot(w, py)
            if self.tilting:
                self.weights[: len(found), part] = w
                first += np.vecdot(z[:, None], self.tilting.measures(part))
                if not self.is_kl:
                    kept[:, 0] += np.vecdot(np.sign(w, out=w), py)
                mixed[:, 0] += np.vecdot(np.multiply(w, z, out=w), py)
        reverse, forward = moved / tilts.shift, output / cases.largest
        errors = np.zeros((len(found), 2))
        if cases.with_std_errors:
            sums = first, output, output if self.is_kl else kept, mixed
            errors = self._std_errors(batch, tilts, reverse, forward, sums)
        for at, (x, tilt) in enumerate(zip(batch.names, found, strict=True)):
            if tilt is not None:
                weak = cases.with_std_errors and (cases.weak or self._is_long(batch, at, tilt))
                pair = capped(float(reverse[at, 0])), capped(float(forward[at, 0]))
                yield x, Pushed(*pair, float(errors[at, 0]), float(errors[at, 1]), weak)

    def _tilt(self, x: str, z: Floats) -> Tilt | None:
        budget = self.cases.tail.divergence
        if self.is_kl:
            return exponential_tilt(self.book, x, budget, self.sign)
        return linear_tilt(self.book, z, budget, self.sign)

    def _weights(self, z: Floats, level: float | Floats, slope: float | Floats) -> Floats:
        w = z * slope
        w += level
        return np.exp(w, out=w) if self.is_kl else np.maximum(w, 0, out=w)

    def _std_errors(
        self, batch: Batch, tilts: Tilt, reverse: Floats, forward: Floats, sums: Sequence[Floats]
    ) -> Floats:
        """``sums`` are Σ q z and S z, and Σ p y times w, its rate of growth, and that and z."""
        cases, tilting, (first, output, level, mixed) = self.cases, self.tilting, sums
        assert tilting is not None
        weights, q = self.weights[: len(batch.names)], tilting.probabilities
        # The output's line on z, under the rate of growth.
        slope = (mixed - tilts.centre * level) / (tilts.mass * tilts.variance)
        intercept = level / tilts.mass - slope * tilts.centre
        price = tilts.slope * (1 if self.is_kl else 2)
        # A worst case's own influence is p (w or w², less its mean) and the budget's, over price.
        mean = 1 if self.is_kl else 1 + cases.tail.divergence
        carried, moved = slope / price, -reverse / price
        stressed = first[:, :1]
        pulls = first[:, 1:] - stressed * tilting.shift_sums
        own = [-np.ones_like(forward), -forward]
        if cases.crossing is not None:
            crossed = [[dot(w, cases.crossing)] for w in weights] - cases.crossing.sum()
            own.append(-crossed)
        rest = intercept + slope * tilts.shift - output
        of_forward = np.hstack([*own, rest - carried * mean, carried])
        of_reverse = np.hstack([-moved * mean, moved, -stressed, pulls])
        squares = np.zeros((2, len(weights)))
        for part in batch.blocks():
            z, w, p = batch.scores[:, part], weights[:, part], self.p[part]
            pw, common = w * p, np.array([row[part] for row in self.common])
            # p w × (y's residual from that line, and the worst case's own influence).
            e = z * -slope
            e += cases.y[part]
            e += carried - intercept if self.is_kl else carried * w - intercept
            e *= pw
            e += of_forward @ common[: self.shared + 2]
            squares[1] += np.vecdot(e, e)
            np.multiply(reverse - 1, p, out=e)
            e += q[part]
            e *= z
            pw *= moved if self.is_kl else moved * w
            e += pw
            e += of_reverse @ common[self.shared :]
            squares[0] += np.vecdot(e, e)
        divisors = np.hstack([tilts.shift, np.full_like(forward, cases.largest)])
        return np.asarray(np.sqrt(squares.T) * std_error_from(1.0, tilting.draws) / abs(divisors))

    def _is_long(self, batch: Batch, at: int, tilt: Tilt) -> bool:
        """|(w − 1) z| rises towards both ends, so its largest terms are among the outermost."""
        book, z, weights = self.book, batch.scores[at], self.weights[at]
        if book.equally_likely:
            # Only the scenarios that keep a weight count as draws.
            count = math.isqrt(np.count_nonzero(weights > 0)) + 1
            order = book.ordering(batch.names[at]).order
            ends = np.concatenate([order[:count], order[-count:]])
            top = np.sort(np.abs((weights[ends] - 1) * z[ends]))[-count:]
            # Between the mean and the score whose weight is 1, it rises and falls again.
            at_mean = math.exp(tilt.level) if self.is_kl else max(tilt.level, 0)
            neutral = ((0 if self.is_kl else 1) - tilt.level) / tilt.slope
            if top[0] > abs((at_mean - 1) * neutral) and hill(top) < LONG_FOR_SD - 1e-9:
                return False
        worst = Stressed(book, ValidProbabilities(self.p * weights))
        return self.cases.is_long(worst, z)
