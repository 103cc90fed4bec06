"""Whether rows at the edge of a table are the sums or the means of the others."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

_SAMPLE = 1000
# How unlikely a coincidence must be, where every value is exact and where some are rounded.
_CHANCE_IF_EXACT, _CHANCE_IF_ROUNDED = 0.05, 1e-4


def _decimals(value: float) -> int:
    return next((d for d in range(12) if round(value, d) == value), 12)


@dataclass(frozen=True)
class Match:
    """A value that is the ``sum`` or the ``mean`` of a column, to within ``slack``."""

    name: str
    target: float
    slack: float
    exact: bool


class EdgeColumn:
    """A column's values, of which the last ``count`` are set aside."""

    def __init__(self, values: NDArray[np.float64], total: float, count: int) -> None:
        self.body, self.last, self.total = values[:-count], values[-count:].tolist(), total

    @cached_property
    def bounds(self) -> tuple[float, float]:
        return float(self.body.min()), float(self.body.max())

    def match(self, at: int) -> Match | None:
        """What ``last[at]`` equals, if the column varies."""
        value, rows = self.last[at], len(self.body)
        if not np.isfinite([value, self.total]).all():
            return None
        rounding = 10.0 ** -_decimals(value)
        for name, target, slack in (
            ("sum", self.total, min(rounding * rows**0.5, 1e-4 * abs(self.total))),
            ("mean", self.total / rows, rounding),
        ):
            gap, noise = abs(value - target), 1e-9 * abs(target)
            if gap <= slack + noise * (1 if name == "sum" else 1e-3):
                low, high = self.bounds
                return Match(name, target, slack + noise, gap <= noise) if low < high else None
        return None

    def proves(self, at: int, match: Match, *, hinted: bool) -> bool:
        """Whether this column alone rules out chance. A hint lowers the proof needed."""
        value, (low, high) = self.last[at], self.bounds
        if match.name == "sum":
            far_out = abs(self.total) > 2.5 * max(high, -low)
            return hinted or (far_out and int(np.count_nonzero(self.body)) >= 10)
        rounding = 10.0 ** -_decimals(value)
        precise = rounding < 1e-9 * (high - low) and abs(value) > 1e6 * rounding
        return (precise and value not in self.body) or (hinted and rounding < 1e-2 * (high - low))

    def chance(self, at: int, match: Match) -> float:
        """Roughly how often a row of data would come as near."""
        sample = [*self.body[:: len(self.body) // _SAMPLE + 1].tolist(), self.last[at]]
        scale = 10.0 ** max(map(_decimals, sample[-50:]))
        whole = np.rint(np.array(sample) * scale)
        step = np.gcd.reduce(whole.astype(np.int64)) / scale if abs(whole).max() < 2**53 else 0.0
        reach = self.bounds[1] - self.bounds[0]
        if match.name == "sum":
            reach = max(reach, abs(self.total))
        elif not match.exact:
            reach = min(reach, 2 * float(np.std(sample)))
        width = step if match.exact else max(step, 2 * match.slack)
        return min(float(width) / reach, 1.0) if reach else 1.0


def set_aside(values: NDArray[np.float64], most: int) -> dict[int, EdgeColumn]:
    """The column with each count of last rows set aside, up to ``most``, that leaves three."""
    counts = range(1, min(most, len(values) - 3) + 1)
    if not counts:
        return {}
    with np.errstate(all="ignore"):
        head = values[: -counts[-1]].sum()
        totals = {n: float(head + values[-counts[-1] : -n].sum()) for n in counts}
    return {count: EdgeColumn(values, total, count) for count, total in totals.items()}


def in_several(columns: Sequence[EdgeColumn], at: int, *, tries: int = 1) -> str | None:
    """``sum`` or ``mean``, if row ``at`` is that in several columns, and not by coincidence.

    ``tries`` is the number of rows that are put to this test, any of which might pass by chance.
    """
    found = [(c, match) for c in columns if (match := c.match(at)) and c.last[at] != 0]
    filled = [c for c in columns if np.isfinite(c.last[at])]
    if len(found) < 2 or 2 * len(found) <= sum(c.bounds[0] < c.bounds[1] for c in filled):
        return None
    exact = all(match.exact for _, match in found)
    chance = tries * np.prod([column.chance(at, match) for column, match in found])
    # Columns that move together, or are mostly one value, coincide far more often than that.
    alike = np.logical_and.reduce([abs(c.body - m.target) <= m.slack for c, m in found])
    if chance >= (_CHANCE_IF_EXACT if exact else _CHANCE_IF_ROUNDED) or alike.sum() > 1:
        return None
    return found[0][1].name


def in_most(columns: Sequence[EdgeColumn], at: int, *, hinted: bool) -> str | None:
    """``sum`` or ``mean``, if most of the columns prove it each by itself."""
    matches = [(column, column.match(at)) for column in columns]
    votes = [m.name for column, m in matches if m and column.proves(at, m, hinted=hinted)]
    if not votes:
        return None
    varying = sum(
        bool(np.isfinite([c.total, *c.last]).all()) and c.bounds[0] < c.bounds[1] for c in columns
    )
    return next((name for name in ("sum", "mean") if 2 * votes.count(name) > varying), None)
