"""The three verdicts of a test, and how several make one."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Literal, TypeAlias

Verdict: TypeAlias = Literal["passed", "failed", "inconclusive"]

WORST_FIRST: tuple[Verdict, ...] = ("failed", "inconclusive", "passed")
# A figure that lies on its threshold meets it, whatever its last bits.
_ROUNDING = 1e-12


def judged(
    interval: tuple[float, float],
    *,
    at_least: float = -math.inf,
    at_most: float = math.inf,
    widened: tuple[float, float] | None = None,
) -> Verdict:
    """Passed if all of ``interval`` is within the bounds, and failed if none of it is.

    One of many figures fails only if its ``widened`` interval, which holds for all at once, is out
    of bounds too. An interval that is not known is inconclusive.
    """
    least, most = at_least - _ROUNDING * abs(at_least), at_most + _ROUNDING * abs(at_most)
    if least <= interval[0] and interval[1] <= most:
        return "passed"
    is_out = all(high < least or low > most for low, high in (interval, widened or interval))
    return "failed" if is_out else "inconclusive"


def worst_of(verdicts: Iterable[Verdict]) -> Verdict:
    """Several pass only if each does. None at all is no evidence, and so is inconclusive."""
    return min(verdicts, key=WORST_FIRST.index, default="inconclusive")
