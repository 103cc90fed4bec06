"""The size of one claim on one line."""

from __future__ import annotations

import copy
import functools
import math
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from stresslib._arrays import Flags, Floats
from stresslib._checks import checked_floats, checked_number, checked_probabilities
from stresslib._format import figure, written
from stresslib.dynamic.severities.scipy_distribution import ScipyDistribution, without_tail_warnings
from stresslib.errors import InvalidInput

FEWEST_IN_TAIL = 10
_NONE = np.empty(0)


class Severity:
    """The distribution of the size of a claim on one line.

    Args:
        source: Any SciPy distribution, or a list of claims taken as they are.
        limit: A cap on each claim, above 0.
        zero_share: The probability that a claim costs this line nothing, for a line that only some
            events touch. It is below 1.
        probabilities: Weights for a list of claims. They are normalised.

    Raises:
        InvalidInput: If an argument is out of range, a source that can be negative has a share
            of zeros, or a distribution has ``probabilities``.

    Example:
        >>> round(Severity([10, 30, 200], limit=50, zero_share=0.5).mean(), 6)
        15.0
    """

    def __init__(
        self,
        source: Any,
        *,
        limit: float | None = None,
        zero_share: float = 0.0,
        probabilities: ArrayLike | None = None,
    ) -> None:
        self.limit = checked_limit(limit)
        # A severity is atoms, and above them a continuous curve that has the rest of the mass.
        self._values, self._masses = _NONE, _NONE
        self._curve: ScipyDistribution | None = None
        self._curve_share = 0.0
        self._tail: ScipyDistribution | None = None
        #: Where a Pareto tail takes over from the claims, if one does.
        self.threshold: float | None = None
        if hasattr(source, "cdf") and hasattr(source, "support"):
            if probabilities is not None:
                raise InvalidInput(
                    "A SciPy distribution has its own probabilities. Leave out `probabilities`, "
                    "or give a list of claims."
                )
            self._tail = ScipyDistribution(source)
            self._name = str(self._tail)
            if self._tail.is_discrete:
                self._values, self._masses = self._tail.atoms(self.limit)
            else:
                self._curve, self._curve_share = self._tail, 1.0
        else:
            claims = _claims(source)
            given = np.ones(len(claims)) if probabilities is None else probabilities
            order = np.argsort(claims)
            self._values = claims[order]
            self._masses = checked_probabilities(given, len(claims))[order]
            self._name = f"empirical, {len(claims):,} claims"
        if checked_number(zero_share, "The share of zero claims", at_least=0, below=1):
            self._add_zeros(zero_share)

    def _add_zeros(self, share: float) -> None:
        if self.lowest < 0:
            raise InvalidInput(
                f"The severity {self._name} can be negative, so it cannot have a share of zero "
                "claims as well. Use a distribution of positive amounts."
            )
        self._values = np.append(0.0, self._values)
        self._masses = np.append(share, (1 - share) * self._masses)
        self._curve_share *= 1 - share
        self._name += f", zero in {share:.1%} of claims"

    @classmethod
    def with_pareto_tail(
        cls,
        claims: ArrayLike,
        threshold: float,
        *,
        shape: float | None = None,
        scale: float | None = None,
        limit: float | None = None,
    ) -> Severity:
        """The ``claims`` as they are up to ``threshold``, and a generalised Pareto tail above it.

        The tail keeps the claims' own share above the threshold. Its ``shape`` and ``scale`` are
        the maximum likelihood estimates, unless both are given; estimating takes ten claims above
        the threshold. ``limit`` caps each claim.
        """
        values = np.sort(_claims(claims))
        threshold = checked_number(threshold, "The threshold")
        excesses = values[values > threshold] - threshold
        if (shape is None) != (scale is None):
            raise InvalidInput("Give both the shape and the scale of the tail, or neither.")
        needed = FEWEST_IN_TAIL if shape is None else 1
        if len(excesses) < needed:
            raise InvalidInput(
                f"{len(excesses)} of the {len(values):,} claims exceed the threshold of "
                f"{written(threshold)}, and a Pareto tail needs at least {needed}. Lower the "
                "threshold."
            )
        if shape is None or scale is None:
            # A claim that stands exactly at the limit is known only to have reached it.
            shape, scale = pareto_fit(excesses, values[values > threshold] == limit)
        shape = checked_number(shape, "The shape")
        scale = checked_number(scale, "The scale", above=0)
        severity = cls(scipy.stats.genpareto(shape, threshold, scale), limit=limit)
        severity.threshold, severity._values = threshold, values[values <= threshold]
        severity._masses = np.full(len(severity._values), 1 / len(values))
        severity._curve_share = len(excesses) / len(values)
        severity._name = (
            f"empirical up to {figure(threshold)}, then generalised Pareto "
            f"(shape {shape:.3f}, scale {figure(scale)})"
        )
        return severity

    def __repr__(self) -> str:
        return f"<Severity: {self}>"

    def __str__(self) -> str:
        return self._name + (f", limited to {written(self.limit)}" if self.limit < math.inf else "")

    def limited(self, limit: float) -> Severity:
        """The same severity with each claim capped at ``limit``."""
        capped = copy.copy(self)
        capped.limit = min(self.limit, checked_number(limit, "The limit on each claim", above=0))
        return capped

    @property
    def distribution(self) -> Any:
        """The SciPy distribution behind it (of a Pareto tail, the tail), or None."""
        return None if self._tail is None else self._tail.distribution

    @property
    def is_discrete(self) -> bool:
        """Whether every possible amount has a probability of its own."""
        return self._curve is None or self.limit <= self._curve.low

    @property
    def lowest(self) -> float:
        """The least that a claim can be."""
        curve = math.inf if self._curve is None else self._curve.low
        return float(min(self._values.min(initial=curve), self.limit))

    @property
    def has_mean(self) -> bool:
        """Whether the mean is finite: y P(|Y| > y) must vanish far out."""
        far = np.geomspace(1e10, 1e40, 4) * max(abs(self._tail.median) if self._tail else 1, 1e-30)
        decay = [self.log_tail(sign * far) + np.log(far) for sign in (1, -1)]
        return all(side[-1] == -np.inf or side[-1] < side[0] - 1e-6 for side in decay)

    def mean(self) -> float:
        """The mean claim, after the limit. It may be infinite."""
        values, masses = self.points()
        return float(values @ masses) if self.has_mean else math.inf

    def cdf(self, x: ArrayLike) -> Floats:
        """The probability of a claim of at most ``x``."""
        at = np.asarray(x, dtype=np.float64)
        below = np.append(0.0, self._cumulative)[np.searchsorted(self._values, at, side="right")]
        if self._curve is not None:
            below = below + self._curve_share * self._curve.cdf(at)
        return np.where(at >= self.limit, 1.0, np.minimum(below, 1.0))

    def quantile(self, level: ArrayLike) -> Floats:
        """The smallest claim whose cumulative probability reaches ``level``."""
        below = np.asarray(level, dtype=np.float64)
        if not ((below >= 0) & (below <= 1)).all():
            raise InvalidInput(f"A quantile's level lies from 0 to 1, not {level!r}.")
        if self._curve is None:
            return np.minimum(self._atom_at(below), self.limit)
        body = 1 - self._curve_share
        claims = self._curve.quantile(np.maximum(below - body, 1e-300), 1 - below)
        if len(self._values):
            claims = np.where(below <= body, self._atom_at(below), claims)
        return np.minimum(claims, self.limit)

    @property
    def _is_thread_safe(self) -> bool:
        return self._curve is None or self._curve.is_thread_safe

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        """``n`` claims, drawn from ``rng``."""
        if self._curve is not None and not len(self._values):
            claims = self._curve.sample(n, rng)
        else:
            claims = self._atom_at(chance := rng.random(n))
            if self._curve is not None:
                large = np.flatnonzero(chance > 1 - self._curve_share)
                claims[large] = self._curve.sample(len(large), rng)
        return claims if self.limit == math.inf else np.minimum(claims, self.limit, out=claims)

    def atoms(self) -> tuple[Floats, Floats]:
        """The amounts that have a probability of their own, with it. An amount may repeat."""
        values, masses = np.minimum(self._values, self.limit), self._masses
        if self._curve is not None and self.limit < self._curve.high:
            at_limit = self._curve_share * self._curve.survival(self.limit)
            values, masses = np.append(values, self.limit), np.append(masses, at_limit)
        return values[masses > 0], masses[masses > 0]

    def points(self, edges: Floats = _NONE) -> tuple[Floats, Floats]:
        """A fine discrete copy, with the right mass and mean between any two ``edges``."""
        values, masses = self.atoms()
        if self._curve is None:
            return values, masses
        centres, shares = self._curve.cells(edges, self.limit)
        return np.append(values, centres), np.append(masses, self._curve_share * shares)

    def log_density(self, claims: Floats) -> Floats:
        """For a SciPy severity: ln of its density at ``claims``, or of its mass at an atom."""
        assert self._tail is not None
        if self._curve is None:
            return self._tail.log_density(claims)
        with without_tail_warnings():
            logs = np.where(
                claims < self.limit,
                self._curve.log_density(claims),
                np.log(self._curve.survival(self.limit)),
            )
            if len(self._values):
                logs = np.where(
                    claims == 0, np.log(self._masses[0]), logs + np.log(self._curve_share)
                )
        return logs

    def log_tail(self, far: Floats) -> Floats:
        """ln of the probability of a claim near each ``far`` amount, up to a bounded term."""
        if self._tail is None:
            return np.full(len(far), -np.inf)
        with without_tail_warnings():
            logs = self._tail.log_density(far) + np.log(np.abs(far))
        return np.where(np.isfinite(logs) & (far <= self.limit), logs, -np.inf)

    @functools.cached_property
    def _cumulative(self) -> Floats:
        return np.cumsum(self._masses)

    def _atom_at(self, below: Floats) -> Floats:
        if self._masses.min() == self._masses.max():
            index = (below / self._masses[0] - 1e-9).astype(np.intp)
        else:
            index = np.searchsorted(self._cumulative, below - 1e-14)
        return np.asarray(self._values[np.minimum(index, len(self._values) - 1)])


def checked_limit(limit: float | None) -> float:
    return math.inf if limit is None else checked_number(limit, "The limit on each claim", above=0)


def pareto_fit(excesses: Floats, censored: Flags) -> tuple[float, float]:
    """Maximum likelihood shape and scale of a generalised Pareto distribution.

    The likelihood is profiled in τ = shape / scale (Grimshaw, 1993). The shape is kept above −1,
    below which the likelihood has no maximum.
    """
    if len(np.unique(excesses[~censored])) < 2:
        raise InvalidInput(
            "The claims above the threshold are all alike, or at the limit. Lower the threshold."
        )
    largest = excesses.max()
    scaled, exact = excesses / largest, np.count_nonzero(~censored)

    def deviance(log_reach: float) -> float:
        tau = math.expm1(log_reach) or 1e-12
        logs = np.log1p(tau * scaled)
        shape = float(logs.sum() / exact)
        return math.log(shape / tau) + float(logs[~censored].mean()) if shape > -1 else 1e6

    grid = np.linspace(-12, 30, 169)
    best = grid[np.argmin([deviance(point) for point in grid])]
    found = scipy.optimize.minimize_scalar(
        deviance, bounds=(best - 0.25, best + 0.25), method="bounded", options={"xatol": 1e-10}
    )
    tau = math.expm1(found.x) or 1e-12
    shape = float(np.log1p(tau * scaled).sum() / exact)
    return shape, float(largest * shape / tau)


def _claims(source: Any) -> Floats:
    if isinstance(source, str) or np.ndim(source) == 0:
        raise InvalidInput(
            f"A severity is a SciPy distribution such as scipy.stats.gamma(2), or a list of "
            f"claims, not {source!r}. For claims of one fixed size, give a list with that size."
        )
    claims = checked_floats(source, "The list of claims")
    if not len(claims):
        raise InvalidInput("The list of claims is empty. Give at least one claim.")
    return claims
