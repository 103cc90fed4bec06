"""Makam's four-factor reinsurance portfolio: an example of a model that can be bootstrapped."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import scipy

from stresslib._arrays import Floats, Seed
from stresslib._checks import checked_count, checked_number
from stresslib._format import written
from stresslib.copulas import Gaussian
from stresslib.errors import InvalidInput
from stresslib.scenarios import Scenarios

_INSIDE = (1e-300, 1 - 1e-16)


@dataclass(frozen=True, kw_only=True)
class ReinsurancePortfolio:
    """Two lines, inflation, and a reinsurer that may not pay (Makam, 2023, section 2.4.1).

    The gross loss is L = (Z1 + Z2) Z3, and ``total`` = L − (1 − Z4) min((L − deductible)₊, limit).
    The first three factors are independent. Z1 is not truncated: the thesis's text says that it is,
    but its tables come from the whole distribution.

    Args:
        z1, z2: The mean and SD of the lognormal line, and of the Gamma line.
        z3: Those of inflation, which is lognormal.
        z4: Those of the share of the recovery that is lost, which is Beta.
        correlation: Of the Gaussian copula that joins Z4 to L, strictly between −1 and 1.
        deductible, limit: Where the cover starts, and its width.

    Raises:
        InvalidInput: If any of them is out of range.
    """

    z1: tuple[float, float] = (150.0, 35.0)
    z2: tuple[float, float] = (200.0, 20.0)
    z3: tuple[float, float] = (1.05, 0.05)
    z4: tuple[float, float] = (0.1, 0.2)
    correlation: float = 0.6
    deductible: float = 380.0
    limit: float = 30.0

    minimum_sample_size: ClassVar[int] = 5

    def __post_init__(self) -> None:
        for name in ("z1", "z2", "z3", "z4"):
            moments = getattr(self, name)
            if np.shape(moments) != (2,) or not all(0 < x < math.inf for x in moments):
                raise InvalidInput(f"{name} is a positive mean and a positive SD, not {moments}.")
        mean, sd = self.z4
        if sd**2 >= mean * (1 - mean):
            raise InvalidInput(
                f"No share between 0 and 1 has the mean {written(mean)} and the SD {written(sd)} "
                "given for z4: its variance must be below mean × (1 − mean)."
            )
        checked_number(self.correlation, "The correlation", above=-1, below=1)
        checked_number(self.deductible, "The deductible", at_least=0, infinite=True)
        checked_number(self.limit, "The limit", at_least=0, infinite=True)

    def simulate(self, n: int, rng: Seed = None) -> Scenarios:
        """``n`` equally likely years from ``rng``, with columns Z1, Z2, Z3, Z4 and ``total``."""
        n, generator = checked_count(n, "The number of scenarios"), np.random.default_rng(rng)
        z1, z2, z3 = (law.rvs(n, random_state=generator) for law in self._laws[:3])
        gross = (z1 + z2) * z3
        noise = math.sqrt(1 - self.correlation**2) * generator.standard_normal(n)
        z4 = self._laws[3].ppf(scipy.special.ndtr(self.correlation * self._score(gross) + noise))
        z4 = np.clip(z4, *_INSIDE)
        recovery = (1 - z4) * np.clip(gross - self.deductible, 0, self.limit)
        return Scenarios({"Z1": z1, "Z2": z2, "Z3": z3, "Z4": z4, "total": gross - recovery})

    def fit(self, data: Scenarios) -> ReinsurancePortfolio:
        """Estimate the marginals by the moments of ``data``, then the correlation of its scores."""
        z1, z2, z3, z4 = ((data.mean(x), data.sd(x)) for x in ("Z1", "Z2", "Z3", "Z4"))
        marginals = replace(self, z1=z1, z2=z2, z3=z3, z4=z4)
        correlation = np.cov(marginals._scores(data), aweights=data.probabilities)
        rho = correlation[0, 1] / math.sqrt(correlation[0, 0] * correlation[1, 1])
        return replace(marginals, correlation=float(rho))

    def log_density(self, data: Scenarios) -> Floats:
        """ln of f₁ f₂ f₃ f₄ times the copula's density at (L, Z4), for each row of ``data``."""
        marginals = sum(law.logpdf(data[f"Z{i}"]) for i, law in enumerate(self._laws, start=1))
        joined = Gaussian(self.correlation).log_density_of_scores(self._scores(data))
        return np.asarray(marginals + joined)

    @functools.cached_property
    def _laws(self) -> tuple[Any, ...]:
        def lognormal(mean: float, sd: float) -> Any:
            variance = math.log1p((sd / mean) ** 2)
            return scipy.stats.lognorm(math.sqrt(variance), scale=mean * math.exp(-variance / 2))

        (mean, sd), (share, spread) = self.z2, self.z4
        size = share * (1 - share) / spread**2 - 1
        return (
            lognormal(*self.z1),
            scipy.stats.gamma((mean / sd) ** 2, scale=sd**2 / mean),
            lognormal(*self.z3),
            scipy.stats.beta(share * size, (1 - share) * size),
        )

    @functools.cached_property
    def _gross_distribution(self) -> tuple[Floats, Floats]:
        """ln L on a grid, and its normal scores.

        The factor that moves L most is integrated exactly, which leaves a smooth function of the
        other two for the quadrature.
        """
        narrow, wide = sorted(self._laws[:2], key=lambda law: law.std())
        inflation = self._laws[2]
        nodes, weights = scipy.special.roots_hermitenorm(20)
        at = np.clip(scipy.special.ndtr(nodes), *_INSIDE)
        low, high = ((narrow.ppf(p) + wide.ppf(p)) * inflation.ppf(p) for p in (1e-6, 1 - 1e-9))
        logs = np.linspace(math.log(low), math.log(high), 256)
        gross = np.exp(logs)[:, None, None]
        if wide.std() / (self.z1[0] + self.z2[0]) > self.z3[1] / self.z3[0]:
            given = wide.cdf(gross / inflation.ppf(at)[:, None] - narrow.ppf(at))
        else:
            given = inflation.cdf(gross / (wide.ppf(at)[:, None] + narrow.ppf(at)))
        below = given @ weights @ weights / weights.sum() ** 2
        return logs, scipy.special.ndtri(np.clip(below, *_INSIDE))

    def _score(self, gross: Floats) -> Floats:
        return np.interp(np.log(gross), *self._gross_distribution)

    def _scores(self, data: Scenarios) -> Floats:
        lost = scipy.special.ndtri(np.clip(self._laws[3].cdf(data["Z4"]), *_INSIDE))
        return np.array([self._score((data["Z1"] + data["Z2"]) * data["Z3"]), lost])
