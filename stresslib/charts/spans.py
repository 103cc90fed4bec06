"""The range of an axis of bars, which one odd figure does not stretch."""

from __future__ import annotations

import math
import statistics
from collections.abc import Iterable, Sequence

# A value is odd if it is more than so many times the usual size, above zero or below it.
_ABOVE, _BELOW = 3.0, 1.5


def readable_span(
    values: Sequence[float | None], marks: Iterable[float] = ()
) -> tuple[float, float]:
    """From zero or less to zero or more. It holds the ``marks``, and all values that are not odd.

    The usual size is that of the largest mark, or of the middle value if that is larger.
    """
    known, marks = [x for x in values if x is not None and not math.isnan(x)], list(marks)
    sizes = [abs(x) for x in known if x and math.isfinite(x)]
    usual = max([statistics.median_low(sizes or [0.0]), *map(abs, marks)]) or 1.0
    kept = [0.0, *marks, *(x for x in known if -_BELOW * usual <= x <= _ABOVE * usual)]
    low, high = min(kept), max(kept)
    # A bar that is cut off is still the longest on its side.
    room = 0.15 * max(high - low, usual)
    low -= room * any(x < low for x in known)
    high += room * any(x > high for x in known)
    return (low, high) if low < high else (0.0, usual)
