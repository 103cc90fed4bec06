"""Fitting a compound Poisson process to a listing of claims."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any

from stresslib._checks import checked_choice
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
from stresslib.dynamic.severities.severity import checked_limit
from stresslib.errors import InvalidInput


class FittedProcess(CompoundPoisson):
    """A process that was estimated from claims. ``fit_claims`` makes one.

    Args:
        observed: The claims, kept as ``listing``.
        estimator: The families to fit, and their dependence.
        horizon: When the process ends, in years.
    """

    def __init__(self, observed: Listing, estimator: SeverityEstimator, horizon: float) -> None:
        claims, repairs = estimator.fit(observed)
        super().__init__(len(observed) / observed.years, claims, horizon)
        self.listing, self.repairs, self._estimator = observed, repairs, estimator
        self.sample_size = max(round(observed.years / self.horizon), 1)

    @functools.cached_property
    def check(self) -> FitCheck:
        """How well the counts, the severities and their dependence fit, with ``cautions``."""
        return check_fit(self.claims, self.listing, self.repairs)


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
) -> FittedProcess:
    """Estimate a process, with time in years, from past claims.

    The intensity is the claims over the years that they cover. Distributions are fitted by maximum
    likelihood, and a copula by Kendall's tau (Genest and Rivest, 1993).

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
    observed = Listing.of(claims, dates, years, start, end)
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
    return FittedProcess(observed, SeverityEstimator(families, dependence, df), horizon)


def _by_line(given: Any, what: str, lines: tuple[str, ...]) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        return dict.fromkeys(lines, given)
    for name in given:
        checked_choice(name, "line of the claims", lines, remedy=f"Correct the {what}'s key.")
    return {line: given.get(line) for line in lines}
