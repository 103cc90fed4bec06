"""The fast path of ``standard_errors``, for wide books and thin tails: no influence is formed.

With the influence of the mean of h as in ``tilting``, its sum of squares expands into sums over
the rows where h is not zero, and sums over all rows that are the same for every h. So does its sum
of cubes, which gives the skewness.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stresslib._arrays import Floats, Indices, blocks, dot, dots
from stresslib.estimates.fitted_values import rests_on_fit
from stresslib.estimates.influences import (
    Measure,
    SampledVariable,
    SamplingDistribution,
    share_of_atom,
    std_error_from,
    thresholds_on,
    var_interval,
)
from stresslib.estimates.tilting import tilting_of
from stresslib.scenarios import Scenarios
from stresslib.scenarios.caching import per_book
from stresslib.scenarios.reweighted import unshocked

# Below this share of its terms, the expansion has lost too many digits to cancellation.
_CANCELLED = 1e-5


def expanded(
    variable: SampledVariable, levels: Sequence[float]
) -> dict[Measure, SamplingDistribution]:
    """The sampling distributions that the expansion gives accurately. The rest are left out."""
    book = variable.book
    if not levels or not 1e-100 < variable.sd < 1e100 or rests_on_fit(book, variable.x):
        return {}
    if (sums := _all_rows(book)) is None:
        return {}
    moments = () if variable.moments else _moments(variable, sums)
    return dict([*moments, *_tails(variable, sums, levels)])


def _moments(
    variable: SampledVariable, sums: _Sums
) -> Iterator[tuple[Measure, SamplingDistribution]]:
    """The mean and the SD, from the means of the standard scores and of their squares."""
    sd = variable.sd
    scores = variable.book[variable.x] - variable.mean
    scores *= 1 / sd
    first = sums.of_mean(scores)
    second = sums.of_mean(np.square(scores, out=scores))
    if first and second:
        yield ("mean", None), first._replace(std_error=first.std_error * sd)
        yield ("sd", None), second._replace(std_error=second.std_error * sd / 2)


def _tails(
    variable: SampledVariable, sums: _Sums, levels: Sequence[float]
) -> Iterator[tuple[Measure, SamplingDistribution]]:
    """The VaR and the ES, from the rows at or above the lowest VaR alone."""
    book, x, law = variable.book, variable.x, variable.upper_law
    set_by_views = thresholds_on(unshocked(book), x)
    rows, values = book.ordering(x).upwards_of(variable.value("value_at_risk", min(levels)))
    tail = sums.on(rows)
    for level in levels:
        var = variable.value("value_at_risk", level)
        at, above = values.searchsorted(var), values.searchsorted(var, side="right")
        if excess := tail.of_mean(values[above:] - var):
            shortfall = excess._replace(std_error=excess.std_error / (1 - level))
            yield ("expected_shortfall", level), shortfall
        if level in set_by_views:
            continue
        in_tail = np.ones(len(values) - at)
        in_tail[: above - at] = share_of_atom(law, level)
        beyond, atom = tail.of_mean(in_tail, skewed=False), tail.probabilities[at:above]
        if beyond and (found := var_interval(law, level, beyond.std_error, atom)):
            std_error = beyond.std_error * found[0]
            yield ("value_at_risk", level), SamplingDistribution(std_error, interval=found[1:])


@dataclass(frozen=True)
class _Sums:
    """q, S and I on some rows, with the sums that they have over all rows."""

    probabilities: Floats
    shifts: Floats
    influences: Floats
    squares: float
    shift_sums: Floats
    influence_means: Floats
    gram: Floats
    #: The sums of the products of every three of the rows q, I₁, I₂ and so on.
    cubes: Floats
    draws: int

    def on(self, rows: Indices) -> _Sums:
        """For values that are given on these rows, in this order."""
        q, shifts, influences = (
            array.take(rows, axis=-1, mode="clip")
            for array in (self.probabilities, self.shifts, self.influences)
        )
        return replace(self, probabilities=q, shifts=shifts, influences=influences)

    def of_mean(self, values: Floats, *, skewed: bool = True) -> SamplingDistribution | None:
        """That of the mean of ``values`` on the last rows held, and 0 elsewhere.

        None where it hardly varies, as for a figure that a view sets. The influence must decide.
        """
        last = slice(len(self.probabilities) - len(values), None)
        q = self.probabilities[last]
        weighted = q * values
        mean = float(weighted.sum())
        pulls = dots(self.shifts[:, last], values) - mean * self.shift_sums
        crossed = dots(self.influences[:, last], weighted) - mean * self.influence_means
        own = dot(weighted, weighted) + mean * mean * self.squares
        variance = own - 2 * mean * dot(weighted, q) + pulls @ (2 * crossed + self.gram @ pulls)
        size = own + (np.abs(pulls) @ np.sqrt(np.diag(self.gram))) ** 2
        if not variance > _CANCELLED * size:
            return None
        std_error = std_error_from(float(variance), self.draws)
        if not skewed:
            return SamplingDistribution(std_error)
        factors = np.append(-mean, pulls) / math.sqrt(variance)
        # The influence is `common` where h is zero, and each of these rows adds its own term.
        common = factors[0] * q + factors[1:] @ self.influences[:, last]
        weighted *= 1 / math.sqrt(variance)
        added = dot(weighted, weighted * weighted + 3 * common * (common + weighted))
        skew = float(self.cubes @ factors @ factors @ factors + added)
        return SamplingDistribution(std_error, min(max(skew, -1.0), 1.0))


@per_book
def _all_rows(book: Scenarios) -> _Sums | None:
    """Every column of a book needs the same sums."""
    if (tilting := tilting_of(book)) is None:
        return None
    count = 1 + len(tilting.influences)
    gram, cubes = np.zeros((count, count)), np.zeros((count, count, count))
    for part in blocks(len(book), 1 << 12):
        some = tilting.carriers(part)
        gram += np.vecdot(some[:, None], some)
        for row, square in zip(some, cubes, strict=True):
            square += np.vecdot((some * row)[:, None], some)
    return _Sums(
        tilting.probabilities,
        tilting.shifts,
        tilting.influences,
        squares=float(gram[0, 0]),
        shift_sums=tilting.shift_sums,
        influence_means=gram[0, 1:],
        gram=gram[1:, 1:],
        cubes=cubes,
        draws=tilting.draws,
    )
