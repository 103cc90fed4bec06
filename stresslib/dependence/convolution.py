"""The VaR or the ES of a sum of independent nodes, by convolving their distributions on a grid.

Every year of each node meets every year of the others, so nothing is simulated. The figure is a
function of the nodes' own distributions alone, and its influence is the sum of theirs.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from stresslib._arrays import Floats, running_sum
from stresslib.estimates.influences import Z95, of_mean, standard_error
from stresslib.estimates.intervals import Figure
from stresslib.scenarios import Scenarios
from stresslib.scenarios.distribution import reached_at
from stresslib.scenarios.moments import possible

# At most exp(−this) of the probability lies beyond either end of the grid, and wraps round.
_LOG_ODDS = 25.0
_STEPS_IN_SD = 2000
_MOST_POINTS = 1 << 21


def independent_risk(
    book: Scenarios, nodes: Sequence[str], measure: str, level: float
) -> tuple[Figure, float]:
    """The ``measure`` of the sum of ``nodes`` if they were independent, and the grid's step.

    None of them may be constant.
    """
    grid = _SumGrid.of(book, nodes, level)
    spectrum = np.ones(grid.size // 2 + 1, dtype=np.complex128)
    for x in nodes:
        spectrum *= grid.spectrum(x)
    masses, points = grid.masses(spectrum), grid.points
    cumulative = running_sum(masses)

    def quantile(at: float) -> float:
        inside = min(max(at, 1e-9), 1 - 1e-9)
        return float(points.take(np.searchsorted(cumulative, reached_at(inside)), mode="clip"))

    var, terms, cut_off = quantile(level), np.zeros(len(book)), 0.0
    for x in nodes:
        # What the other nodes must exceed, in each year of this one, for the sum to pass the VaR.
        needed = var - grid.deviations(x)
        others = grid.masses(spectrum / grid.spectrum(x))
        survival = 1 - running_sum(others)
        if measure == "value_at_risk":
            terms += np.interp(needed, points, survival)
        else:
            excess = np.cumsum(survival[::-1])[::-1] * grid.step
            beyond = np.maximum(grid.values(x) - grid.caps[x], 0)
            terms += np.interp(needed, points, excess) + np.maximum(points[0] - needed, 0) + beyond
            cut_off += float(book.probabilities @ beyond)
    rows, centre = of_mean(book, terms), math.fsum(grid.centres.values())
    if measure != "value_at_risk":
        shortfall = var + (masses @ np.maximum(points - var, 0) + cut_off) / (1 - level)
        return Figure.of(book, centre + float(shortfall), rows / (1 - level)), grid.step
    # As for any VaR, the interval is that of the probability, read through the distribution.
    reach = Z95 * standard_error(book, rows)
    if not reach > 0:
        return Figure.of(book, centre + var, rows * reach), grid.step
    lower, upper = quantile(level - reach), quantile(level + reach)
    figure = Figure.of(book, centre + var, rows * ((upper - lower) / (2 * reach)))
    return figure.spanning(centre + lower, centre + upper), grid.step


@dataclass(frozen=True)
class _SumGrid:
    """``size`` points ``step`` apart, of which ``below`` are negative, for deviations of a sum.

    Each node is capped where the sum is past its VaR whatever the others do, so that one vast year
    does not coarsen the grid. ``centres`` are the means of the capped nodes.
    """

    book: Scenarios
    caps: dict[str, float]
    centres: dict[str, float]
    step: float
    size: int
    below: int

    @classmethod
    def of(cls, book: Scenarios, nodes: Sequence[str], level: float) -> _SumGrid:
        # The sum passes these quantiles' total in at most a tenth of the tail, by Boole's bound.
        high = 1 - (1 - level) / (10 * len(nodes))
        ends = {x: (_least(book, x), book.value_at_risk(x, min(high, 1 - 1e-15))) for x in nodes}
        room = 2 * math.fsum(top - least for least, top in ends.values())
        caps = {x: least + (room or book.sd(x)) for x, (least, _) in ends.items()}
        centres, downs, ups, sds = {}, [], [], []
        for x in nodes:
            values, p = possible(np.minimum(book[x], caps[x]), book)
            centres[x] = centre = float(p @ values)
            downs.append(max(centre - values.min(), 0.0))
            ups.append(max(values.max() - centre, 0.0))
            sds.append(math.sqrt(p @ np.square(values - centre)))
        sd = math.hypot(*sds)
        down, up = _reach(downs, sd), _reach(ups, sd)
        # Sharing a value between two points can move it by a step, so each node needs one to spare.
        spare = len(nodes) + 1
        wanted = min((down + up) / sd * _STEPS_IN_SD, _MOST_POINTS) + 2 * spare
        size = int(scipy.fft.next_fast_len(math.ceil(wanted), real=True))
        step = (down + up) / (size - 2 * spare - 1)
        return cls(book, caps, centres, step, size, math.ceil(down / step) + spare)

    @property
    def points(self) -> Floats:
        return np.arange(-self.below, self.size - self.below, dtype=np.float64) * self.step

    def values(self, x: str) -> Floats:
        """A row that cannot happen may hold anything, so it is given the mean."""
        support = self.book.support
        return self.book[x] if support is None else np.where(support, self.book[x], self.centres[x])

    def deviations(self, x: str) -> Floats:
        return np.minimum(self.values(x), self.caps[x]) - self.centres[x]

    def spectrum(self, x: str) -> NDArray[np.complex128]:
        """Each value is shared between the points on either side, which keeps the mean."""
        places = self.deviations(x) / self.step
        lower, p = np.floor(places), self.book.probabilities
        at, upper = lower.astype(np.intp) % self.size, p * (places - lower)
        masses = np.bincount(at, p - upper, self.size) + np.roll(
            np.bincount(at, upper, self.size), 1
        )
        found: NDArray[np.complex128] = scipy.fft.rfft(masses)
        found[found == 0] = 1e-20  # so that it can be divided out of a product again
        return found

    def masses(self, spectrum: NDArray[np.complex128]) -> Floats:
        return np.asarray(np.roll(scipy.fft.irfft(spectrum, self.size), self.below))


def _least(book: Scenarios, x: str) -> float:
    return float(possible(book[x], book)[0].min())


def _reach(furthest: Sequence[float], sd: float) -> float:
    """How far a sum can stray if each term strays at most this far, by Bernstein's inequality."""
    linear = max(furthest) * _LOG_ODDS / 3
    return min(math.fsum(furthest), linear + math.hypot(linear, sd * math.sqrt(2 * _LOG_ODDS)))
