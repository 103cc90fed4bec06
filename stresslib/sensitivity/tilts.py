"""The worst case of one column's mean, under KL and chi-squared, without the solver.

Under KL its weights are exponential in the column, and under chi-squared linear but for those that
are zero (Makam, 2023, Lemma 4.3.1). All is in standard scores z. Whatever lies near the end of
what can be reached is left to the solver.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stresslib._arrays import Floats, dot
from stresslib.scenarios import Scenarios
from stresslib.scenarios.batches import standard
from stresslib.scenarios.caching import per_book

# With 64 bins to an SD and a slope up to 4, seven terms of exp's series leave under 1e-14.
_BINS, _TERMS, _STEEPEST = 64, 7, 4.0
_FACTORIALS = np.array([math.factorial(k) for k in range(_TERMS)], dtype=np.float64)
# Below this the divergence, as a difference of logarithms, has too few digits.
_LEAST_KL = 1e-4
# Sums over the rows that keep a weight are differences too.
_LEAST_KEPT = 1e-2
_MOST_STEPS = 60


class Tilt(NamedTuple):
    """w = exp(``level`` + ``slope`` z) under KL, or its positive part without the exp.

    ``shift`` is the mean of z under w. ``mass``, ``centre`` and ``variance`` are those of z under
    the rate at which w grows with its score: w itself, or 1 where w is positive.
    """

    level: float
    slope: float
    shift: float
    mass: float
    centre: float
    variance: float


def exponential_tilt(book: Scenarios, x: str, budget: float, sign: float) -> Tilt | None:
    """Newton's method on θK′(θ) − K(θ) = ``budget``, with K the cumulant function of z."""
    if budget < _LEAST_KL:
        return None
    curve, low, high = _cumulants(book, x), 0.0, _STEEPEST
    size = min(math.sqrt(2 * budget), high)
    for _ in range(_MOST_STEPS):
        log_mass, mean, variance = curve.at(sign * size)
        spent = sign * size * mean - log_mass
        if abs(spent - budget) <= 1e-15 + 1e-13 * budget:
            found = Tilt(-log_mass, sign * size, mean, 1.0, mean, variance)
            return found if variance > _LEAST_KEPT else None
        low, high = (size, high) if spent < budget else (low, size)
        if low > 0.99 * _STEEPEST or not spent > 0:
            return None
        # In logarithms, in which the divergence is nearly a straight line. At its end it is flat.
        step = math.log(budget / spent) * spent / max(size * size * variance, 1e-100)
        size *= math.exp(min(step, 2.0))
        size = size if low < size < high else (low + high) / 2
    return None


def linear_tilt(book: Scenarios, z: Floats, budget: float, sign: float) -> Tilt | None:
    """The line that spends ``budget`` on the rows that keep a weight, less those that it sinks.

    Dropping those moves the line's zero further in, so no row comes back.
    """
    mass, centre, variance, sunk = 1.0, 0.0, 1.0, 0
    cut, near, p = -math.inf, z[:0], z[:0]
    for _ in range(_MOST_STEPS):
        if variance < _LEAST_KEPT or (spare := (1 + budget) * mass - 1) <= 0:
            return None
        steepness = math.sqrt(spare / variance) if sunk else math.sqrt(budget)
        zero = centre - 1 / steepness
        if zero > cut:
            # Only the rows near the zero are looked at again.
            cut = zero + 0.25
            rows = np.flatnonzero(z < cut if sign > 0 else z > -cut)
            near, p = sign * z[rows], book.probabilities[rows]
        if (count := int(np.count_nonzero(below := near < zero))) <= sunk:
            slope, shift = sign * steepness / mass, sign * (centre + steepness * variance)
            return Tilt(-zero * steepness / mass, slope, shift, mass, sign * centre, variance)
        sunk, lost = count, p * below
        if (mass := 1 - float(lost.sum())) < _LEAST_KEPT:
            return None
        lost *= near
        centre = -float(lost.sum()) / mass
        variance = (1 - dot(lost, near)) / mass - centre * centre
    return None


@dataclass(frozen=True)
class _Cumulants:
    """One curve serves every budget. ``moments`` has Σ p δᵏ of the rows near each centre."""

    centres: Floats
    moments: Floats

    def at(self, slope: float) -> tuple[float, float, float]:
        """K, K′ and K″."""
        series = slope ** np.arange(_TERMS) / _FACTORIALS
        shifted = np.zeros((3, _TERMS))
        for order in range(3):
            shifted[order, order:] = series[: _TERMS - order]
        top = slope * float(self.centres[-1 if slope > 0 else 0])
        # Only a far tail needs taking out, and that would cost a small K its last digits.
        top = top if top > 300 else 0.0
        masses, firsts, seconds = (shifted @ self.moments) * np.exp(slope * self.centres - top)
        mass = float(masses.sum())
        mean = (dot(masses, self.centres) + float(firsts.sum())) / mass
        gaps = self.centres - mean
        variance = (dot(masses * gaps + 2 * firsts, gaps) + float(seconds.sum())) / mass
        return top + math.log(mass), mean, variance


@per_book
def _cumulants(book: Scenarios, x: str) -> _Cumulants:
    (mean, sd), ordering = standard(book, x), book.ordering(x)
    within = (ordering.distinct - mean) * (_BINS / sd)
    bins = np.rint(within)
    within -= bins
    starts = np.append(0, np.flatnonzero(bins[1:] != bins[:-1]) + 1)
    is_plain = book.equally_likely and not ordering.tied
    terms = book.probabilities.copy() if is_plain else ordering.totals(book.probabilities)
    moments = np.empty((_TERMS, len(starts)))
    for power, sums in enumerate(moments):
        terms *= within if power else 1.0
        sums[:] = np.add.reduceat(terms, starts) / float(_BINS) ** power
    return _Cumulants(bins[starts] / _BINS, moments / moments[0].sum())
