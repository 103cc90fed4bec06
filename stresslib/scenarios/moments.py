"""The arithmetic behind a book's moments, which keeps its digits beside a large mean."""

from __future__ import annotations

import math
from typing import Protocol

import numpy as np

from stresslib._arrays import Flags, Floats, blocks, dot, plain_sum

# Over this many values that vary widely, the rounding of one sum is nothing beside their spread.
_MANY = 1 << 16


class Weighting(Protocol):
    """The rows' probabilities, as a book has them: equal ones are written out only if asked for."""

    @property
    def probabilities(self) -> Floats: ...
    @property
    def support(self) -> Flags | None: ...
    @property
    def equally_likely(self) -> bool: ...


def possible(values: Floats, weighting: Weighting) -> tuple[Floats, Floats]:
    """The values and the probabilities of the rows whose probability is positive."""
    if weighting.support is None:
        return values, weighting.probabilities
    return values[weighting.support], weighting.probabilities[weighting.support]


def weighted_mean(values: Floats, weighting: Weighting, whole: float | None = None) -> float:
    """Σ p x, in two passes, or in one where a second could add no digit that matters.

    ``whole`` is the values' ``plain_sum``, if it is known.
    """
    many = len(values) >= _MANY
    if many and weighting.equally_likely and _vary_widely(values[:256]):
        return (plain_sum(values) if whole is None else whole) / len(values)
    p = weighting.probabilities
    rough = dot(p, values)
    if many and _vary_widely(values[:256][p[:256] > 1e-3 / len(p)]):
        return rough
    # The second pass removes the first's rounding, so a constant's mean is that constant.
    values, p = possible(values, weighting)
    return float(rough + sum(dot(p[part], values[part] - rough) for part in blocks(len(values))))


def weighted_sd(values: Floats, weighting: Weighting) -> float:
    """Many values that vary widely need no scaling, and no more than a block of memory."""
    if len(values) >= _MANY and weighting.support is None and _vary_widely(values[:256]):
        mean, total = weighted_mean(values, weighting), 0.0
        p = None if weighting.equally_likely else weighting.probabilities
        with np.errstate(over="ignore"):
            for part in blocks(len(values), 1 << 15):
                gaps = values[part] - mean
                total += dot(gaps, gaps) / len(values) if p is None else dot(gaps * p[part], gaps)
        if max(1e-8 * mean * mean, 1e-200) < total < 1e200:
            return math.sqrt(total)
    values, p = possible(values, weighting)
    deviations, unit = scaled_deviations(values, p)
    return unit * math.sqrt(dot(p, np.square(deviations, out=deviations)))


def scaled_deviations(values: Floats, p: Floats) -> tuple[Floats, float]:
    """Deviations from the mean in units of the largest, so no power overflows, and that unit."""
    least, largest = values.min(), values.max()
    if least == largest:
        return np.zeros(len(values)), 0.0
    rough = dot(p, values)
    deviations = values - rough
    rest = dot(p, deviations)
    deviations -= rest
    unit = float(max(largest - rough - rest, -(least - rough - rest)))
    deviations /= unit
    return deviations, unit


def standardised_moment(values: Floats, p: Floats, power: int) -> float:
    """E[(X − μ)ᵏ] / σᵏ for a ``power`` k of 3 or 4. NaN for a constant."""
    deviations, _ = scaled_deviations(values, p)
    squares = deviations * deviations
    divisor = float(p @ squares) ** (power / 2)
    moment = p @ (squares * (deviations if power == 3 else squares))
    return float(moment / divisor) if divisor > 0 else math.nan


def _vary_widely(values: Floats) -> bool:
    return len(values) > 0 and bool(1e-3 * np.abs(values).max() < np.ptp(values) < 1e100)
