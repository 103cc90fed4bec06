"""A continuous SciPy distribution, tabulated so that it is cheap to integrate and to invert."""

from __future__ import annotations

import contextlib
import functools
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy

from stresslib._arrays import Floats
from stresslib._format import figure
from stresslib.errors import InvalidInput

# Log-odds of the rarest quantile that a double can tell from certainty.
_ODDS = 36.0
_TABLE = 2**16
_WORDS = {
    "lognorm": "lognormal",
    "expon": "exponential",
    "weibull_min": "Weibull",
    "norm": "normal",
    "pareto": "Pareto",
    "genpareto": "generalised Pareto",
    "invgauss": "inverse Gaussian",
    "invgamma": "inverse gamma",
}


@contextlib.contextmanager
def without_tail_warnings() -> Iterator[None]:
    """Silence SciPy's complaints about far tails. The callers filter what it returns there."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


class ScipyDistribution:
    """One face for SciPy's frozen distributions and for its newer random variables."""

    def __init__(self, distribution: Any) -> None:
        self.distribution = distribution
        self._modern = hasattr(distribution, "icdf")
        try:
            with without_tail_warnings():
                self.low, self.high = (float(end) for end in distribution.support())
                self.median = float(self._call("ppf", "icdf", 0.5))
        except (TypeError, ValueError, AttributeError):
            raise InvalidInput(
                "A severity must be one SciPy distribution with its parameters given, such as "
                "scipy.stats.gamma(2, scale=1000)."
            ) from None
        if not np.isfinite(self.median) or np.isnan(self.low):
            raise InvalidInput(
                f"The parameters of the severity {self} are outside what SciPy allows. Most "
                "shapes, and every scale, must be above zero."
            )

    def __str__(self) -> str:
        family = getattr(getattr(self.distribution, "dist", self.distribution), "name", None)
        if family is None:
            return str(self.distribution)
        shapes = getattr(getattr(self.distribution, "dist", None), "shapes", None) or ""
        names = shapes.replace(",", " ").split()
        given = dict(
            zip([*names, "loc", "scale"], getattr(self.distribution, "args", ()), strict=False)
        )
        given |= getattr(self.distribution, "kwds", {})
        words = {"loc": "location"} | (dict.fromkeys(names, "shape") if len(names) == 1 else {})
        if hasattr(self.distribution, "pmf"):
            words = {"loc": "location"}
        elif family == "norm":
            words = {"loc": "mean", "scale": "SD"}
        elif family == "lognorm":
            words |= {"s": "σ", "scale": "scale" if given.get("loc") else "median"}
        parts = [f"{words.get(k, k)} {figure(v)}" for k, v in given.items() if k != "loc" or v]
        return _WORDS.get(family, family) + (f" ({', '.join(parts)})" if parts else "")

    def _call(self, classic: str, modern: str, x: Floats | float) -> Floats:
        with without_tail_warnings():
            method = getattr(self.distribution, modern if self._modern else classic)
            return np.asarray(method(x), dtype=np.float64)

    def cdf(self, x: Floats | float) -> Floats:
        return self._call("cdf", "cdf", x)

    def survival(self, x: Floats | float) -> Floats:
        return self._call("sf", "ccdf", x)

    @functools.cached_property
    def is_discrete(self) -> bool:
        if not hasattr(self.distribution, "pmf"):
            return False
        return bool(self._call("pmf", "pmf", self.median) > 0)

    def log_density(self, x: Floats) -> Floats:
        if self.is_discrete:
            return self._call("logpmf", "logpmf", np.round(x) + self.median % 1)
        return self._call("logpdf", "logpdf", x)

    @property
    def is_thread_safe(self) -> bool:
        """Whether ``sample`` is known to do no more than call the generator that it is given."""
        family = getattr(self.distribution, "dist", None)
        return any(type(family) is type(getattr(scipy.stats, name)) for name in ("gamma", *_WORDS))

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        if self._modern:
            return np.asarray(self.distribution.sample(n, rng=rng), dtype=np.float64)
        return np.asarray(self.distribution.rvs(size=n, random_state=rng), dtype=np.float64)

    def _exact_quantile(self, odds: Floats) -> Floats:
        lower = self._call("ppf", "icdf", scipy.special.expit(odds[odds <= 0]))
        return np.append(lower, self._call("isf", "iccdf", scipy.special.expit(-odds[odds > 0])))

    @functools.cached_property
    def _body(self) -> Floats:
        """Knots that split the probability finely. Few quantiles are asked for: some are dear."""
        coarse = np.append(self._exact_quantile(np.linspace(-_ODDS, _ODDS, 289)), self.median)
        coarse = np.append(coarse, [self.low, self.high])
        coarse = np.unique(coarse[np.abs(coarse) < 1e250])
        shares = np.linspace(0, len(coarse) - 1, 128 * (len(coarse) - 1) + 1)
        return np.unique(np.interp(shares, np.arange(len(coarse)), coarse))

    @functools.cached_property
    def knots(self) -> Floats:
        """The body's knots, continued geometrically far into each unbounded tail."""
        growth = np.append(np.geomspace(1, 1e3, 1400), np.geomspace(1e3, 1e60, 2000))
        with without_tail_warnings():
            far = self.median + (self._body[-1] - self.median) * growth[-1]
            if far * self.survival(far) > 1e-12 * abs(self.median):
                # A tail that only just has a mean keeps part of it further out still.
                growth = np.append(growth, np.geomspace(1e60, 1e270, 8000))
            tails = [self.median + (self._body[end] - self.median) * growth for end in (0, -1)]
        knots = np.concatenate([self._body, *tails])
        return np.unique(knots[(knots >= self.low) & (knots <= self.high) & (abs(knots) < 1e300)])

    @functools.cached_property
    def _quantiles(self) -> Floats:
        with without_tail_warnings():
            odds = np.log(self.cdf(self._body)) - np.log(self.survival(self._body))
        known = np.isfinite(odds)
        even = np.linspace(-_ODDS, _ODDS, _TABLE + 1)
        return np.asarray(np.interp(even, np.maximum.accumulate(odds[known]), self._body[known]))

    def quantile(self, below: Floats, above: Floats) -> Floats:
        """The value with these probabilities below and above it, to about six digits."""
        with np.errstate(divide="ignore"):
            odds = np.log(below / above)
        place = np.clip((odds + _ODDS) * (_TABLE / (2 * _ODDS)), 0, _TABLE - 1e-9)
        index = place.astype(np.intp)
        left = self._quantiles[index]
        return np.asarray(left + (place - index) * (self._quantiles[index + 1] - left))

    def cells(self, edges: Floats, limit: float) -> tuple[Floats, Floats]:
        """The centre of mass and the mass of each cell between knots and ``edges``, up to a limit.

        Masses are differences of the distribution function, so no peak of the density is missed.
        The centre is Simpson's rule on the same function.
        """
        # With edges to set the resolution, a few knots are enough to find every peak.
        knots = self.knots[:: 8 if len(edges) else 1]
        ends = np.unique(np.concatenate([knots, edges, [min(limit, self.knots[-1])]]))
        ends = ends[(ends >= self.knots[0]) & (ends <= min(limit, self.knots[-1]))]
        if len(ends) < 2:
            return np.empty(0), np.empty(0)
        x = np.empty(2 * len(ends) - 1)
        x[::2], x[1::2] = ends, ends[:-1] / 2 + ends[1:] / 2
        # Each half from its own end, so that a small tail keeps its digits.
        middle = min(int(np.searchsorted(x, self.median)), len(x) - 1)
        below = np.nan_to_num(self.cdf(x[: middle + 1]))
        above = np.nan_to_num(self.survival(x[middle:]))
        below = np.minimum.accumulate(np.clip(below, 0, 1)[::-1])[::-1]
        halves = np.append(np.diff(below), -np.diff(np.minimum.accumulate(np.clip(above, 0, 1))))
        first, second = halves[::2], halves[1::2]
        live = first + second > 0
        masses = (first + second)[live]
        share = (first + 5 * second)[live] / (6 * masses)
        return ends[:-1][live] + share * np.diff(ends)[live], masses

    def atoms(self, limit: float) -> tuple[Floats, Floats]:
        """The values and probabilities of a discrete distribution, capped at ``limit``."""
        listed = getattr(self.distribution, "dist", self.distribution)
        if hasattr(listed, "xk"):
            return listed.xk + (self.low - listed.xk[0]), np.asarray(listed.pk, dtype=np.float64)
        for reach in 4 ** np.arange(4, 11):
            start = max(self.low, self.median - reach)
            values = np.arange(start, min(self.high, self.median + reach) + 0.5)
            masses = self._call("pmf", "pmf", values)
            closed_below = start == self.low or masses[0] < 1e-200
            if closed_below and (values[-1] >= min(self.high, limit) or masses[-1] < 1e-200):
                break
        missing = 1 - masses.sum()
        if values[-1] >= limit:
            masses[-1] += self.survival(values[-1])
        elif missing > 1e-8:
            raise InvalidInput(
                f"The severity {self} has more than a million values that matter. Put a limit "
                "on each claim, or use a continuous distribution."
            )
        elif missing > 1e-13 and values[-1] < self.high and closed_below:
            # The values too rare to list can still hold part of the mean.
            with without_tail_warnings():
                centre = (float(self.distribution.mean()) - values @ masses) / missing
            if values[-1] < centre < np.inf:
                values = np.append(values, values[-1] + np.round(centre - values[-1]))
                masses = np.append(masses, missing)
        return values[masses > 0], masses[masses > 0]
