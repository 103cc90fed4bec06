"""How well a compound Poisson process describes the claims that it was fitted to."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np
import scipy

from stresslib._arrays import Floats
from stresslib._format import figure, written
from stresslib._notebook import Tabular
from stresslib.copulas.correlation import kendall_matrix
from stresslib.dynamic.fitting.counts import FEWEST_PERIODS, period_counts
from stresslib.dynamic.fitting.listing import Listing
from stresslib.dynamic.severities.joint import EmpiricalJoint, IndependentMixture, JointSeverity
from stresslib.dynamic.severities.severity import Severity

_SIGNIFICANCE = 0.05
_PERIODS = {"year": 1, "quarter": 4, "month": 12}
_MOST_PAIRS_NAMED = 3


@dataclass(frozen=True)
class CountCheck(Tabular):
    """The claims in each whole ``period``, against a Poisson process's equal mean and variance.

    ``dispersion_p`` is Fisher's index of dispersion test; ``trend_p`` is a two-sided score test
    for a log-linear trend in the counts. ``assumed`` is the model's own variance over mean in one
    period, which the test for a trend allows for.
    """

    period: str
    starts: Floats
    counts: Floats
    mean: float
    variance: float
    dispersion_p: float
    trend: float
    trend_p: float
    assumed: float = 1.0

    @property
    def is_overdispersed(self) -> bool:
        return self.dispersion_p < _SIGNIFICANCE

    @property
    def is_of_enough_years(self) -> bool:
        """Whether a dispersion can be estimated from these counts."""
        return self.period == "year" and len(self.counts) >= FEWEST_PERIODS

    def p_value_at(self, dispersion: float) -> float:
        """Fisher's test against any variance over mean. It is approximate above 1."""
        freedom = len(self.counts) - 1
        return float(
            scipy.special.chdtrc(freedom, freedom * self.variance / self.mean / dispersion)
        )


@dataclass(frozen=True)
class LineCheck:
    """One line's claims that cost something, against its severity.

    ``distance`` is Kolmogorov and Smirnov's, over the ``tested`` claims: for a Pareto tail, those
    above the threshold. It is None for an empirical severity, which fits by construction.
    """

    line: str
    observed: Floats
    fitted: Floats
    fitted_mean: float
    tested: int
    distance: float | None

    @property
    def bound(self) -> float:
        """The distance's 5% bound. It is lenient, since the parameters came from these claims."""
        return 1.358 / math.sqrt(max(self.tested, 1))


@dataclass(frozen=True)
class FitCheck:
    """``pairs`` has two lines' names, then Kendall's tau in the claims and in the model."""

    counts: CountCheck | None
    lines: tuple[LineCheck, ...]
    pairs: tuple[tuple[str, str, float, float], ...]
    cautions: tuple[str, ...]


def check_fit(
    claims: JointSeverity, listing: Listing, repairs: tuple[str, ...], dispersion: float = 1.0
) -> FitCheck:
    counts = _counts(listing, dispersion)
    severities = claims.severities
    lines = tuple(_line(name, severities[name], listing.column(name)) for name in listing.lines)
    pairs = _pairs(claims, listing)
    cautions = [*_count_cautions(counts, dispersion), *repairs]
    for one in lines:
        if one.distance is not None and one.distance > one.bound:
            cautions.append(
                f'The severity fits the claims of "{one.line}" poorly: the two distributions '
                f"differ by up to {one.distance:.1%}, where chance explains {one.bound:.1%}. Try "
                "another family, or an empirical body with a Pareto tail."
            )
        if math.isinf(one.fitted_mean):
            cautions.append(
                f'The severity of "{one.line}" has no finite mean, so simulated means and expected '
                "shortfalls mean nothing. Put a limit on each claim."
            )
    allowed = 0.02 + 2 / math.sqrt(len(listing))
    poor = sorted((p for p in pairs if abs(p[2] - p[3]) > allowed), key=lambda p: -abs(p[2] - p[3]))
    cautions += [
        f'The model misses the dependence of "{a}" and "{b}": Kendall\'s tau is {seen:.2f} in the '
        f"claims and {fitted:.2f} in the model. Try empirical dependence."
        for a, b, seen, fitted in poor[:_MOST_PAIRS_NAMED]
    ]
    return FitCheck(counts, lines, pairs, tuple(cautions))


def _counts(listing: Listing, dispersion: float) -> CountCheck | None:
    if listing.times is None:
        return None
    usable = {"year": 1} if listing.yearly else _PERIODS
    enough = [name for name, n in usable.items() if listing.years * n + 1e-6 >= FEWEST_PERIODS]
    period = enough[0] if enough else list(usable)[-1]
    counts = period_counts(listing, usable[period])
    if (size := len(counts)) < 2 or not counts.any():
        return None
    assumed = 1 + (dispersion - 1) / usable[period]
    mean, variance = float(counts.mean()), float(counts.var(ddof=1))
    centred = np.arange(size) - (size - 1) / 2
    score = centred @ counts / math.sqrt(assumed * mean * (centred @ centred))
    return CountCheck(
        period,
        listing.start + np.arange(size) / usable[period],
        counts,
        mean,
        variance,
        float(scipy.special.chdtrc(size - 1, (size - 1) * variance / mean)),
        float(centred @ counts / (centred @ centred) / mean),
        float(2 * scipy.special.ndtr(-abs(score))),
        assumed,
    )


def _count_cautions(check: CountCheck | None, dispersion: float) -> list[str]:
    if check is None:
        suited = (
            "a Poisson process" if dispersion == 1 else f"a dispersion of {written(dispersion)}"
        )
        return [
            "The claims have no dates, or too short a span, so nothing shows whether their counts "
            f"suit {suited}."
        ]
    found = []
    seen = (
        f"the claims in a {check.period} have mean {check.mean:,.1f} but variance "
        f"{check.variance:,.1f}"
    )
    understates = "The model understates how much the total varies, and so its VaR and ES."
    if dispersion == 1 and check.is_overdispersed:
        given = "" if check.is_of_enough_years else ", with a `dispersion`"
        found.append(
            f"The counts are too dispersed for a Poisson process: {seen}, where the model has the "
            f"two equal (p = {figure(check.dispersion_p, 2)}). {understates} To allow for it, give "
            f"the model `counts: negative_binomial`{given}."
        )
    elif check.p_value_at(check.assumed) < _SIGNIFICANCE:
        found.append(
            f"The counts are too dispersed for a dispersion of {written(dispersion)}: {seen}. "
            f"{understates} Raise `dispersion`, or leave it out to have it estimated."
        )
    if check.trend_p < _SIGNIFICANCE / 5:
        found.append(
            f"The counts {'rise' if check.trend > 0 else 'fall'} by about {abs(check.trend):.1%} a "
            f"{check.period}, but the model has one intensity, their average. Adjust the claims "
            "for exposure, or fit the recent years only."
        )
    return found


def _line(name: str, severity: Severity, claims: Floats) -> LineCheck:
    observed = np.sort(np.minimum(claims[claims != 0], severity.limit))
    below, upto = (float(severity.cdf(x)) for x in (-1e-300, 0.0))
    levels = (np.arange(len(observed)) + 0.5) / max(len(observed), 1) * (1 - upto + below)
    fitted = severity.quantile(
        np.where(levels < below, levels, np.minimum(levels + upto - below, 1))
    )
    mean = severity.mean() / max(1 - upto + below, 1e-300)
    if severity.distribution is None:
        return LineCheck(name, observed, fitted, mean, len(observed), None)
    tested = observed if severity.threshold is None else observed[observed > severity.threshold]
    # Only the continuous part is fitted: nothing is learnt at the limit but how many reach it.
    open_ended = tested[tested < severity.limit]
    model = severity.distribution.cdf(open_ended)
    steps = np.arange(len(open_ended)) / max(len(tested), 1)
    gaps = np.maximum(model - steps, steps + 1 / max(len(tested), 1) - model)
    return LineCheck(name, observed, fitted, mean, len(tested), float(gaps.max(initial=0)))


def _pairs(claims: JointSeverity, listing: Listing) -> tuple[tuple[str, str, float, float], ...]:
    if len(listing.lines) < 2 or isinstance(claims, IndependentMixture):
        return ()
    limits = [severity.limit for severity in claims.severities.values()]
    seen = fitted = kendall_matrix(np.minimum(listing.amounts, limits))
    if not isinstance(claims, EmpiricalJoint):
        fitted = kendall_matrix(claims.sample(50_000, np.random.default_rng(0)))
    return tuple(
        (listing.lines[i], listing.lines[j], float(seen[i, j]), float(fitted[i, j]))
        for i, j in itertools.combinations(range(len(listing.lines)), 2)
    )
