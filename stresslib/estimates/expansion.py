"""The fast path of ``standard_errors``, for wide books and thin tails: no influence is formed.

The influence of the mean of h is q (h − μ) + bᵀ I, where I holds the influences of a stress's
parameters and b = S (h − μ) is their pull on the mean. Its sum of squares expands into sums over
the rows where h is not zero, and sums over all rows that are the same for every h. So does its sum
of cubes, which gives the skewness.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from stresslib._arrays import Floats, Indices, blocks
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
from stresslib.scenarios import Scenarios
from stresslib.scenarios.draws import count_draws
from stresslib.scenarios.reweighted import unshocked
from stresslib.stressed import Stressed

# Below this share of its terms, the expansion has lost too many digits to cancellation.
_CANCELLED = 1e-5
# The sums of cubes grow with the cube of the number of parameters.
_MOST_PARAMETERS = 16
# Every column of a book needs the same sums over all rows.
_SUMS: WeakKeyDictionary[Scenarios, _Sums | None] = WeakKeyDictionary()


def expanded(
    variable: SampledVariable, levels: Sequence[float]
) -> dict[Measure, SamplingDistribution]:
    """The sampling distributions that the expansion gives accurately. The rest are left out."""
    book = variable.book
    if not levels or not 1e-100 < variable.sd < 1e100 or rests_on_fit(book, variable.x):
        return {}
    if book not in _SUMS:
        _SUMS[book] = _Sums.of(book)
    if (sums := _SUMS[book]) is None:
        return {}
    return dict([*_moments(variable, sums), *_tails(variable, sums, levels)])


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
    book, x, law = variable.book, variable.x, variable.law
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
        beyond, atom = tail.of_mean(in_tail), tail.probabilities[at:above]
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

    @classmethod
    def of(cls, book: Scenarios) -> _Sums | None:
        """None for clusters, ranks and stresses of stresses, whose influences have other terms."""
        root = book = unshocked(book)
        q = book.probabilities
        shifts = influences = np.empty((0, len(book)))
        if isinstance(book, Stressed):
            root, response = unshocked(book.baseline), book.response
            if isinstance(root, Stressed) or response.ranks or response.withheld:
                return None
            if response.shifts is not None and response.influences is not None:
                shifts, influences = response.shifts, response.influences
        draws = count_draws(root)
        if root.cluster is not None or draws < 2 or len(influences) > _MOST_PARAMETERS:
            return None
        sums = float(q @ q), shifts.sum(axis=1), influences @ q, influences @ influences.T
        return cls(q, shifts, influences, *sums, _cubes(q, influences), draws)

    def on(self, rows: Indices) -> _Sums:
        """For values that are given on these rows, in this order."""
        q, shifts, influences = (
            array.take(rows, axis=-1, mode="clip")
            for array in (self.probabilities, self.shifts, self.influences)
        )
        return replace(self, probabilities=q, shifts=shifts, influences=influences)

    def of_mean(self, values: Floats) -> SamplingDistribution | None:
        """That of the mean of ``values`` on the last rows held, and 0 elsewhere.

        None where it hardly varies, as for a figure that a view sets. The influence must decide.
        """
        last = slice(len(self.probabilities) - len(values), None)
        q = self.probabilities[last]
        weighted = q * values
        mean = float(weighted.sum())
        pulls = _dots(self.shifts[:, last], values) - mean * self.shift_sums
        crossed = _dots(self.influences[:, last], weighted) - mean * self.influence_means
        own = float(weighted @ weighted) + mean * mean * self.squares
        variance = own - 2 * mean * float(weighted @ q) + pulls @ (2 * crossed + self.gram @ pulls)
        size = own + (np.abs(pulls) @ np.sqrt(np.diag(self.gram))) ** 2
        if not variance > _CANCELLED * size:
            return None
        factors = np.append(-mean, pulls) / math.sqrt(variance)
        # The influence is `common` where h is zero, and each of these rows adds its own term.
        common = factors[0] * q + factors[1:] @ self.influences[:, last]
        weighted *= 1 / math.sqrt(variance)
        added = weighted @ (weighted * weighted + 3 * common * (common + weighted))
        skew = float(self.cubes @ factors @ factors @ factors + added)
        return SamplingDistribution(
            std_error_from(float(variance), self.draws), min(max(skew, -1.0), 1.0)
        )


def _cubes(q: Floats, influences: Floats) -> Floats:
    cubes = np.zeros((len(influences) + 1,) * 3)
    for part in blocks(len(q)):
        rows = np.vstack([q[part], influences[:, part]])
        for row, sums in zip(rows, cubes, strict=True):
            sums += (rows * row) @ rows.T
    return cubes


def _dots(rows: Floats, values: Floats) -> Floats:
    """For a few long rows, dot products are faster than a matrix product."""
    return np.array([row @ values for row in rows])
