"""The arithmetic behind a book's moments, which keeps its digits beside a large mean."""

from __future__ import annotations

import math
from typing import Protocol

import numpy as np

from stresslib._arrays import Flags, Floats, blocks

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


def weighted_mean(values: Floats, weighting: Weighting) -> float:
    """Σ p x, in two passes, or in one where a second could add no digit that matters."""
    many = len(values) >= _MANY
    if many and weighting.equally_likely and _vary_widely(values[:256]):
        return float(values.sum() / len(values))
    p = weighting.probabilities
    rough = math.fsum(p[part] @ values[part] for part in blocks(len(values)))
    if many and _vary_widely(values[:256][p[:256] > 1e-3 / len(p)]):
        return rough
    # The second pass removes the first's rounding, so a constant's mean is that constant.
    values, p = possible(values, weighting)
    return float(rough + sum(p[part] @ (values[part] - rough) for part in blocks(len(values))))


def scaled_deviations(values: Floats, p: Floats) -> tuple[Floats, float]:
    """Deviations from the mean in units of the largest, so no power overflows, and that unit."""
    least, largest = values.min(), values.max()
    if least == largest:
        return np.zeros(len(values)), 0.0
    rough = p @ values
    deviations = values - rough
    rest = p @ deviations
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
