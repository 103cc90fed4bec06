"""Estimating the parts of a process from claims: each line's severity, and their dependence."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from stresslib import copulas
from stresslib._arrays import Flags, Floats
from stresslib._distributions import scipy_family
from stresslib._format import written
from stresslib.dynamic.fitting.dependence import fitted_copula
from stresslib.dynamic.fitting.listing import Listing
from stresslib.dynamic.severities.joint import (
    CopulaSeverity,
    EmpiricalJoint,
    IndependentMixture,
    JointSeverity,
)
from stresslib.dynamic.severities.scipy_distribution import without_tail_warnings
from stresslib.dynamic.severities.severity import Severity
from stresslib.errors import InvalidInput

EMPIRICAL, PARETO_TAIL, MIXTURE = "empirical", "pareto_tail", "mixture"
COPULAS: dict[str, Any] = {
    "independent": copulas.Independent,
    "gaussian": copulas.Gaussian,
    "t": copulas.StudentT,
    "gumbel": copulas.Gumbel,
    "frank": copulas.Frank,
    "clayton": copulas.Clayton,
}
FROM_CLAIMS = (EMPIRICAL, PARETO_TAIL)
_FEWEST = 3


@dataclass(frozen=True)
class SeverityFamily:
    """What to fit to one line: ``empirical``, ``pareto_tail`` or a SciPy distribution.

    ``threshold`` is where a Pareto tail starts, or where a distribution of positive amounts does.
    """

    name: Any = EMPIRICAL
    threshold: float | None = None
    limit: float = math.inf

    @classmethod
    def of(cls, severity: Severity) -> SeverityFamily:
        """The family that ``severity`` belongs to."""
        if severity.threshold is not None:
            return cls(PARETO_TAIL, severity.threshold, severity.limit)
        if (frozen := severity.distribution) is None:
            return cls(limit=severity.limit)
        family = getattr(frozen, "dist", None)
        if not hasattr(family, "fit"):
            raise InvalidInput(
                f"The severity {severity} cannot be estimated from claims. Use one of SciPy's "
                "classic continuous distributions, such as scipy.stats.gamma(2)."
            )
        assert family is not None
        placed = dict(zip(["loc"], frozen.args[family.numargs :], strict=False)) | frozen.kwds
        return cls(family, placed.get("loc", 0.0), severity.limit)

    def fit(self, line: str, claims: Floats) -> Severity:
        limit = None if self.limit == math.inf else self.limit
        try:
            if self.name == EMPIRICAL:
                return Severity(claims, limit=limit)
            if self.name != PARETO_TAIL:
                zeros = float(np.mean(claims == 0))
                return Severity(
                    self._maximum_likelihood(claims[claims != 0]), limit=limit, zero_share=zeros
                )
            if self.threshold is None:
                raise InvalidInput("A Pareto tail needs a threshold, above which it is fitted.")
            return Severity.with_pareto_tail(claims, self.threshold, limit=limit)
        except InvalidInput as error:
            raise InvalidInput(f'The line "{line}" cannot be fitted. {error}') from None

    def _maximum_likelihood(self, claims: Floats) -> Any:
        family = scipy_family(self.name, FROM_CLAIMS) if isinstance(self.name, str) else self.name
        if not hasattr(family, "fit"):
            raise InvalidInput(f"{family.name} is discrete. Fit a continuous one, or empirical.")
        capped = claims == self.limit
        if len(np.unique(claims[~capped])) < _FEWEST:
            raise InvalidInput(f"It has fewer than {_FEWEST} different amounts. Use empirical.")
        if str(self.name).casefold() == "pareto" and self.threshold:
            return _single_parameter_pareto(claims, capped, self.threshold)
        anchored = math.isfinite(family.a)
        start = (self.threshold or 0.0) if anchored else 0.0
        # In units of a typical claim, so that the optimiser's steps suit any currency.
        unit = float(np.median(np.abs(claims - start))) or float(np.abs(claims - start).max())
        data = (claims - start) / unit
        if anchored and data.min() <= 0:
            raise InvalidInput(
                f"Its smallest claim is {written(claims.min(), against=[start])}, but "
                f"{family.name} starts above {written(start)}. Lower the threshold, leave such "
                "claims out, or use empirical."
            )
        fixed = {"floc": 0} if anchored else {}
        try:
            with without_tail_warnings():
                found = family.fit(data, **fixed)
                if capped.any():
                    censored = scipy.stats.CensoredData.right_censored(data, capped)
                    found = family.fit(censored, *found[:-2], scale=found[-1], **fixed)
                *shapes, loc, scale = (float(value) for value in found)
                fitted = family(*shapes, loc=start + unit * loc, scale=unit * scale)
                if np.isfinite(fitted.logpdf(claims[~capped] * (1 + 1e-12))).all():
                    return fitted
        except (ValueError, RuntimeError):
            pass
        raise InvalidInput(f"The likelihood of {family.name} has no maximum. Try another family.")


def _single_parameter_pareto(claims: Floats, capped: Flags, threshold: float) -> Any:
    """P(Y > y) = (threshold / y)^α. SciPy's Pareto starts at its scale, not at its location."""
    if not 0 < threshold <= claims.min():
        raise InvalidInput(
            f"A Pareto distribution's threshold must be above 0 and at most the smallest claim, "
            f"{written(claims.min())}, not {written(threshold)}. For a tail above a body, use "
            f"{PARETO_TAIL}."
        )
    shape = np.count_nonzero(~capped) / np.log(claims / threshold).sum()
    return scipy.stats.pareto(float(shape), scale=threshold)


@dataclass(frozen=True)
class SeverityEstimator:
    """How to estimate the joint severity. ``df`` fixes a t copula's degrees of freedom."""

    families: Mapping[str, SeverityFamily]
    dependence: str
    df: float | None = None

    @classmethod
    def of(cls, claims: JointSeverity) -> SeverityEstimator:
        """The estimator for the families that ``claims`` is made of."""
        families = {
            line: SeverityFamily.of(severity) for line, severity in claims.severities.items()
        }
        if not isinstance(claims, CopulaSeverity):
            return cls(families, MIXTURE if isinstance(claims, IndependentMixture) else EMPIRICAL)
        names = [name for name, kind in COPULAS.items() if type(claims.copula) is kind]
        if not names:
            raise InvalidInput(f"The copula {claims.copula!r} cannot be estimated from claims.")
        return cls(families, names[0], getattr(claims.copula, "df", None))

    @property
    def repeats_claims(self) -> bool:
        """Whether every claim of the fitted severity is a past one, but for its limits."""
        is_whole = len(self.families) == 1 or self.dependence in (EMPIRICAL, MIXTURE)
        return is_whole and all(one.name == EMPIRICAL for one in self.families.values())

    def fit(self, listing: Listing) -> tuple[JointSeverity, tuple[str, ...]]:
        """The joint severity, and a sentence for each estimate that had to be mended."""
        if not len(listing):
            raise InvalidInput("There is no claim to estimate the severity from.")
        columns = {line: listing.column(line) for line in listing.lines}
        if len(columns) > 1 and self.dependence == EMPIRICAL:
            if any(family.name != EMPIRICAL for family in self.families.values()):
                raise InvalidInput(
                    "Empirical dependence takes the claims as they are, so it cannot have fitted "
                    "severities. Choose a copula, or the empirical severity for every line."
                )
            limits = {
                line: one.limit for line, one in self.families.items() if one.limit < math.inf
            }
            return EmpiricalJoint(columns).limited(limits), ()
        if len(columns) > 1 and self.dependence == MIXTURE:
            return self._mixture(columns, listing), ()
        severities = {line: self.families[line].fit(line, x) for line, x in columns.items()}
        if len(columns) == 1 or self.dependence == "independent":
            return CopulaSeverity(severities), ()
        copula, repairs = fitted_copula(self.dependence, self.df, listing.amounts)
        return CopulaSeverity(severities, copula), repairs

    def _mixture(self, columns: dict[str, Floats], listing: Listing) -> JointSeverity:
        hits = np.count_nonzero(listing.amounts, axis=1)
        if hits.max() > 1:
            raise InvalidInput(
                f"In a mixture each claim hits one line, but {np.sum(hits > 1):,} of the "
                f"{len(hits):,} claims hit several. Choose a copula, or empirical dependence."
            )
        claims = {line: x[x != 0] for line, x in columns.items()}
        # Claims that cost nothing still count towards the intensity, so one line carries them.
        first = listing.lines[0]
        claims[first] = np.append(claims[first], np.zeros(np.sum(hits == 0)))
        severities = {line: self.families[line].fit(line, x) for line, x in claims.items()}
        return IndependentMixture(severities, [len(x) for x in claims.values()])


def log_likelihoods(claims: JointSeverity, amounts: Floats) -> Floats:
    """The log density of each claim, for severities that have one."""
    severities = list(claims.severities.values())
    copula = claims.copula if isinstance(claims, CopulaSeverity) else None
    joined = copula is not None and not isinstance(copula, copulas.Independent)
    for severity in severities:
        parametric = severity.distribution is not None and severity.threshold is None
        if not parametric or (joined and len(severity.atoms()[0])):
            raise InvalidInput(
                f"The severity ({severity}) has no density here, so its alternatives cannot be "
                "had by re-weighting. Re-simulate instead."
            )
    logs = np.column_stack(
        [one.log_density(x) for one, x in zip(severities, amounts.T, strict=True)]
    )
    if isinstance(claims, IndependentMixture):
        hit = np.abs(amounts).argmax(axis=1)
        return np.asarray(logs[np.arange(len(hit)), hit] + np.log(claims.probabilities)[hit])
    if copula is None or not joined:
        return np.asarray(logs.sum(axis=1))
    levels = np.column_stack([one.cdf(x) for one, x in zip(severities, amounts.T, strict=True)])
    return np.asarray(logs.sum(axis=1) + copula.log_density(np.clip(levels, 1e-300, 1 - 1e-16)))
