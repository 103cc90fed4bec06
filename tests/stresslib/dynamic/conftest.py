import numpy as np
import pytest
from scipy import special, stats

import stresslib as sl
from stresslib.dynamic import CompoundPoisson


class PoissonGamma:
    """The exact series for Gamma(2, 1) claims: given n claims the sum is Gamma(2n, 1)."""

    def __init__(self, rate):
        self.rate = rate
        self.n = np.arange(1, int(2 * rate + 20 * np.sqrt(rate) + 60))
        self.chance = stats.poisson(rate).pmf(self.n)

    def survival(self, x):
        return 1.0 if x < 0 else float(self.chance @ special.gammaincc(2 * self.n, x))

    def density(self, x):
        return stats.gamma.pdf(np.asarray(x)[..., None], 2 * self.n) @ self.chance

    def value_at_risk(self, level):
        from scipy.optimize import brentq

        return brentq(lambda x: self.survival(x) - 1 + level, 0, 4 * self.rate + 100, xtol=1e-12)


@pytest.fixture(scope="session")
def series():
    return PoissonGamma


@pytest.fixture(scope="session")
def gamma_process():
    return CompoundPoisson(intensity=5, severity=stats.gamma(2), horizon=1)


@pytest.fixture(scope="session")
def var_stress(gamma_process):
    return gamma_process.stress(sl.VaR("total", 0.9, by=0.15))


@pytest.fixture(scope="session")
def tail_stress(gamma_process):
    return gamma_process.stress(sl.VaR("total", 0.9, by=0.15), sl.ES("total", 0.9, by=0.12))
