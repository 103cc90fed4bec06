"""The utility of a loss, with hyperbolic absolute risk aversion: exponential, power or log."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np

from stresslib._arrays import Floats

# No marginal utility is more than the exponential of this, so that their squares can be summed.
_STEEPEST = 200.0


@dataclass(frozen=True)
class Utility:
    """u(x) for a loss x, with u(0) = 0 and u′(0) = −1. ``ExpectedUtility`` has the formulas."""

    tolerance: float
    wealth: float | None = None

    @functools.cached_property
    def limit(self) -> float:
        """Every loss has to stay under this."""
        return float(self.loss_at(np.array(math.exp(_STEEPEST))))

    def __call__(self, losses: Floats) -> Floats:
        if self.wealth is None:
            return -self.tolerance * np.expm1(losses / self.tolerance)
        logs, power = np.log1p(-losses / self.wealth), 1 - self.wealth / self.tolerance
        return self.wealth * (np.expm1(power * logs) / power if power else logs)

    def marginal(self, losses: Floats) -> Floats:
        """−u′, which is positive, rising and convex."""
        if self.wealth is None:
            return np.exp(losses / self.tolerance)
        return np.exp(-self.wealth / self.tolerance * np.log1p(-losses / self.wealth))

    def aversion(self, losses: Floats) -> Floats | float:
        """u″ / u′."""
        return 1 / (self.tolerance * (1 if self.wealth is None else 1 - losses / self.wealth))

    def loss_at(self, marginal: Floats) -> Floats:
        """The inverse of ``marginal``."""
        scaled = self.tolerance * np.log(marginal)
        return scaled if self.wealth is None else -self.wealth * np.expm1(-scaled / self.wealth)
