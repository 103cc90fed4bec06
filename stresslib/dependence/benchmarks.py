"""Joint exceedance under a Gaussian copula, and the test of a model against it.

Independence is the Gaussian copula whose parameter is zero.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy

from stresslib._arrays import Floats
from stresslib._notebook import Rounded
from stresslib.copulas import Gaussian
from stresslib.dependence.joint import UpperTail
from stresslib.estimates.influences import of_mean, standard_error
from stresslib.scenarios import Scenarios
from stresslib.scenarios.distribution import Distribution

# The series in ρ is cut off here, where 0.99 to that power is 4e-5.
_TERMS = 1000
# Steps of the mid-rank whose normal scores are this close are taken as one.
_SCORE_STEP = 0.01
_NEARLY_ONE = 1 - 1e-7


@dataclass(frozen=True)
class TailBenchmark(Rounded):
    """A pair's joint exceedance under another copula, and how the model compares.

    Attributes:
        value: The probability, with each node as often above its VaR as it is in the model.
        expected: The joint years that a sample like this one would then hold, in effect.
        p_below: The chance of as few joint years as the model has, or fewer, if the benchmark were
            true. A small value says that the model is significantly below it.
        p_above: That of as many or more.
    """

    value: float
    expected: float
    p_below: float
    p_above: float


NO_BENCHMARK = TailBenchmark(math.nan, math.nan, math.nan, math.nan)


def rank_series(law: Distribution) -> Floats:
    """The Hermite coefficients of a variable's standardised mid-rank, as a function of its score.

    The mid-rank rises by Δ at each score z where the value changes, so its k-th coefficient is
    Σ Δ φ(z) He_{k−1}(z) / √k!. An atom is a long flat stretch, and needs no rule of its own.
    """
    masses = law.masses
    steps = (masses[:-1] + masses[1:]) / 2
    scores = scipy.special.ndtri(np.clip(law.cumulative[:-1], 1e-16, 1 - 1e-16))
    bins = np.unique(np.floor(scores / _SCORE_STEP), return_inverse=True)[1]
    rises = np.bincount(bins, steps)
    z = np.bincount(bins, steps * scores) / rises
    before, now = np.zeros(len(z)), np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    series = np.zeros(_TERMS + 1)
    for k in range(1, _TERMS + 1):
        series[k] = rises @ now / math.sqrt(k)
        before, now = now, (z * now - math.sqrt(k - 1) * before) / math.sqrt(k)
    return series / math.sqrt(masses @ np.square(law.cumulative - masses / 2 - 0.5))


def gaussian_parameter(spearman: float, first: Floats, second: Floats) -> float:
    """The ρ at which two variables with these ``rank_series`` have this rank correlation.

    By Mehler's formula that correlation is Σ aₖ bₖ ρᵏ. Without ties, ρ = 2 sin(π spearman / 6).
    """
    products, powers = first * second, np.arange(_TERMS + 1)

    def excess(rho: float) -> float:
        return float(products @ rho**powers) - spearman

    if spearman > _NEARLY_ONE or excess(1.0) <= 0:
        return 1.0
    if spearman < -_NEARLY_ONE or excess(-1.0) >= 0:
        return -1.0
    return float(scipy.optimize.brentq(excess, -1.0, 1.0))


def gaussian_exceedance(rho: float, a: float, b: float) -> float:
    """P(both in their upper tails), for tails of probability ``a`` and ``b``."""
    if abs(rho) > _NEARLY_ONE:
        return min(a, b) if rho > 0 else max(a + b - 1, 0.0)
    return float(Gaussian(rho).cdf([a, b])) if rho else a * b


def benchmark(
    book: Scenarios,
    tails: tuple[UpperTail, UpperTail],
    draws: float,
    rho: float,
    own_error: float = 0.0,
) -> TailBenchmark:
    """The copula's joint exceedance, against the model's, which is a share of ``draws``.

    The count of joint years is taken as binomial, with the mean and the variance that it has under
    the benchmark once each tail's own count is known. So it holds when there are none.
    ``own_error`` is the standard error that the benchmark owes to ρ.
    """
    (first, second), inside = tails, min(max(rho, -_NEARLY_ONE), _NEARLY_ONE)
    a, b, both = first.probability, second.probability, first.above & second.above
    value, (h, k) = gaussian_exceedance(rho, a, b), scipy.special.ndtri([a, b])
    # The slopes of the benchmark in a and in b.
    da, db = scipy.special.ndtr(np.array([k - rho * h, h - rho * k]) / math.sqrt(1 - inside**2))
    cells = np.array([value, a - value, b - value, 1 - a - b + value])
    terms = np.array([1 - da - db, -da, -db, 0.0])
    variance = float(cells @ np.square(terms - cells @ terms)) / draws
    if not book.equally_likely:
        # Years in one tail alone may be sampled more thinly than joint ones.
        rows = of_mean(book, both - da * first.above - db * second.above)
        variance = max(variance, standard_error(book, rows) ** 2) + own_error**2
    # A binomial's variance is below its mean, so a noisier count is one of fewer draws.
    draws = min(draws, value / variance) if value > 0 and variance > 0 else draws
    count, expected = float(book.probabilities[both].sum()) * draws, value * draws
    return TailBenchmark(value, expected, *_tails(count, expected, variance * draws**2))


def _tails(count: float, mean: float, variance: float) -> tuple[float, float]:
    """P(K ≤ count) and P(K ≥ count) for a binomial K, in which nothing need be a whole number."""
    if math.isnan(mean):
        return math.nan, math.nan
    mean = max(mean, 1e-9)
    # A count is uncertain by one year even where the copula leaves it no freedom.
    variance = max(variance, min(mean / 2, 1.0))
    chance = max(1 - variance / mean, 1e-6)
    trials = max(mean / chance, count + 1e-9)
    chance = mean / trials
    below = scipy.special.betaincc(count + 1, trials - count, chance)
    above = scipy.special.betainc(count, trials - count + 1, chance) if count else 1.0
    return float(below), float(above)
