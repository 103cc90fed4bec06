"""Fitting a compound Poisson process to a listing of claims."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any

from stresslib._format import listing, suggestion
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
    """A process that was estimated from ``listing``, with a ``check`` of how well it fits."""

    def __init__(self, observed: Listing, estimator: SeverityEstimator, horizon: float) -> None:
        claims, repairs = estimator.fit(observed)
        super().__init__(len(observed) / observed.years, claims, horizon)
        self.listing, self.repairs, self._estimator = observed, repairs, estimator
        self.sample_size = max(round(observed.years / self.horizon), 1)

    @functools.cached_property
    def check(self) -> FitCheck:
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
    """Estimate a process, in years, from a list of claims or a table with a column a line.

    The span of the claims is ``years``, or the days from ``start`` to ``end``, or else is read
    from ``dates``, which may name a column of the table.

    ``severity`` is ``empirical``, ``pareto_tail`` (above ``threshold``) or a SciPy
    distribution's name (starting at ``threshold``, or 0). It, ``threshold`` and ``limit`` take one
    value for all lines or a dict by line.

    ``dependence`` is ``empirical``, ``mixture`` or a copula: ``independent``, ``gaussian``, ``t``,
    ``gumbel``, ``frank``, ``clayton``. By default it is empirical if the severities are, else a
    mixture if no claim hits two lines, else Gaussian.
    """
    observed = Listing.of(claims, dates, years, start, end)
    names, thresholds, limits = (
        _by_line(given, what, observed.lines)
        for what, given in {"severity": severity, "threshold": threshold, "limit": limit}.items()
    )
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
    if dependence not in (known := [EMPIRICAL, MIXTURE, *COPULAS]):
        raise InvalidInput(
            f'"{dependence}" is no dependence.{suggestion(str(dependence), known)} '
            f"Use one of {listing(known)}."
        )
    if df is not None and dependence != "t":
        raise InvalidInput(f"Only the t copula has degrees of freedom, and this is {dependence}.")
    return FittedProcess(observed, SeverityEstimator(families, dependence, df), horizon)


def _by_line(given: Any, what: str, lines: tuple[str, ...]) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        return dict.fromkeys(lines, given)
    for name in given:
        if name not in lines:
            raise InvalidInput(
                f'A {what} is given for "{name}", which is no line of the claims.'
                f"{suggestion(str(name), lines)} They have {listing(lines)}."
            )
    return {line: given.get(line) for line in lines}
