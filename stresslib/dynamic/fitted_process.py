"""Fitting a compound Poisson process to a listing of claims."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stresslib._checks import checked_choice
from stresslib._format import listing
from stresslib.dynamic.fitting.counts import (
    FEWEST_PERIODS,
    NEGATIVE_BINOMIAL,
    POISSON,
    estimated_dispersion,
)
from stresslib.dynamic.fitting.estimation import (
    COPULAS,
    EMPIRICAL,
    MIXTURE,
    SeverityEstimator,
    SeverityFamily,
)
from stresslib.dynamic.fitting.fit_check import FitCheck, check_fit
from stresslib.dynamic.fitting.listing import Listing
from stresslib.dynamic.process import CompoundPoisson
from stresslib.dynamic.severities.past_labels import PastLabels
from stresslib.dynamic.severities.severity import checked_limit
from stresslib.errors import InvalidInput


class FittedProcess(CompoundPoisson):
    """A process that was estimated from claims. ``fit_claims`` makes one.

    Args:
        observed: The claims, kept as ``listing``.
        estimator: The families to fit, and their dependence.
        horizon: When the process ends, in years.
        dispersion: That of the yearly count, or None to estimate it.
    """

    def __init__(
        self,
        observed: Listing,
        estimator: SeverityEstimator,
        horizon: float,
        dispersion: float | None = 1.0,
    ) -> None:
        claims, repairs = estimator.fit(observed)
        self._holds_dispersion = dispersion is not None
        if dispersion is None:
            dispersion, mended = estimated_dispersion(observed, FEWEST_PERIODS)
            repairs += mended
        super().__init__(len(observed) / observed.years, claims, horizon, dispersion=dispersion)
        if observed.labels:
            self.claims.past_labels = _past_labels(observed, estimator)
        self.listing, self.repairs, self._estimator = observed, repairs, estimator
        self.sample_size = max(round(observed.years / self.horizon), 1)

    @functools.cached_property
    def check(self) -> FitCheck:
        """How well the counts, the severities and their dependence fit, with ``cautions``."""
        return check_fit(self.claims, self.listing, self.repairs, self.dispersion)


def fit_claims(
    claims: Any,
    *,
    dates: Any = None,
    years: float | None = None,
    start: Any = None,
    end: Any = None,
    severity: str | Mapping[str, str] = EMPIRICAL,
    threshold: float | Mapping[str, float] | None = None,
    limit: float | Mapping[str, float] | None = None,
    dependence: str | None = None,
    df: float | None = None,
    horizon: float = 1.0,
    counts: str | None = None,
    dispersion: float | None = None,
    labels: Sequence[str] | str = (),
) -> FittedProcess:
    """Estimate a process, with time in years, from past claims.

    The intensity is the claims over the years that they cover. Distributions are fitted by maximum
    likelihood, and a copula by Kendall's tau (Genest and Rivest, 1993).

    A span that is read from the dates is whole calendar years. It is cut to whole months at an end
    that has no claim for over seven mean gaps. Dates that all fall on one day of their year,
    quarter or month, such as 1 January, stand for that period. A trend in the counts raises their
    variance, so adjust for exposure before you estimate a dispersion.

    Args:
        claims: A list of amounts, or a table with a row for each claim and a column for each line.
        dates: A date or a year for each claim, or the name of the table's column of them.
        years: The span of the claims. Without it, ``start`` and ``end`` or ``dates`` give it.
        start, end: The first and the last day observed.
        severity: ``empirical``, ``pareto_tail`` or the name of a SciPy distribution. It,
            ``threshold`` and ``limit`` take one value for all lines or a dict by line.
        threshold: Where a Pareto tail starts, or a distribution of positive amounts (else at 0).
            An empirical severity keeps every claim, whatever the threshold.
        limit: A cap on each claim. A claim that equals it is known only to have reached it.
        dependence: ``empirical``, ``mixture`` or a copula: ``independent``, ``gaussian``, ``t``,
            ``gumbel``, ``frank``, ``clayton``. By default it is empirical if the severities are,
            else a mixture if no claim hits two lines, else Gaussian.
        df: A t copula's degrees of freedom, which are otherwise estimated.
        horizon: When the process ends, in years.
        counts: ``poisson``, the default unless there is a dispersion, or ``negative_binomial``.
        dispersion: The variance of the yearly count over its mean. For negative binomial counts
            it is by default that of the claims, which takes five whole years of dates.
        labels: Columns of the table that describe each claim, such as its cause. Each simulated
            claim has those of the past claim that it repeats, so the severity must be empirical.

    Returns:
        The process, with a ``check`` of its fit.

    Raises:
        InvalidInput: If the claims, their span or an option is unusable, or a family cannot be
            fitted to them.

    Example:
        >>> process = fit_claims([1, 2, 3, 6], years=2)
        >>> process.intensity, round(process.mean("total"), 6)
        (2.0, 6.0)
    """
    observed = Listing.of(claims, dates, years, start, end, labels)
    if counts is not None:
        checked_choice(counts, "distribution of counts", [POISSON, NEGATIVE_BINOMIAL])
    if counts == POISSON and dispersion not in (None, 1):
        raise InvalidInput(f'A dispersion needs counts="{NEGATIVE_BINOMIAL}". Give that, or none.')
    if dispersion is None and counts != NEGATIVE_BINOMIAL:
        dispersion = 1.0
    names = _by_line(severity, "severity", observed.lines)
    thresholds = _by_line(threshold, "threshold", observed.lines)
    limits = _by_line(limit, "limit", observed.lines)
    families = {
        line: SeverityFamily(
            names[line] or EMPIRICAL, thresholds[line], checked_limit(limits[line])
        )
        for line in observed.lines
    }
    if dependence is None:
        apart = (observed.amounts != 0).sum(axis=1).max() <= 1
        plain = all(family.name == EMPIRICAL for family in families.values())
        dependence = EMPIRICAL if plain else MIXTURE if apart else "gaussian"
    checked_choice(dependence, "dependence", [EMPIRICAL, MIXTURE, *COPULAS])
    if df is not None and dependence != "t":
        raise InvalidInput(f"Only the t copula has degrees of freedom, and this is {dependence}.")
    return FittedProcess(observed, SeverityEstimator(families, dependence, df), horizon, dispersion)


def _past_labels(observed: Listing, estimator: SeverityEstimator) -> PastLabels:
    if not estimator.repeats_claims:
        raise InvalidInput(
            f"A simulated claim can have the labels {listing(observed.labels)} only if it repeats "
            "a past one. Use the empirical severity and no copula, or leave out the labels."
        )
    limits = [estimator.families[line].limit for line in observed.lines]
    return PastLabels(np.minimum(observed.amounts, limits), observed.labels)


def _by_line(given: Any, what: str, lines: tuple[str, ...]) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        return dict.fromkeys(lines, given)
    for name in given:
        checked_choice(name, "line of the claims", lines, remedy=f"Correct the {what}'s key.")
    return {line: given.get(line) for line in lines}
