"""Evaluating a dear, smooth function on millions of points."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy

from stresslib._arrays import Floats

_STEPS = 256  # knots to a unit


class SplineTable:
    """``function`` as a cubic spline on [−reach, reach], and exactly beyond.

    Gamma and t quantiles cost a microsecond each, fifty times the draw that they transform. For
    the functions tabulated here, which bend on a scale of 1, the spline's error is below 1e-10.
    """

    def __init__(self, function: Callable[[Floats], Floats], reach: int) -> None:
        self._function, self._reach = function, reach
        steps = np.arange(2.0 * reach * _STEPS + 1)
        self._coefficients: Floats = scipy.interpolate.CubicSpline(
            steps, function(steps / _STEPS - reach)
        ).c

    def __call__(self, x: Floats) -> Floats:
        position = (x + self._reach) * _STEPS
        piece = position.astype(np.intp)
        position -= piece
        result: Floats = self._coefficients[0].take(piece, mode="clip")
        for coefficients in self._coefficients[1:]:
            result *= position
            result += coefficients.take(piece, mode="clip")
        if x.min() <= -self._reach or x.max() >= self._reach:
            beyond = np.abs(x) >= self._reach
            result[beyond] = self._function(x[beyond])
        return result
